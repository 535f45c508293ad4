"""Rewrites the firmware that one home needs as a single module that takes less heap.

link.py joins the modules, marks.py reads what the source says of its functions, fold.py works out
what is known at build time, shake.py drops what nothing reaches, pages.py leaves in flash what
seldom runs, texts.py gathers the strings, and rename.py shortens the names.
docs/internals/memory.md has the rules that the firmware's source keeps so that all this preserves
its behaviour.
"""

import ast
from collections.abc import Mapping
from dataclasses import dataclass

from loadstone_tools.owner.deploy.packer import (
    calls,
    fold,
    inline,
    layout,
    link,
    marks,
    pages,
    rename,
    shake,
    texts,
)
from loadstone_tools.owner.deploy.packer.program import (
    Function,
    PackError,
    Program,
    bound_names,
    walk,
)

__all__ = ["PackError", "Packed", "pack"]


@dataclass(frozen=True)
class Packed:
    """Sources, but for the last three."""

    package: str
    pages: list[str]
    scripts: dict[str, str]
    names: list[tuple[str, str]]  # each short name, and what it stands for
    # The module that each came from: what the package's steps define, in order, and the pages.
    origins: list[str]
    page_origins: list[str]


def pack(
    modules: Mapping[str, str], scripts: Mapping[str, str], *, word_bits: int, tight: bool = False
) -> Packed:
    """`modules` and `scripts` are sources by name. Only `scripts` can import from the result.

    A `tight` build trades speed for RAM wherever the source says `cold`.
    """
    program = link.link(modules, scripts, word_bits)
    marks.apply(program, tight)
    fold.fold_viper(program)
    size = None
    while size != (size := len(program.walk())):
        shake.drop_unreached(program)
        fold.fold(program)

    origins = {node: _module_of(top) for top in program.package.body for node in walk(top)}
    boot_only = shake.boot_only(program)
    inline.inline(program, boot_only | program.seldom)
    calls.make_functions(program)
    calls.make_constructors(program)
    released = _methods(program, boot_only)
    stubs = pages.page_out(program, boot_only)
    origins |= {stub: origins[node] for stub, node in stubs.items()}
    shake.release_after_boot(program, sorted(released & _methods(program)))
    calls.bind_built_ins(program)
    texts.gather(program)

    entries = [page.body[-1] for page in program.pages]
    resident = set(bound_names(program.package))
    needs = [pages.needs(page, resident) for page in program.pages]
    new = rename.rename(program, for_chip=word_bits == 32)
    for page, names in zip(program.pages, needs, strict=True):
        pages.finish(page, sorted(new.get(name, name) for name in names))
    resident_code = layout.arrange(program)
    return Packed(
        _source(program.package),
        [_source(page) for page in program.pages],
        {name: _source(tree) for name, tree in program.scripts.items()},
        sorted((short, name) for name, short in new.items() if name != "." + short),
        [origins.get(node, "packer") for node in resident_code],
        [origins[node] for node in entries],
    )


def _module_of(node: ast.stmt) -> str:
    return next(bound_names(node), "").partition(":")[0]


def _methods(program: Program, among: set[ast.stmt] | None = None) -> set[tuple[str, str]]:
    classes = [node for node in program.package.body if isinstance(node, ast.ClassDef)]
    return {
        (owner.name, each.name)
        for owner in classes
        for each in owner.body
        if isinstance(each, Function) and (among is None or each in among)
    }


def _source(tree: ast.Module) -> str:
    for node in walk(tree):
        body = getattr(node, "body", None)
        if body == []:
            body.append(ast.Pass())
        if isinstance(node, ast.Try) and not (node.handlers or node.finalbody):
            node.finalbody.append(ast.Pass())
    return ast.unparse(ast.fix_missing_locations(tree)) + "\n"
