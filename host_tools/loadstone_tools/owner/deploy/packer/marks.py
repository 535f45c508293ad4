"""Takes the marks of the firmware's _packing.py off its functions, and acts on them."""

import ast

from loadstone_tools.owner.deploy.packer.fold import make_bytecode
from loadstone_tools.owner.deploy.packer.program import Function, Program, is_viper, spelling


def apply(program: Program, tight: bool) -> None:
    for node in program.walk():
        if isinstance(node, Function | ast.ClassDef):
            seldom, cold = _take(node, "seldom"), _take(node, "cold") and tight
            if cold and isinstance(node, ast.FunctionDef) and is_viper(node):
                make_bytecode(node)
                cold = False
            if seldom or cold:
                program.seldom.add(node)


def _take(node: Function | ast.ClassDef, mark: str) -> bool:
    before = node.decorator_list
    node.decorator_list = [each for each in before if spelling(each) != mark]
    return len(node.decorator_list) < len(before)
