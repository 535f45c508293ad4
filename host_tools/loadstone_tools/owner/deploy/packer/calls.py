"""Makes calls cheaper and classes fewer, by putting what is called where MicroPython looks first.

Its tables are kept full, so a look-up that misses one goes through all of it. A method misses the
instance and each subclass, and a built-in misses the globals.
"""

import ast
from collections import Counter

from loadstone_tools.owner.deploy.packer.program import (
    FIXED_NAMES,
    Function,
    Program,
    bound_names,
    is_viper,
    spelling,
    walk,
)

_PLAIN_CLASS = "packer:Object"
_COMMON_BUILT_INS = ("min", "max", "abs", "len", "bool")


def make_functions(program: Program) -> None:
    """Make a function of each method that is only ever called, and whose name nothing else has.

    If only pages call it, it can then move into them.
    """
    calls = [node for node in walk(program.package) if isinstance(node, ast.Call)]
    called = {node.func for node in calls}
    other_uses = Counter(spelling(node) for node in program.walk() if node not in called)
    classes = [node for node in program.walk() if isinstance(node, ast.ClassDef)]
    members = Counter(name for node in classes for each in node.body for name in bound_names(each))
    new = {}
    for owner in [node for node in classes if _stays(program, node)]:
        for method in [each for each in owner.body if isinstance(each, Function)]:
            name = method.name
            if name[1:] in program.private_attributes and name not in FIXED_NAMES:
                if members[name] == 1 and not other_uses[name] and not method.decorator_list:
                    owner.body.remove(method)
                    new[name] = method.name = owner.name + name
                    program.package.body.append(method)
    class_names = {node.name for node in classes}
    for call in calls:
        if isinstance(call.func, ast.Attribute) and (function := new.get("." + call.func.attr)):
            if spelling(call.func.value) not in class_names:
                call.args.insert(0, call.func.value)
            call.func = ast.Name(function, ast.Load())


def make_constructors(program: Program) -> None:
    """Make a function of each class that has only `__init__` left. One class serves them all."""
    nodes = program.walk()
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    other_uses = {spelling(node) for node in nodes if node not in called}
    body = program.package.body
    for index, node in enumerate(body):
        match node:
            case ast.ClassDef(name, [], _, [ast.FunctionDef(".__init__") as function]):
                returns = any(isinstance(each, ast.Return) for each in walk(function))
                if name not in other_uses and _stays(program, node) and not returns:
                    instance = function.args.args.pop(0).arg
                    made = ast.Call(ast.Name(_PLAIN_CLASS, ast.Load()), [], [])
                    function.body.insert(0, ast.Assign([ast.Name(instance, ast.Store())], made))
                    function.body.append(ast.Return(ast.Name(instance, ast.Load())))
                    function.name = name
                    body[index] = function
    body.insert(0, ast.ClassDef(_PLAIN_CLASS, [], [], [], []))


def _stays(program: Program, owner: ast.ClassDef) -> bool:
    return owner in program.package.body and owner not in program.seldom


def bind_built_ins(program: Program) -> None:
    """Give the package globals of its own for the commonest. Viper knows `bool` by its name."""
    functions = [node for node in walk(program.package) if isinstance(node, Function)]
    nodes = [node for each in functions if not is_viper(each) for node in walk(each)]
    for name in _COMMON_BUILT_INS:
        for node in nodes:
            if isinstance(node, ast.Name) and node.id == name:
                node.id = "packer:" + name
        target = ast.Name("packer:" + name, ast.Store())
        program.package.body.insert(0, ast.Assign([target], ast.Name(name, ast.Load())))
