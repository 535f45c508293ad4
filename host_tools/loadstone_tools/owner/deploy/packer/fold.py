"""Works out what is known at build time, and removes the branches that this closes."""

import ast
from collections import defaultdict
from typing import Any

from loadstone_tools.owner.deploy.packer.program import (
    Function,
    Program,
    Rewriter,
    is_generator,
    is_viper,
    spelling,
    walk,
)

_JUMPS = ast.Return | ast.Raise | ast.Continue | ast.Break
_PURE = ast.Name | ast.Attribute | ast.Constant | ast.BoolOp


def fold_viper(program: Program) -> None:
    for node in program.walk():
        if isinstance(node, ast.FunctionDef) and is_viper(node):
            _ViperFolder(node).visit(node)


def make_bytecode(function: ast.FunctionDef) -> None:
    """Turn a viper function into the plain Python that it also is."""
    _BytecodeFolder(function).visit(function)
    function.decorator_list, function.returns = [], None
    for argument in function.args.args:
        argument.annotation = None


def fold(program: Program) -> None:
    private = {"." + name for name in program.private_attributes}
    stores: dict[str | None, list[ast.AST | None]] = defaultdict(list)
    values: dict[ast.AST, ast.AST] = {}
    read = set()
    for node in program.walk():
        if isinstance(node, ast.Assign):
            values.update(dict.fromkeys(node.targets, node.value))
        elif isinstance(node, ast.AugAssign):
            read.add(spelling(node.target))
        elif isinstance(node, Function):
            stores[node.name].append(None)
        elif isinstance(node, (ast.Name, ast.Attribute)):
            if isinstance(node.ctx, ast.Store):
                stores[spelling(node)].append(values.get(node))
            else:
                read.add(spelling(node))
    # Such as `guard` in a home without one: the only code that sets it is gone.
    absent = {name for name in private if stores[name] and all(map(_is_none, stores[name]))}
    folder = _Folder(absent, private - read)
    for tree in program.trees():
        folder.visit(tree)


def _blocks(node: ast.AST) -> list[list[ast.stmt]]:
    if not isinstance(node, (ast.stmt, ast.ExceptHandler)):
        return []
    return [getattr(node, field, []) for field in ("body", "orelse", "finalbody")]


def _is_none(node: ast.AST | None) -> bool:
    return isinstance(node, ast.Constant) and node.value is None


def _is_pure(node: ast.AST) -> bool:
    return all(isinstance(each, _PURE) for each in walk(node))


def _truth(node: ast.expr) -> bool | None:
    """The outcome of a test, if it is known and the test has no effects."""
    if isinstance(node, ast.BoolOp) and _is_pure(node):
        deciding = isinstance(node.op, ast.Or)
        return deciding if _truth(node.values[-1]) is deciding else None
    return bool(node.value) if isinstance(node, ast.Constant) else None


class _Folder(Rewriter):
    def __init__(self, absent: set[str], unread: set[str]) -> None:
        self._absent, self._unread = absent, unread

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        for block in _blocks(node):
            ends = [index for index, each in enumerate(block) if isinstance(each, _JUMPS)]
            del block[ends[0] + 1 if ends else len(block) :]
        return node

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        if is_viper(node):
            return node  # Its branches stay: a variable takes its type from its first assignment.
        was_generator = is_generator(node)
        self.generic_visit(node)
        if was_generator and not is_generator(node):
            node.body += ast.parse("return\nyield").body
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if isinstance(node.ctx, ast.Load) and spelling(node) in self._absent and _is_pure(node):
            return ast.Constant(None)
        return self.generic_visit(node)

    def visit_Assign(self, node: ast.Assign) -> Any:
        self.generic_visit(node)
        node.targets = [
            each
            for each in node.targets
            if spelling(each) not in self._unread or not _is_pure(each)
        ]
        if node.targets:
            return node
        return None if _is_pure(node.value) else ast.Expr(node.value)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        self.generic_visit(node)
        deciding = isinstance(node.op, ast.Or)
        kept = []
        for value in node.values:
            truth = _truth(value) if isinstance(value, ast.Constant) else None
            if truth is None or truth is deciding or value is node.values[-1]:
                kept.append(value)
            if truth is deciding:
                break
        return ast.BoolOp(node.op, kept) if len(kept) > 1 else kept[0]

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        truth = _truth(node.operand) if isinstance(node.op, ast.Not) else None
        return node if truth is None else ast.Constant(not truth)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        match self.generic_visit(node):
            case ast.Compare(
                ast.Constant(None), [ast.Is() | ast.IsNot() as op], [ast.Constant(None)]
            ):
                return ast.Constant(isinstance(op, ast.Is))
        return node

    def visit_If(self, node: ast.If | ast.IfExp) -> Any:
        self.generic_visit(node)
        truth = _truth(node.test)
        return node if truth is None else node.body if truth else node.orelse

    visit_IfExp = visit_If


class _ViperFolder(Rewriter):
    """Drops casts of constants, and the sign extension that a 32-bit target does not need."""

    _ZERO_SIGNS: tuple[str, ...] = ("int(0) << 31",)

    def __init__(self, function: Function) -> None:
        stored = [
            each.id
            for each in walk(function)
            if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
        ]
        self._zeros = set()
        for statement in list(function.body):
            match statement:
                case ast.Assign([ast.Name(name)], value) if ast.unparse(value) in self._ZERO_SIGNS:
                    if stored.count(name) == 1:
                        self._zeros.add(name)
                        function.body.remove(statement)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(0) if node.id in self._zeros else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.LShift) and isinstance(node.left, ast.Call):
            # `int(1) << 31` is a machine word, where `1 << 31` would be an object.
            self.generic_visit(node.left)
            node.right = self.visit(node.right)
            return node
        is_zero = isinstance(node.right, ast.Name) and node.right.id in self._zeros
        self.generic_visit(node)
        return node.left if is_zero and isinstance(node.op, ast.BitXor | ast.Sub) else node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match self.generic_visit(node):
            case ast.Call(ast.Name("int"), [ast.Constant(int()) | ast.UnaryOp(_, ast.Constant())]):
                return node.args[0]
        return node


class _BytecodeFolder(_ViperFolder):
    """Drops every cast. An array that is indexed as an object keeps its signs on any target."""

    _ZERO_SIGNS = ("int(0) << 31", "int(1) << 31")

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match self.generic_visit(node):
            case ast.Call(ast.Name("int" | "ptr8" | "ptr16" | "ptr32"), [value]):
                return value
        return node
