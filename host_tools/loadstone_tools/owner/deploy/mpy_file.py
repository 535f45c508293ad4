"""Reads the sizes of the functions in a .mpy file of version 6."""

import io
from dataclasses import dataclass

_HAS_ARCH_FLAGS = 0x40
_TUPLE = 10
_STR, _BYTES = 5, 6
_VIPER = 2


@dataclass(frozen=True)
class Code:
    """A module, a class body or a function. Its children are in the order of the source."""

    native: bool
    size: int
    children: list["Code"]

    def total(self, *, native: bool) -> int:
        own = self.size if self.native == native else 0
        return own + sum(child.total(native=native) for child in self.children)


def read_code(content: bytes) -> Code:
    file = io.BytesIO(content)
    if file.read(4)[2] & _HAS_ARCH_FLAGS:
        _number(file)
    names, objects = _number(file), _number(file)
    for _ in range(names):
        length = _number(file)
        if not length & 1:  # Otherwise it is the number of a built-in name.
            file.read(length // 2 + 1)
    for _ in range(objects):
        _skip_object(file)
    return _code(file)


def _number(file: io.BytesIO) -> int:
    value = 0
    while True:
        [byte] = file.read(1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value


def _skip_object(file: io.BytesIO) -> None:
    [kind] = file.read(1)
    if kind == _TUPLE:
        for _ in range(_number(file)):
            _skip_object(file)
    elif kind >= _STR:
        file.read(_number(file) + (kind in (_STR, _BYTES)))


def _code(file: io.BytesIO) -> Code:
    head = _number(file)
    kind, has_children, size = head & 3, head & 4, head >> 3
    if kind not in (0, _VIPER):
        raise ValueError("only bytecode and viper functions are understood")
    file.read(size)
    if kind == _VIPER:
        _number(file)  # its flags
    children = [_code(file) for _ in range(_number(file))] if has_children else []
    return Code(kind == _VIPER, size, children)
