"""Drops the code that no script reaches, and frees after boot what only booting reaches.

Types are unknown, so a method counts as reached when its class is and some reached code names it.
"""

import ast
import copy
import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from loadstone_tools.owner.deploy.packer.program import (
    PACKAGE,
    Function,
    Program,
    bound_names,
    is_generator,
    spelling,
    walk,
)


@dataclass(eq=False)
class _Part:
    """A statement of the package, or one of a class's methods."""

    node: ast.stmt
    owner: ast.ClassDef | None = None

    @property
    def is_pager(self) -> bool:
        return next(bound_names(self.owner or self.node), "").startswith("pager:")

    def is_named(self, names: set[str]) -> bool:
        if self.owner and isinstance(self.node, Function):
            # The interpreter calls these, or those of a filesystem.
            special = self.node.name.startswith(".__") or self.is_pager
            return self.owner.name in names and (special or self.node.name in names)
        if isinstance(self.node, ast.Assign):
            has_effects = any(isinstance(each, ast.Call) for each in walk(self.node))
            has_effects |= not any(bound_names(self.node))
        else:
            has_effects = not isinstance(
                self.node, Function | ast.ClassDef | ast.Import | ast.ImportFrom
            )
        return has_effects or self.is_pager or not names.isdisjoint(bound_names(self.node))

    @functools.cached_property
    def names(self) -> set[str]:
        return set(_names_in(self.code()))

    def code(self) -> list[ast.AST]:
        if isinstance(self.node, ast.ClassDef):
            body = [each for each in self.node.body if not isinstance(each, Function)]
            return [*self.node.bases, *body]
        return [self.node]


def _parts(program: Program) -> list[_Part]:
    parts = []
    for node in program.package.body:
        parts.append(_Part(node))
        if isinstance(node, ast.ClassDef):
            parts += [_Part(each, node) for each in node.body if isinstance(each, Function)]
    return parts


def _names_in(code: Iterable[ast.AST]) -> Iterator[str]:
    for tree in code:
        for node in walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield "." + node.value  # It may go to getattr.
            elif name := spelling(node):
                yield name


def _reach(parts: list[_Part], names: set[str]) -> set[_Part]:
    """The parts that `names` lead to. `names` grows by all that those name."""
    reached: set[_Part] = set()
    while found := [part for part in parts if part not in reached and part.is_named(names)]:
        reached.update(found)
        for part in found:
            names |= part.names
    return reached


def drop_unreached(program: Program) -> None:
    parts = _parts(program)
    names = set(_names_in(program.scripts.values()))
    # A script's own imports and globals are not the package's.
    reached = _reach(parts, {name for name in names if name[0] == "." or ":" in name})
    for part in parts:
        if part not in reached:
            (part.owner or program.package).body.remove(part.node)


def _start_of(program: Program) -> tuple[ast.Module, Function, list[ast.stmt], int] | None:
    """The first script that says `del start` of a function `start`, and where it says so."""
    for script in program.scripts.values():
        functions = {
            each.name: each
            for each in script.body
            if isinstance(each, Function) and PACKAGE in _names_in([each])
        }
        for node in walk(script):
            block = node.body if isinstance(node, ast.Module | ast.Try) else []
            for index, statement in enumerate(block):
                match statement:
                    case ast.Delete([ast.Name(name)]) if name in functions:
                        return script, functions[name], block, index
    return None


def boot_only(program: Program) -> set[ast.stmt]:
    """The functions that are never called once a script has deleted the one that starts it."""
    if not (found := _start_of(program)):
        return set()
    script, start = found[:2]
    parts = _parts(program)
    names = set(_names_in(each for each in script.body if each is not start))
    names.update(_outliving(start))
    for part in _reach(parts, set(_names_in([script]))):
        node = part.node
        for tree in part.code():
            if not (isinstance(node, ast.ClassDef) and tree in node.bases):
                names.update(_outliving(tree))
        # A task or generator that was started goes on running.
        if isinstance(node, Function) and is_generator(node):
            names.add(node.name)

    # Instances of any class may be left, but a constructor is needed only where it is called.
    left = [part for part in parts if isinstance(part.node, Function | ast.ClassDef)]
    while running := [part for part in left if _runs_later(part, names)]:
        left = [part for part in left if part not in running]
        names.update(*(part.names for part in running))
    return {part.node for part in left if isinstance(part.node, Function)}


def release_after_boot(program: Program, methods: list[tuple[str, str]]) -> None:
    """Have the script delete these classes' methods, too."""
    if found := _start_of(program):
        block, index = found[2:]
        package = ast.Name(PACKAGE, ast.Load())
        targets: list[ast.expr] = [
            ast.Attribute(ast.Attribute(copy.copy(package), owner, ast.Load()), name[1:], ast.Del())
            for owner, name in methods
        ]
        block[index:index] = [ast.Import([ast.alias(PACKAGE)]), ast.Delete(targets)]


def _runs_later(part: _Part, names: set[str]) -> bool:
    name = next(bound_names(part.node))
    if part.owner and name == ".__init__":
        return part.owner.name in names
    return name in names or name.startswith(".__") or part.is_pager


def _outliving(tree: ast.AST) -> Iterator[str]:
    """What `tree` may leave to be called later: all that it names and does not call on the spot."""
    called = {node.func for node in walk(tree) if isinstance(node, ast.Call)}
    # A base class is named in order to call its method.
    called |= {node.value for node in called if isinstance(node, ast.Attribute)}
    for node in walk(tree):
        if isinstance(node, ast.Lambda | ast.GeneratorExp | Function) and node is not tree:
            yield from _names_in([node])
        elif node not in called and isinstance(node, ast.Name | ast.Attribute | ast.Constant):
            if isinstance(getattr(node, "ctx", ast.Load()), ast.Load):
                yield from list(_names_in([node]))[:1]
