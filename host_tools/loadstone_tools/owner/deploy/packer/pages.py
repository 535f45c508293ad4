"""Moves code that seldom runs into pages: small modules that each call loads from flash.

That is what the source marks as `seldom`, and all that only booting needs. Where a name is needed,
a small stub stays behind. The collector takes a page back once its call has ended.
"""

import ast
import copy

from loadstone_tools.owner.deploy.packer.program import (
    CALL,
    LOAD,
    PACKAGE,
    Function,
    Program,
    bound_names,
    globals_in,
    is_generator,
    parsed,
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
                block[index] = _page(program, node, stubs)
            elif isinstance(node, ast.ClassDef):
                blocks.append(node.body)
    _move_helpers(program, stubs)
    _drop_stubs(program, stubs)
    return stubs


def _can_move(node: ast.stmt) -> bool:
    """Not with a decorator: a board never frees viper code, so each load of it would leak."""
    return not any(isinstance(each, Function) and each.decorator_list for each in walk(node))


def _page(
    program: Program, node: Function | ast.ClassDef, stubs: dict[ast.AST, ast.AST]
) -> ast.stmt:
    """Give `node` a page, and return its stub."""
    number = len(program.pages)
    source = f"def stub(*a): return call({number}, a)"  # Its code fits one block of the heap.
    if any(each.arg[1:] in program.keywords for each in walk(node) if isinstance(each, ast.arg)):
        source = f"def stub(*a, **k): return load({number})(*a, **k)"
    stub = parsed(source, stub=node.name, load=LOAD, call=CALL)
    stubs[stub] = node
    program.pages.append(ast.Module([node], []))
    return stub


def _move_helpers(program: Program, stubs: dict[ast.AST, ast.AST]) -> None:
    """A function that only pages use goes into each of them. For a self-test it gets its own."""
    tests = [tree for name, tree in program.scripts.items() if "selftest" in name]
    others = [tree for tree in program.scripts.values() if tree not in tests]
    for_tests = globals_in(*tests)
    moved = True
    while moved:
        moved = False
        resident = globals_in(program.package, *others)
        uses = [globals_in(page) for page in program.pages]
        for node in list(program.package.body):
            if isinstance(node, Function) and _can_move(node) and node.name not in resident:
                users = [
                    page
                    for page, used in zip(program.pages, uses, strict=True)
                    if node.name in used
                ]
                # A generator's page stays while it runs, so several copies would be there at once.
                if node in stubs or sum(map(_lasts, users)) > 1:
                    continue
                at = program.package.body.index(node)
                del program.package.body[at]
                moved = True
                for page, used in zip(program.pages, uses, strict=True):
                    if node.name in used and node.name not in bound_names(page):
                        page.body.insert(0, copy.deepcopy(node))
                        used |= globals_in(node)
                if node.name in for_tests:
                    program.package.body.insert(at, _page(program, node, stubs))
                    uses.append(globals_in(node))


def _lasts(page: ast.Module) -> bool:
    entry = page.body[-1]
    return isinstance(entry, ast.FunctionDef) and is_generator(entry)


def _drop_stubs(program: Program, stubs: dict[ast.AST, ast.AST]) -> None:
    """A function that is only ever called needs none: each call can load its page itself."""
    trees = program.package, *program.pages
    calls = [node for tree in trees for node in walk(tree) if isinstance(node, ast.Call)]
    called = {node.func for node in calls}
    other_uses = {spelling(node) for node in program.walk() if node not in called}
    loads = {}
    for stub in [node for node in program.package.body if node in stubs]:
        (name,) = bound_names(stub)
        if name not in other_uses:
            (number,) = [each for each in walk(stub) if isinstance(each, ast.Constant)]
            loads[name] = ast.Call(ast.Name(LOAD, ast.Load()), [number], [])
            program.package.body.remove(stub)
    for call in calls:
        if isinstance(call.func, ast.Name) and call.func.id in loads:
            call.func = copy.deepcopy(loads[call.func.id])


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
