"""Gives the firmware's own names spellings that the interpreter already has in ROM.

Any other name is interned in the heap for good, in tables that double in size as they fill.
"""

import ast
import builtins
import itertools
import keyword
import string
from collections import Counter
from collections.abc import Iterator, Set

from loadstone_tools.owner.deploy.packer.program import (
    CHIP_NAMES,
    ROM_NAMES,
    RUNTIME_NAMES,
    Function,
    Program,
    bound_names,
    spelling,
    walk,
)

# The compiler or the runtime looks for these, whatever the program says.
_RESERVED = {
    *dir(builtins),
    *("const", "micropython", "execfile", "self", "page", "start", "step", "stop", "ptr", "uint"),
    *("send", "throw", "close", "keys", "read", "readinto", "write", "ioctl", "flush"),
}
# Bytecode takes one byte to refer to the first so many names in its module, and two for the rest.
_ONE_BYTE_NAMES = 126
_IN_ROM = sorted(ROM_NAMES, key=lambda name: (not name.islower(), len(name), name))


def _short_names(taken: Set[str], for_chip: bool = False) -> Iterator[str]:
    in_rom = _IN_ROM + CHIP_NAMES if for_chip else _IN_ROM
    made_up = (
        "".join(letters)
        for length in itertools.count(1)
        for letters in itertools.product(string.ascii_letters, repeat=length)
    )
    for name in itertools.chain(in_rom, (name for name in made_up if name not in RUNTIME_NAMES)):
        if name not in taken and name not in _RESERVED and not keyword.iskeyword(name):
            yield name


def _spelled(program: Program) -> Iterator[tuple[ast.AST, str]]:
    for node in program.walk():
        if isinstance(node, Function | ast.ClassDef | ast.ExceptHandler) and node.name:
            yield node, node.name
        elif isinstance(node, ast.arg):
            yield node, node.arg
        elif isinstance(node, ast.alias):
            yield node, node.asname or node.name
        elif name := spelling(node):
            yield node, name


def rename(program: Program, for_chip: bool) -> dict[str, str]:
    """Returns the new spelling of each global and attribute."""
    private = {"." + name for name in program.private_attributes}
    uses = Counter(name for _, name in _spelled(program))
    by_use = sorted(uses, key=lambda name: (-uses[name], name))
    kept_attributes = {name[1:] for name in uses if name[0] == "." and name not in private}
    plain = {name for name in uses if name.isidentifier()}

    taken = kept_attributes | plain | program.dynamic_names
    attributes = [name for name in by_use if name in private]
    new = dict(zip(attributes, _short_names(taken, for_chip), strict=False))
    new |= {"." + name: name for name in kept_attributes}
    # Globals share spellings with attributes, but not with methods: a traceback has one meaning.
    classes = [node for node in program.walk() if isinstance(node, ast.ClassDef)]
    members = {name for node in classes for each in node.body for name in bound_names(each)}
    keywords = {node.arg for node in program.walk() if isinstance(node, ast.keyword) and node.arg}
    taken = plain | keywords | {new[name] for name in members}
    new |= dict(
        zip((name for name in by_use if ":" in name), _short_names(taken, for_chip), strict=False)
    )

    local = _local_names(program, new, plain, keywords)
    resident = set(walk(program.package))
    commonest: Counter[str] = Counter()
    for node, name in list(_spelled(program)):
        name = local.get(node) or new.get(name, name)
        if node in resident and (node not in local or isinstance(node, ast.arg)):
            commonest[name] += 1
        for field in ("id", "attr", "name", "arg"):
            if hasattr(node, field) and not isinstance(node, ast.alias):
                setattr(node, field, name)
    first = [name for name, _ in commonest.most_common(_ONE_BYTE_NAMES) if name.isidentifier()]
    program.package.body.insert(0, _mention(first))
    return new


def _local_names(
    program: Program, new: dict[str, str], plain: set[str], keywords: set[str]
) -> dict[ast.AST, str]:
    """Each statement's locals, respelled so as to hide none of the globals that it uses."""
    result = {}
    for tree in program.trees():
        for top in tree.body:
            for statement in top.body if isinstance(top, ast.ClassDef) else [top]:
                found = list(_spelled(Program(ast.Module([statement], []), {}, set())))
                taken = plain | keywords | {new[name] for _, name in found if ":" in name}
                free = _short_names(taken)
                names = {"$" + name: name for name in keywords | {"self"}}
                for node, name in found:
                    if name[0] == "$":
                        names[name] = result[node] = names.get(name) or next(free)
    return result


def _mention(names: list[str]) -> ast.stmt:
    """A statement that never runs. A module numbers its names in order of appearance."""
    return ast.parse(f"if not __name__: __name__.{'.'.join(names)}").body[0]
