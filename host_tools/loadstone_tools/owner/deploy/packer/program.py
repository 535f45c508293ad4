"""The linked program that the packer's passes work on.

Until rename.py has run, the spelling of a name in its trees says what it refers to:

    control.scan:skip   a global of that module; in a script, an attribute of the package
    .solve              a method or another name bound in a class body
    $slot               an argument or another local
    len                 a built-in, an import from outside the firmware, or a script's own global
"""

import ast
import functools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

PACKAGE = "loadstone"
LOAD, CALL = "pager:load", "pager:call"
Function = ast.FunctionDef | ast.AsyncFunctionDef
# The name given to one of these is a literal in that call, or in a class body.
BY_NAME = ("getattr", "setattr", "hasattr", "delattr")
# Methods of the controller that `make board-test` wraps, from outside the build.
FIXED_NAMES = (".tick", ".plan_step", ".receive", ".next_report")
DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_NODES = frozenset(
    [*ast.expr.__subclasses__(), *ast.stmt.__subclasses__(), ast.ExceptHandler, ast.withitem]
    + [ast.arguments, ast.arg, ast.keyword, ast.alias, ast.comprehension]
)


def _runtime_names() -> list[list[str]]:
    text = Path(__file__).with_name("runtime_names.txt").read_text(encoding="utf-8")
    return [
        [name for line in paragraph.splitlines() if line[0] != "#" for name in line.split()]
        for paragraph in text.split("\n\n")
    ]


ROM_NAMES, _OTHER_NAMES, CHIP_NAMES, SHARED_NAMES = _runtime_names()
RUNTIME_NAMES = frozenset(ROM_NAMES + _OTHER_NAMES + CHIP_NAMES)


class PackError(Exception):
    """The source does something that the packer cannot carry over."""


@dataclass
class Program:
    package: ast.Module
    scripts: dict[str, ast.Module]
    # Every attribute that the firmware defines, counting code that has since been dropped.
    own_attributes: set[str]
    seldom: set[ast.stmt] = field(default_factory=set)
    pages: list[ast.Module] = field(default_factory=list)

    def trees(self) -> list[ast.Module]:
        return [self.package, *self.pages, *self.scripts.values()]

    def walk(self) -> list[ast.AST]:
        return [node for tree in self.trees() for node in walk(tree)]

    @functools.cached_property
    def dynamic_names(self) -> set[str]:
        """The strings that may name an attribute: see `BY_NAME`."""
        holders: list[ast.AST] = []
        for node in self.walk():
            if isinstance(node, ast.ClassDef):
                holders += [each for each in node.body if isinstance(each, ast.Assign)]
            elif isinstance(node, ast.Call) and spelling(node.func) in BY_NAME:
                holders.append(node.args[1])
        constants = [node for tree in holders for node in walk(tree) if type(node) is ast.Constant]
        return {node.value for node in constants if isinstance(node.value, str)}

    @functools.cached_property
    def keywords(self) -> set[str]:
        """The names by which some call passes an argument."""
        nodes = self.walk()
        return {node.arg.lstrip("$") for node in nodes if type(node) is ast.keyword and node.arg}

    @functools.cached_property
    def private_attributes(self) -> set[str]:
        """Those whose every use is in plain sight: no string names them, and no outside code."""
        fixed = {*SHARED_NAMES, *self.dynamic_names}
        for script in self.scripts.values():
            fixed.update(name for statement in script.body for name in bound_names(statement))
        return {name for name in self.own_attributes - fixed if not name.startswith("__")}


def walk(tree: ast.AST) -> list[ast.AST]:
    """As ast.walk, but without operators and contexts, which is faster."""
    nodes = [tree]
    for node in nodes:
        for value in node.__dict__.values():
            if type(value) is list:
                nodes += [each for each in value if type(each) in _NODES]
            elif type(value) in _NODES:
                nodes.append(value)
    return nodes


class Rewriter(ast.NodeTransformer):
    """A NodeTransformer that passes over operators and contexts, as `walk` does."""

    def visit(self, node: ast.AST) -> Any:
        if type(node) not in _NODES and type(node) is not ast.Module:
            return node
        return getattr(type(self), "visit_" + type(node).__name__, type(self).generic_visit)(
            self, node
        )

    def visit_Constant(self, node: ast.Constant) -> Any:
        return node


def bound_names(node: ast.AST) -> Iterator[str]:
    """The names that `node` binds in the scope that it stands in."""
    if isinstance(node, DEFINITIONS):
        yield node.name
    elif isinstance(node, ast.alias):
        yield node.asname or node.name
    elif isinstance(node, ast.Name):
        if not isinstance(node.ctx, ast.Load):
            yield node.id
    elif not isinstance(node, ast.Lambda | ast.comprehension):
        if isinstance(node, ast.ExceptHandler) and node.name:
            yield node.name
        for child in ast.iter_child_nodes(node):
            yield from bound_names(child)


def spelling(node: ast.AST) -> str | None:
    """What a name or attribute refers to. An attribute is spelled as in a class body."""
    if type(node) is ast.Attribute:
        return node.attr if ":" in node.attr else "." + node.attr
    return node.id if type(node) is ast.Name else None


def globals_in(*trees: ast.AST) -> set[str]:
    names = (spelling(node) for tree in trees for node in walk(tree))
    return {name for name in names if name and ":" in name}


def is_viper(node: Function) -> bool:
    return any(ast.unparse(each) == "micropython.viper" for each in node.decorator_list)


def is_generator(node: Function) -> bool:
    yields = any(isinstance(each, (ast.Yield, ast.YieldFrom)) for each in walk(node))
    return yields or isinstance(node, ast.AsyncFunctionDef)


def literal(value: object) -> ast.expr:
    if type(value) is int and value < 0:
        return ast.UnaryOp(ast.USub(), ast.Constant(-value))
    return ast.Constant(value)  # type: ignore[arg-type]


def parsed(source: str, **globals_: str) -> ast.stmt:
    """A function of the packer's own, respelled. Each name that is not in `globals_` is a local."""
    function = ast.parse(source).body[0]
    for each in walk(function):
        if isinstance(each, ast.Name):
            each.id = globals_.get(each.id, "$" + each.id)
        elif isinstance(each, ast.arg):
            each.arg = "$" + each.arg
        elif isinstance(each, ast.FunctionDef):
            each.name = globals_[each.name]
    return function
