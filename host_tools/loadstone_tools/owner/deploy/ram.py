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
_BASE_BYTES = 21_500
# Pages, garbage and the gaps between what stays.
_SLACK_BYTES = 9_500
_JOINT_PLAN_BYTES = 3_700  # Its pages stay while each device's are loaded.
_LARGER_PAGES_BYTES = {"ev": 1_500, "battery": 2_000}  # One planner's are loaded at a time.
_TLS_OBJECTS_BYTES = 2_500
_MOST_MORE_SLACK_BYTES = 10_000
# A fetch keeps its pages while a plan is made. A heap that grew then would starve the connection.
_FETCH_BYTES = 12_500
# With [web]: the server's buffer, and the pages and requests that it may hold during a fetch.
_WEB_BYTES = 6_000
# With less, Wi-Fi drops packets and a connection cannot be made again.
LEAST_SYSTEM_HEAP_BYTES = 20 * 1024
# A fetch of prices opens a TLS connection of its own, which must find room for its handshake.
_LEAST_FOR_FETCH_BYTES = 40_000
_BURST_BYTES = 10_000  # of packets that wait to be read or acknowledged
_AMPLE_SYSTEM_BYTES = 35_000  # Python's heap gets more slack only from what lies beyond this.
# How far ahead cars and batteries plan where 200 slots would leave no room for such a burst.
SHORT_STORE_SLOTS = 108
TLS_BYTES = 25_000  # while a connection is open
_WITH_TABLES = 1.024  # the collector's own
# As in the firmware's grow_heap.py.
_LEAST_STEP_BYTES = 6144
_GRAIN_BYTES = 2048
_COARSE_ABOVE_BYTES = 65536


@dataclass(frozen=True)
class Room:
    """What a chip has under MicroPython's stock image."""

    first_heap_bytes: int  # Python's, before it grows
    system_bytes: int  # free once it is online
    code_only_bytes: int = 0  # that only native code can use


ROOM = {"esp32": Room(56_000, 92_700, 10_200), "esp32c3": Room(64_000, 109_000)}
ROOM["esp32s3"] = ROOM["esp32c3"]  # It has more RAM than a C3, but has not been measured.
WITH_PSRAM = "psram"
ROOM[WITH_PSRAM] = Room(64_000, 1_000_000)
SMALLEST_CHIP = {"xtensawin": "esp32", "rv32imc": "esp32c3"}  # that a build can run on


@dataclass(frozen=True)
class Need:
    live_bytes: int  # in Python's heap
    native_bytes: int  # in executable RAM, outside that heap
    tls: bool
    fetches: bool

    @property
    def least_system_bytes(self) -> int:
        return _LEAST_FOR_FETCH_BYTES if self.fetches else LEAST_SYSTEM_HEAP_BYTES

    def heap_bytes(self, chip: str) -> int:
        grown_bytes = self._taken_bytes(ROOM[chip]) / _WITH_TABLES
        return ROOM[chip].first_heap_bytes + round(grown_bytes)

    def system_free_bytes(self, chip: str) -> int:
        """What is left for the network while the board is connected."""
        return self._shared_bytes(ROOM[chip]) - self._taken_bytes(ROOM[chip])

    def is_cramped(self, chip: str) -> bool:
        return self.system_free_bytes(chip) < self.least_system_bytes + _BURST_BYTES

    def _shared_bytes(self, room: Room) -> int:
        """Between the network and the growth of Python's heap."""
        native_bytes = max(0, self.native_bytes - room.code_only_bytes)
        return room.system_bytes - native_bytes - TLS_BYTES * self.tls

    def _taken_bytes(self, room: Room) -> int:
        """Python's heap gets more slack where the network can spare it. A fetch never can."""
        least_bytes = self.live_bytes + _SLACK_BYTES + _TLS_OBJECTS_BYTES * self.tls
        short_bytes = (least_bytes - room.first_heap_bytes) * _WITH_TABLES
        spare_bytes = self._shared_bytes(room) - _AMPLE_SYSTEM_BYTES
        more_bytes = 0 if self.fetches else _MOST_MORE_SLACK_BYTES
        step_bytes = max(short_bytes, min(spare_bytes, short_bytes + more_bytes))
        if step_bytes <= 0:
            return 0
        step_bytes = max(step_bytes, _LEAST_STEP_BYTES)
        grain_bytes = _GRAIN_BYTES * (2 if step_bytes > _COARSE_ABOVE_BYTES else 1)
        return round(step_bytes / grain_bytes) * grain_bytes


def need(config: dict[str, Any], package: bytes) -> Need:
    """`package` is the compiled part of the build that stays in RAM."""
    home = selftest.rehearsal(copy.deepcopy(config))
    selftest.plan(home)  # Some arrays come with the first plan.
    code = read_code(package)
    code_bytes = sum(_function_bytes(each) for step in code.children for each in step.children)
    live_bytes = _BASE_BYTES + code_bytes + _object_bytes(home, set())
    live_bytes += _FETCH_BYTES if config["prices"] else 0
    live_bytes += _WEB_BYTES if config["web"] else 0
    tls = bool(config["mqtt"] and config["mqtt"]["ca_file"])
    kinds = [device["kind"] for device in config["devices"]]
    live_bytes += max((_LARGER_PAGES_BYTES.get(kind, 0) for kind in kinds), default=0)
    live_bytes += _JOINT_PLAN_BYTES * (len(kinds) > 1)
    return Need(live_bytes, code.total(native=True), tls, bool(config["prices"]))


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
