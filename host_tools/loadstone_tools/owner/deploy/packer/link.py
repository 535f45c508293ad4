"""Joins modules into one tree: resolves every name, inlines `const`, and strips annotations."""

import ast
import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from loadstone_tools.owner.deploy.modules import source_of
from loadstone_tools.owner.deploy.packer.program import (
    BY_NAME,
    PACKAGE,
    RUNTIME_NAMES,
    Function,
    PackError,
    Program,
    Rewriter,
    bound_names,
    is_viper,
    literal,
    spelling,
    walk,
)

_STAND_INS = f"{PACKAGE}._viper"
_MARKS = f"{PACKAGE}._packing"
# Imported by each function that uses them, so that the package loads where there are no pins.
_BOARD_MODULES = ("machine", "network", "onewire")
# One of a series' `columns`.
_NAMED_IN_A_CLASS_BODY = ("key",)
_KNOWN_TESTS = {
    "False": False,
    "__debug__": False,
    "sys.implementation.name == 'micropython'": True,
}


@dataclass(frozen=True)
class _Module:
    name: str


@dataclass(frozen=True)
class _Text:
    value: str


# What a name stands for: another spelling, a constant, or a module of the firmware.
Meaning = str | int | _Text | _Module


def link(modules: Mapping[str, str], scripts: Mapping[str, str], word_bits: int) -> Program:
    linker = _Linker(modules, word_bits)
    body = linker.body()
    trees = {name: linker.link_script(text) for name, text in scripts.items()}
    program = Program(ast.Module(body, []), trees, set())
    for node in program.walk():
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            if isinstance(node.value, ast.Name) and node.value.id == "$self":
                program.own_attributes.add(node.attr)
        elif isinstance(node, ast.ClassDef):
            program.own_attributes.update(n[1:] for each in node.body for n in bound_names(each))
    _refuse_collisions(program)
    return program


def _refuse_collisions(program: Program) -> None:
    """Renaming such an attribute would break its uses on MicroPython's own objects."""
    nodes = program.walk()
    modules = {name for node in nodes if isinstance(node, ast.Import) for name in bound_names(node)}
    outside = RUNTIME_NAMES | {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and spelling(node.value) in modules
    }
    if collisions := sorted(program.private_attributes & outside):
        raise PackError(
            f"MicroPython has an attribute named {', '.join(collisions)} too: choose another "
            "name, or list it as shared at the end of runtime_names.txt"
        )


class _Strip(Rewriter):
    """Removes what is there for readers, type checkers and CPython."""

    def visit_If(self, node: ast.If | ast.IfExp) -> Any:
        self.generic_visit(node)
        known = _KNOWN_TESTS.get(ast.unparse(node.test))
        return node if known is None else node.body if known else node.orelse

    visit_IfExp = visit_If

    def visit_Expr(self, node: ast.Expr) -> Any:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return node.value and ast.Assign([node.target], self.visit(node.value), lineno=0)

    def visit_FunctionDef(self, node: Function) -> Any:
        if not is_viper(node):
            node.returns = None
            for argument in _arguments(node.args):
                argument.annotation = None
        return self.generic_visit(node)

    visit_AsyncFunctionDef = visit_FunctionDef


def _arguments(arguments: ast.arguments) -> list[ast.arg]:
    named = (*arguments.args, arguments.vararg, *arguments.kwonlyargs, arguments.kwarg)
    return [argument for argument in named if argument]


def _is_own(statement: ast.AST) -> bool:
    return isinstance(statement, ast.ImportFrom) and bool(source_of(str(statement.module)))


class _Linker:
    def __init__(self, modules: Mapping[str, str], word_bits: int) -> None:
        self._sources = modules
        self._unresolved: list[tuple[list[ast.stmt], _Resolver]] = []
        self._imports: dict[str, ast.stmt] = {}  # from outside the firmware, by the name they bind
        # The compiler knows these by their spelling. A 32-bit load has its sign already.
        words = ("const", "micropython", "ptr8", "ptr16", "ptr32")
        known: dict[str, Meaning] = {word: word for word in words}
        self._globals = {_STAND_INS: known | {"SIGN": int(word_bits > 32)}}
        self._globals[_MARKS] = {"seldom": "seldom", "cold": "cold"}

    def globals_of(self, module: str) -> dict[str, Meaning]:
        """Links `module`, after those that it imports at its top level."""
        if module not in self._globals:
            names = self._globals[module] = {}
            board_imports: dict[str, ast.stmt] = {}
            statements = []
            for statement in _Strip().visit(ast.parse(self._sources[module])).body:
                if isinstance(statement, ast.ImportFrom) and _is_own(statement):
                    names.update(self.imported(statement))
                elif isinstance(statement, ast.Import | ast.ImportFrom):
                    self._import_from_outside(statement, board_imports)
                elif not _take_constant(statement, names):
                    prefix = module.removeprefix(PACKAGE + ".")
                    names.update({name: f"{prefix}:{name}" for name in bound_names(statement)})
                    statements.append(statement)
            self._unresolved.append((statements, _Resolver(self, names, board_imports)))
        return self._globals[module]

    def body(self) -> list[ast.stmt]:
        for module in self._sources:
            self.globals_of(module)
        linked = [each for block, names in self._unresolved for each in names.block(block)]
        return [*self._imports.values(), *linked]

    def _import_from_outside(
        self, statement: ast.Import | ast.ImportFrom, board_imports: dict[str, ast.stmt]
    ) -> None:
        for alias in statement.names:
            single: ast.stmt = ast.Import([alias])
            if isinstance(statement, ast.ImportFrom):
                single = ast.ImportFrom(statement.module, [alias], 0)
            on_board = getattr(statement, "module", alias.name) in _BOARD_MODULES
            table = board_imports if on_board else self._imports
            if ast.dump(table.setdefault(alias.asname or alias.name, single)) != ast.dump(single):
                raise PackError(f"two imports share a name: {ast.unparse(single)}")

    def imported(self, statement: ast.ImportFrom) -> dict[str, Meaning]:
        """What an import from the firmware binds. Nothing, if the build lacks its module."""
        found: dict[str, Meaning] = {}
        for alias in statement.names:
            inner = f"{statement.module}.{alias.name}"
            module = inner if source_of(inner) else str(statement.module)
            if module not in self._sources and module not in self._globals:
                return {}
            names = self.globals_of(module)
            found[alias.asname or alias.name] = (
                names[alias.name] if module != inner else _Module(inner)
            )
        return found

    def link_script(self, text: str) -> ast.Module:
        names: dict[str, Meaning] = {}
        statements = []
        for statement in _Strip().visit(ast.parse(text)).body:
            if isinstance(statement, ast.ImportFrom) and _is_own(statement):
                names.update(self.imported(statement))
            if not _take_constant(statement, names):
                statements.append(statement)
        return ast.Module(_Resolver(self, names, {}, in_script=True).block(statements), [])


def _take_constant(statement: ast.stmt, names: dict[str, Meaning]) -> bool:
    match statement:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [ast.Constant(str(text))])):
            names[name] = _Text(text)
            return True
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [value])):
            known = {key: each for key, each in names.items() if isinstance(each, int)}
            names[name] = int(eval(ast.unparse(value), {"__builtins__": {}}, known))
            return True
    return False


class _Resolver(Rewriter):
    """Respells the names of one module or script as program.py describes."""

    def __init__(
        self,
        linker: _Linker,
        names: dict[str, Meaning],
        board_imports: dict[str, ast.stmt],
        in_script: bool = False,
    ) -> None:
        self._linker, self._board_imports, self._in_script = linker, board_imports, in_script
        self._names = names  # all that is in scope
        self._outside_class = names  # what a method sees

    def block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        block = ast.Module(statements, [])
        self.generic_visit(block)
        return block.body

    def _within(self, names: Mapping[str, Meaning], node: ast.AST, fields: Iterable[str]) -> None:
        """Visit some `fields` of a node that opens a scope."""
        before = self._names, self._outside_class
        self._names = self._outside_class | dict(names)
        if not isinstance(node, ast.ClassDef):
            self._outside_class = self._names
        for field in fields:
            value = getattr(node, field)
            setattr(
                node, field, self.block(value) if isinstance(value, list) else self.visit(value)
            )
        self._names, self._outside_class = before

    def _refer(self, meaning: Meaning, context: ast.expr_context) -> ast.expr:
        if isinstance(meaning, _Module):
            raise PackError(f"cannot pack {meaning.name} as a value: import names from it")
        if isinstance(meaning, int):
            return literal(meaning)
        if isinstance(meaning, _Text):
            return ast.Constant(meaning.value)
        if self._in_script and ":" in meaning:
            return ast.Attribute(ast.Name(PACKAGE, ast.Load()), meaning, context)
        return ast.Name(meaning, context)

    def _binding(self, name: str) -> str:
        return str(self._names.get(name, name))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self._refer(self._names.get(node.id, node.id), node.ctx)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = isinstance(node.value, ast.Name) and self._names.get(node.value.id)
        if isinstance(owner, _Module):
            return self._refer(self._linker.globals_of(owner.name)[node.attr], node.ctx)
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if not _is_own(node):
            return node
        found = self._linker.imported(node)
        if not found:
            return ast.Raise(ast.Name("ImportError", ast.Load()))
        if self._in_script and not all(isinstance(each, int) for each in found.values()):
            return ast.Import([ast.alias(PACKAGE)])
        return None

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if spelling(node.func) in BY_NAME and not isinstance(node.args[1], ast.Constant):
            if ast.unparse(node.args[1]) not in _NAMED_IN_A_CLASS_BODY:
                raise PackError(f"cannot tell which attribute `{ast.unparse(node)}` means")
        return self.generic_visit(node)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._binding(node.name)
        return self.generic_visit(node)

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> ast.AST:
        raise PackError(f"cannot pack `{ast.unparse(node)}`: use an attribute")

    visit_Nonlocal = visit_Global

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._binding(node.name)
        node.bases = [self.visit(base) for base in node.bases]
        members = {name: "." + name for each in node.body for name in bound_names(each)}
        self._within(members, node, ["body"])
        # Naming the base saves a closure, and lets a method live outside its class.
        for each in walk(node):
            match each:
                case ast.Call(ast.Attribute(ast.Call(ast.Name("super"))) as method, arguments):
                    [method.value] = copy.deepcopy(node.bases)
                    arguments.insert(0, ast.Name("$self", ast.Load()))
        return node

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        node.name = self._binding(node.name)
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        names = self._locals(node.args)
        names |= {name: "$" + name for each in node.body for name in bound_names(each)}
        used = {each.id for each in walk(node) if isinstance(each, ast.Name)}
        node.body[:0] = [
            self._board_imports[name] for name in sorted(used & {*self._board_imports})
        ]
        imported: dict[str, Meaning] = {}
        for each in walk(node):
            if isinstance(each, ast.ImportFrom) and _is_own(each):
                for name, meaning in self._linker.imported(each).items():
                    if imported.setdefault(name, meaning) != meaning:
                        raise PackError(f"{node.name} imports two things as {name}")
            elif isinstance(each, ast.Import | ast.ImportFrom):
                names |= {name: name for name in bound_names(each)}
        self._within(names | imported, node, ["body"])
        return node

    visit_AsyncFunctionDef = visit_FunctionDef

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self._within(self._locals(node.args), node, ["body"])
        return node

    def _locals(self, arguments: ast.arguments) -> dict[str, Meaning]:
        arguments.defaults = [self.visit(each) for each in arguments.defaults]
        arguments.kw_defaults = [each and self.visit(each) for each in arguments.kw_defaults]
        names: dict[str, Meaning] = {}
        for argument in _arguments(arguments):
            names[argument.arg] = argument.arg = "$" + argument.arg
        return names

    def visit_ListComp(self, node: Any) -> ast.AST:
        # The first iterable belongs to the scope outside.
        first, node.generators[0].iter = self.visit(node.generators[0].iter), ast.Constant(None)
        names = {name: "$" + name for each in node.generators for name in bound_names(each.target)}
        self._within(names, node, node._fields)
        node.generators[0].iter = first
        return node

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp
