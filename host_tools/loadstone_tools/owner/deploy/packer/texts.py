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
    parsed,
    walk,
)

# In every port's ROM, or in every signal.
_INTERNED = ("", " ", "/", "utf-8", "start", "step_s", "per", "weight")


def gather(program: Program) -> None:
    interned = {*_INTERNED, *ROM_NAMES, *program.dynamic_names}
    for tree in (program.package, *program.pages):
        slicer = (_ResidentSlicer if tree is program.package else _Slicer)(interned)
        slicer.visit(tree)
        if slicer.texts:
            tree.body[:0] = slicer.definitions()


class _Slicer(Rewriter):
    def __init__(self, interned: set[str]) -> None:
        self._interned = interned
        self.texts = ""

    def definitions(self) -> list[ast.stmt]:
        # The padding keeps a short one from being interned.
        return [_assign("packer:page_texts", self.texts.ljust(11))]

    def part(self, at: int, end: int) -> ast.expr:
        part = ast.Slice(ast.Constant(at), ast.Constant(end))
        return ast.Subscript(ast.Name("packer:page_texts", ast.Load()), part, ast.Load())

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        text = node.value
        if not isinstance(text, str) or text in self._interned:
            return node
        if text not in self.texts:
            self.texts += text
        at = self.texts.index(text)
        return self.part(at, at + len(text))

    def visit_FunctionDef(self, node: Function) -> ast.AST:
        return node if is_viper(node) else self.generic_visit(node)

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        # A slice allocates, and what is being handled may be a full heap.
        allocates = any(isinstance(each, ast.BinOp) for each in walk(node))
        return self.generic_visit(node) if allocates else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return node


class _ResidentSlicer(_Slicer):
    """Slices bytes: to slice a long string, MicroPython walks through all its characters."""

    def definitions(self) -> list[ast.stmt]:
        function = parsed(
            "def text(at, length): return texts[at : at + length].decode()",
            text="packer:text",
            texts="packer:texts",
        )
        return [_assign("packer:texts", self.texts.encode()), function]

    def part(self, at: int, end: int) -> ast.expr:
        place = len(self.texts[:at].encode()), len(self.texts[at:end].encode())
        return ast.Call(ast.Name("packer:text", ast.Load()), [*map(ast.Constant, place)], [])


def _assign(name: str, value: str | bytes) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], ast.Constant(value))
