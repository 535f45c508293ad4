"""Arranges the renamed package so that loading it leaves few holes in the heap.

The loader puts a one-block record beside each function's code, which is garbage once all of its
module has run. So the module only defines steps. Each step defines some functions and is then
dropped, and the next step's function objects fill the holes that it leaves.
"""

import ast

from loadstone_tools.owner.deploy.packer.program import (
    PACKAGE,
    Function,
    Program,
    bound_names,
    walk,
)

# Names that rename.py leaves free.
STEP, STEPS, DEFINE = "step", "stop", "start"
_FUNCTIONS_A_STEP = 16
_DEFINE = f"""
def {DEFINE}():
    import gc
    while {STEPS}:
        {STEPS}.pop(0)()
        gc.collect()
"""


def arrange(program: Program) -> list[ast.stmt]:
    """Returns the functions and classes that the steps define."""
    preamble = program.package.body.pop(0)  # rename.py's, which must stay first
    in_use = {"type", "property", *bound_names(program.package)}
    body = [preamble, *ast.parse(f"{STEPS} = []").body]
    waiting: list[ast.stmt] = []
    defined: list[ast.stmt] = []
    for node in program.package.body:
        statements = _flattened(node, in_use)
        waiting += statements
        defined += [each for each in statements if isinstance(each, Function | ast.ClassDef)]
        if sum(isinstance(each, Function) for each in waiting) >= _FUNCTIONS_A_STEP:
            body += _step(waiting)
            waiting = []
    program.package.body = [*body, *_step(waiting), *ast.parse(f"del {STEP}\n{_DEFINE}").body]
    for script in program.scripts.values():
        _CallDefine().visit(script)
    return defined


def _flattened(node: ast.stmt, in_use: set[str]) -> list[ast.stmt]:
    """Make a class with `type`, which gives its table the exact size."""
    names = sorted({name for each in getattr(node, "body", ()) for name in bound_names(each)})
    if not isinstance(node, ast.ClassDef) or not names or in_use.intersection(names):
        return [node]
    members = ", ".join(f"{name!r}: {name}" for name in names)
    bases = "".join(ast.unparse(base) + "," for base in node.bases)
    made = f"{node.name} = type({node.name!r}, ({bases}), {{{members}}})"
    return [*node.body, *ast.parse(f"{made}\ndel {', '.join(names)}").body]


def _step(statements: list[ast.stmt]) -> list[ast.stmt]:
    step, keep = ast.parse(f"def {STEP}(): pass\n{STEPS}.append({STEP})").body
    assert isinstance(step, ast.FunctionDef)
    if names := sorted({name for node in statements for name in bound_names(node)}):
        step.body = [ast.Global(names), *statements]
    return [step, keep]


def _imports_package(node: ast.AST) -> bool:
    return isinstance(node, ast.Import) and node.names[0].name == PACKAGE


class _CallDefine(ast.NodeTransformer):
    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if isinstance(node, Function) and any(map(_imports_package, walk(node))):
            # An import in one branch would make it a local in all.
            node.body.insert(0, ast.Global([PACKAGE]))
        for block in getattr(node, "body", None), getattr(node, "orelse", None):
            if not isinstance(block, list):
                continue
            imports = [each for each in block if _imports_package(each)]
            for repeat in imports[1:]:
                block.remove(repeat)
            if imports:
                block.insert(
                    block.index(imports[0]) + 1, ast.parse(f"{PACKAGE}.{DEFINE}()").body[0]
                )
        return node
