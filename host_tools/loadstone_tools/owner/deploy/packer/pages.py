"""Moves code that seldom runs into pages: small modules that each call loads from flash.

That is what the source marks as `seldom`, and all that only booting needs. A stub of two
blocks stays behind. The collector takes a page back once its call has ended.
"""

import ast
import copy
from collections import Counter

from loadstone_tools.owner.deploy.packer.program import (
    LOAD,
    PACKAGE,
    Function,
    Program,
    bound_names,
    globals_in,
    spelling,
    walk,
)


def page_out(program: Program, boot_only: set[ast.stmt]) -> dict[ast.AST, ast.AST]:
    """Returns each stub, with what it stands for."""
    stubs: dict[ast.AST, ast.AST] = {}
    blocks = [program.package.body]
    for block in blocks:
        for index, node in enumerate(block):
            if not isinstance(node, Function | ast.ClassDef):
                continue
            if (node in program.seldom or node in boot_only) and _can_move(node):
                block[index] = _stub(node.name, len(program.pages))
                stubs[block[index]] = node
                program.pages.append(ast.Module([node], []))
            elif isinstance(node, ast.ClassDef):
                blocks.append(node.body)
    _move_helpers(program)
    while _make_functions(program):
        _move_helpers(program)
    return stubs


def _can_move(node: ast.stmt) -> bool:
    """Not with a decorator: a board never frees viper code, so each load of it would leak."""
    return not any(isinstance(each, Function) and each.decorator_list for each in walk(node))


def _stub(name: str, page: int) -> ast.stmt:
    stub = ast.parse(f"def stub(*a, **k): return load({page})(*a, **k)").body[0]
    for each in walk(stub):
        if isinstance(each, ast.Name):
            each.id = LOAD if each.id == "load" else "$" + each.id
        elif isinstance(each, ast.arg):
            each.arg = "$" + each.arg
        elif isinstance(each, ast.FunctionDef):
            each.name = name
    return stub


def _make_functions(program: Program) -> bool:
    """Make a function of each method that only pages call and whose name nothing else has."""
    in_pages = {node for page in program.pages for node in walk(page)}
    calls = [node for node in in_pages if isinstance(node, ast.Call)]
    called = {node.func for node in calls}
    other_uses = Counter(spelling(node) for node in program.walk() if node not in called)
    classes = [node for node in program.walk() if isinstance(node, ast.ClassDef)]
    members = Counter(name for node in classes for each in node.body for name in bound_names(each))
    private = program.private_attributes
    new = {}
    for owner in [node for node in classes if node not in in_pages]:
        for method in [each for each in owner.body if isinstance(each, Function)]:
            name = method.name
            if name[1:] in private and members[name] == 1 and not other_uses[name]:
                if _can_move(method) and owner in program.package.body:
                    owner.body.remove(method)
                    new[name] = method.name = owner.name + name
                    program.package.body.append(method)
    class_names = {node.name for node in classes}
    for call in calls:
        if isinstance(call.func, ast.Attribute) and (function := new.get("." + call.func.attr)):
            if spelling(call.func.value) not in class_names:
                call.args.insert(0, call.func.value)
            call.func = ast.Name(function, ast.Load())
    return bool(new)


def _move_helpers(program: Program) -> None:
    """A function that only pages use goes into each of them."""
    moved = True
    while moved:
        moved = False
        resident = globals_in(program.package, *program.scripts.values())
        uses = [globals_in(page) for page in program.pages]
        for node in list(program.package.body):
            if isinstance(node, Function) and _can_move(node) and node.name not in resident:
                program.package.body.remove(node)
                moved = True
                for page, used in zip(program.pages, uses, strict=True):
                    if node.name in used and node.name not in bound_names(page):
                        page.body.insert(0, copy.deepcopy(node))
                        used |= globals_in(node)


def needs(page: ast.Module, resident: set[str]) -> set[str]:
    return {node.id for node in walk(page) if isinstance(node, ast.Name)} & resident


def finish(page: ast.Module, imports: list[str]) -> None:
    """After renaming: bind the page's last statement to `page`, and import what it needs."""
    entry = next(bound_names(page.body[-1]))
    # A method's name may be that of a built-in which it uses.
    page.body += ast.parse(f"page = {entry}\ndel {entry}").body
    if imports:
        # Last, so that a function which calls itself finds its stub.
        page.body.append(ast.ImportFrom(PACKAGE, [ast.alias(name) for name in imports], 0))
