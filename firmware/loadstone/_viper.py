"""The names that let one source compile as viper on a board and run as plain Python elsewhere.

The MicroPython compiler matches `@micropython.viper`, `const` and the pointer casts by their
spelling, so it never calls these stand-ins inside a viper function.

A 64-bit port loads a ptr32 element without its sign. Where an element may be negative, write
`sign = int(SIGN) << 31` once, then `(values[i] ^ sign) - sign`: that is right everywhere.
"""

import sys

if False:  # typing only
    from typing import Any, TypeAlias, TypeVar

    # A viper signature takes only viper's own type names, so its arguments cannot be checked.
    object: TypeAlias = Any
    ptr8: TypeAlias = object
    ptr16: TypeAlias = object
    ptr32: TypeAlias = object
    micropython: object
    _Value = TypeVar("_Value")


def _same(value: "_Value") -> "_Value":
    return value


const = _same
globals().update(ptr8=_same, ptr16=_same, ptr32=_same)

if sys.implementation.name == "micropython":
    micropython = __import__("micropython")
    # Without a native emitter, arrays are indexed as objects and keep their sign.
    SIGN = 1 if getattr(sys.implementation, "_mpy", 0) >> 10 else 0
else:
    micropython = type("micropython", (), {"viper": staticmethod(_same)})
    SIGN = 0
