"""Takes the marks of the firmware's _packing.py off its functions, and acts on them."""

import ast

from loadstone_tools.owner.deploy.packer.program import Function, Program, spelling


def apply(program: Program) -> None:
    for node in program.walk():
        if isinstance(node, Function | ast.ClassDef):
            marks = [each for each in node.decorator_list if spelling(each) in ("seldom", "cold")]
            node.decorator_list = [each for each in node.decorator_list if each not in marks]
            if marks:
                program.seldom.add(node)
