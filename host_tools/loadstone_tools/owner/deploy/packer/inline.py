"""Puts a function that is called from just one place into that place.

Each function costs two blocks of heap beside its code, and each call about a thousand instructions.
So this is what makes it free to split a long method into short ones.
"""

import ast
from collections import Counter
from collections.abc import Iterator

from loadstone_tools.owner.deploy.packer.program import (
    FIXED_NAMES,
    Function,
    Program,
    Rewriter,
    bound_names,
    is_generator,
    is_viper,
    spelling,
    walk,
)

# A scope of its own, or a name that is not the function's to give away.
_UNMOVABLE = (
    *(ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp),
    *(ast.Import, ast.ImportFrom, ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef),
)
# The part of each kind of node that is evaluated first, and always.
_FIRST = {
    **dict.fromkeys((ast.Expr, ast.Assign, ast.Return, ast.NamedExpr), "value"),
    **dict.fromkeys((ast.If, ast.IfExp), "test"),
    **dict.fromkeys((ast.Compare, ast.BinOp), "left"),
    ast.UnaryOp: "operand",
    ast.BoolOp: "values",
}


def inline(program: Program, staying_apart: set[ast.stmt]) -> None:
    """No function in `staying_apart` is put into another, or takes one in."""
    uses = Counter(spelling(node) for node in program.walk())
    classes = [node for node in program.package.body if isinstance(node, ast.ClassDef)]
    blocks = [program.package.body, *(each.body for each in classes)]
    definitions = Counter(name for block in blocks for each in block for name in bound_names(each))
    homes = {
        each: block
        for block in blocks
        for each in block
        if isinstance(each, Function) and not is_viper(each) and each not in staying_apart
    }
    movable = {
        each.name: each
        for each in homes
        if uses[each.name] == definitions[each.name] == 1
        and (":" in each.name or each.name[1:] in program.private_attributes)
        and each.name not in FIXED_NAMES
        and _can_move(each)
    }
    class_names = {each.name for each in classes}

    def fill(caller: Function) -> None:
        for block in _blocks(caller):
            for statement in list(block):
                call = _first_call(statement)
                if call is None or (name := spelling(call.func)) not in movable:
                    continue
                arguments = list(call.args)
                if isinstance(call.func, ast.Attribute):
                    if spelling(call.func.value) not in class_names:
                        arguments.insert(0, call.func.value)
                callee = movable[name]
                if callee is not caller and len(arguments) == len(callee.args.args):
                    fill(movable.pop(name))
                    homes.pop(callee).remove(callee)
                    at = block.index(statement)
                    block[at : at + 1] = _expand(statement, call, callee, arguments)

    for caller in list(homes):
        if caller in homes:
            fill(caller)


def _can_move(function: Function) -> bool:
    arguments = function.args
    inner = [node for each in function.body for node in walk(each)]
    loops = [node for node in inner if isinstance(node, ast.For | ast.While)]
    return not (
        function.decorator_list
        or is_generator(function)
        or arguments.vararg
        or arguments.kwarg
        or arguments.kwonlyargs
        or any(isinstance(node, _UNMOVABLE) for node in inner)
        # A `break` in its place would leave only that loop.
        or any(isinstance(node, ast.Return) for loop in loops for node in walk(loop))
    )


def _blocks(function: Function) -> Iterator[list[ast.stmt]]:
    for node in walk(function):
        if isinstance(node, ast.stmt | ast.ExceptHandler):
            yield from (getattr(node, field, []) for field in ("body", "orelse", "finalbody"))


def _first_call(node: ast.AST | None) -> ast.Call | None:
    while type(node) in _FIRST:
        part = getattr(node, _FIRST[type(node)])
        node = part[0] if isinstance(part, list) else part
    if isinstance(node, ast.Call) and not node.keywords:
        return None if any(isinstance(each, ast.Starred) for each in node.args) else node
    return None


def _expand(
    statement: ast.stmt, call: ast.Call, callee: Function, arguments: list[ast.expr]
) -> list[ast.stmt]:
    """The statements that do what `statement` does, without its `call`."""
    suffix = "@" + callee.name.replace(":", ".")
    body = ast.Module(callee.body, [])
    assigned = {name for each in callee.body for name in bound_names(each)}
    same: dict[str, str] = {}
    before: list[ast.stmt] = []
    for parameter, value in zip(callee.args.args, arguments, strict=True):
        if isinstance(value, ast.Name) and value.id[0] == "$" and parameter.arg not in assigned:
            same[parameter.arg] = value.id
        else:
            before.append(ast.Assign([ast.Name(parameter.arg + suffix, ast.Store())], value))
    for node in walk(body):
        if isinstance(node, ast.Name) and node.id[0] == "$":
            node.id = same.get(node.id, node.id + suffix)
        elif isinstance(node, ast.ExceptHandler) and node.name:
            node.name += suffix

    if not isinstance(body.body[-1], ast.Return):
        body.body.append(ast.Return(None))
    if isinstance(statement, ast.Return) and statement.value is call:
        return before + body.body
    is_used = not (isinstance(statement, ast.Expr) and statement.value is call)
    returns = [node for node in walk(body) if isinstance(node, ast.Return)]
    if len(returns) == 1:
        value = returns[0].value or ast.Constant(None)
        rest = [_Swap(call, value).visit(statement)] if is_used or returns[0].value else []
        return before + body.body[:-1] + rest
    result = "$result" + suffix if is_used else None
    _Breaks(result).visit(body)
    rest = [_Swap(call, ast.Name(result, ast.Load())).visit(statement)] if result else []
    return [*before, ast.While(ast.Constant(True), body.body, []), *rest]


class _Swap(Rewriter):
    def __init__(self, old: ast.Call, new: ast.expr) -> None:
        self._old, self._new = old, new

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return self._new if node is self._old else node


class _Breaks(Rewriter):
    """Turns each `return` into a `break`, after it has put its value in `result`."""

    def __init__(self, result: str | None) -> None:
        self._result = result

    def visit_Return(self, node: ast.Return) -> list[ast.stmt]:
        if self._result:
            target = ast.Name(self._result, ast.Store())
            return [ast.Assign([target], node.value or ast.Constant(None)), ast.Break()]
        return [ast.Expr(node.value), ast.Break()] if node.value else [ast.Break()]
