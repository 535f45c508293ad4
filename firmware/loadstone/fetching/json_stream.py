"""Walks JSON of any length as it arrives, through one small window."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages import scan
from loadstone.messages.characters import COLON, COMMA, LIST, LIST_END, OBJECT, OBJECT_END, QUOTE
from loadstone.messages.values import text
from loadstone.units import integers

if False:  # typing only
    from collections.abc import Callable
    from typing import TypeAlias

    # Takes a value's path, such as "$.data[].price", its place in the innermost list, and itself.
    Visit: TypeAlias = Callable[[str, int, memoryview], None]

# Control waits while one window is walked. A longer string loses its middle.
_WINDOW_BYTES = const(256)
_ELEMENT = "[]"


@seldom
class JsonStream:
    """Until `is_whole`: put bytes at the start of `space()`, and `take` them. Raises ValueError."""

    def __init__(self, visit: "Visit") -> None:
        self._visit = visit
        self._window = memoryview(bytearray(_WINDOW_BYTES))
        self._held = 0  # bytes of a token that was cut short
        self._scan_state = integers(3)
        self._path = ""
        self._step = "$"  # from the path to the next value; empty while a key is awaited
        self._index = 0
        self._outer: list[tuple[str, str, int]] = []
        self.is_whole = False

    def space(self) -> memoryview:
        return self._window[self._held :]

    def take(self, count: int) -> None:
        window, end = self._window, self._held + count
        sound_to = scan.skip(window, 0, end, self._scan_state)
        self.is_whole = sound_to >= 0
        sound_to = max(sound_to, -1 - sound_to)
        self._walk(sound_to)
        if sound_to == 0 and end == _WINDOW_BYTES:
            # No token fits, which only a long string may do. Its opening quote stays.
            whole = -1 - scan.string_end(window, 0, end) if window[0] == QUOTE else 0
            if whole <= 1:
                raise ValueError("is not JSON")
            sound_to = whole - 1
            window[sound_to] = QUOTE
        self._held = end - sound_to
        window[: self._held] = bytes(window[sound_to:end])

    def _walk(self, end: int) -> None:
        window = self._window
        at = scan.blank(window, 0, end)
        while at < end:
            byte, after = window[at], at + 1
            if byte == OBJECT or byte == LIST:
                self._outer.append((self._path, self._step, self._index))
                self._path += self._step
                self._step = ""
                if byte == LIST:
                    self._step, self._index = _ELEMENT, 0
            elif byte == OBJECT_END or byte == LIST_END:
                self._path, self._step, self._index = self._outer.pop()
            elif byte == COMMA:
                if self._step == _ELEMENT:
                    self._index += 1
                else:
                    self._step = ""
            elif byte != COLON:
                after = scan.skip(window, at, end, None)
                if self._step:
                    self._visit(self._path + self._step, self._index, window[at:after])
                else:
                    self._step = "." + text(window[at:after])
            at = scan.blank(window, after, end)
