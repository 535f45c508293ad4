"""Works out the RAM that a packed build needs on a chip, from its code and its objects.

The sizes are those of MicroPython on 32 bits. What cannot be counted here was measured on its
ESP32 and C3 images: see the manual's page on memory.
"""

import copy
from array import array
from dataclasses import dataclass
from typing import Any

from loadstone import selftest
from loadstone_tools.owner.deploy.mpy_file import Code, read_code

_BLOCK_BYTES = 16
_WORD_BYTES = 4
_ENTRY_BYTES = 8  # of a table of names
# The interpreter, asyncio, the tasks, the classes and the names.
_BASE_BYTES = 18_000
# Pages, garbage and the gaps between what stays.
_SLACK_BYTES = 11_500


@dataclass(frozen=True)
class Need:
    live_bytes: int  # in Python's heap
    native_bytes: int  # in executable RAM, outside that heap

    @property
    def heap_bytes(self) -> int:
        return self.live_bytes + _SLACK_BYTES


def need(config: dict[str, Any], package: bytes) -> Need:
    """`package` is the compiled part of the build that stays in RAM."""
    home = selftest.rehearsal(copy.deepcopy(config))
    selftest.plan(home)  # Some arrays come with the first plan.
    code = read_code(package)
    code_bytes = sum(_function_bytes(each) for step in code.children for each in step.children)
    live_bytes = _BASE_BYTES + code_bytes + _object_bytes(home, set())
    return Need(live_bytes, code.total(native=True))


def _blocks(size_bytes: int) -> int:
    return -(-size_bytes // _BLOCK_BYTES) * _BLOCK_BYTES


def _function_bytes(code: Code) -> int:
    own_bytes = _BLOCK_BYTES + _ENTRY_BYTES + (_BLOCK_BYTES if code.native else _blocks(code.size))
    return own_bytes + sum(map(_function_bytes, code.children))


def _object_bytes(value: object, seen: set[int]) -> int:
    """With all that it holds, unless that has been seen."""
    if id(value) in seen or callable(value):
        return 0
    seen.add(id(value))
    parts: list[object] = []
    match value:
        case array() | bytearray():
            size_bytes = memoryview(value).nbytes
        case str():
            size_bytes = len(value.encode()) + 1
        case list() | tuple():
            parts = list(value)
            size_bytes = _WORD_BYTES * len(value)
        case dict():
            parts = [*value, *value.values()]
            size_bytes = _ENTRY_BYTES * len(value)
        case _ if hasattr(value, "__dict__"):
            parts = list(vars(value).values())
            size_bytes = _ENTRY_BYTES * len(parts)
        case _:
            return 0
    return _BLOCK_BYTES + _blocks(size_bytes) + sum(_object_bytes(each, seen) for each in parts)
