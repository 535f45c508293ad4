"""Keeps a module's string literals in one string, and takes slices of it.

A long literal would otherwise be two blocks of heap, and a short one would be interned for good.
"""

import ast

from loadstone_tools.owner.deploy.packer.program import (
    ROM_NAMES,
    Function,
    Program,
    Rewriter,
    is_viper,
    walk,
)

# In every port's ROM, or in every signal.
_INTERNED = ("", " ", "/", "utf-8", "start", "step_s", "per", "weight")


def gather(program: Program) -> None:
    interned = {*_INTERNED, *ROM_NAMES, *program.dynamic_names}
    for tree in (program.package, *program.pages):
        slicer = _Slicer(
            "packer:texts" if tree is program.package else "packer:page_texts", interned
        )
        slicer.visit(tree)
        if slicer.texts:
            # The padding keeps a short one from being interned.
            texts = ast.Constant(slicer.texts.ljust(11))
            tree.body.insert(0, ast.Assign([ast.Name(slicer.name, ast.Store())], texts))


class _Slicer(Rewriter):
    def __init__(self, name: str, interned: set[str]) -> None:
        self.name, self._interned = name, interned
        self.texts = ""

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        text = node.value
        if not isinstance(text, str) or text in self._interned:
            return node
        if text not in self.texts:
            self.texts += text
        at = self.texts.index(text)
        part = ast.Slice(ast.Constant(at), ast.Constant(at + len(text)))
        return ast.Subscript(ast.Name(self.name, ast.Load()), part, ast.Load())

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        return node if is_viper(node) else self.generic_visit(node)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        # A slice allocates, and what is being handled may be a full heap.
        allocates = any(isinstance(each, ast.BinOp) for each in walk(node))
        return self.generic_visit(node) if allocates else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return node
