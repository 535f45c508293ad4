"""A message that is longer than the receive buffer: it waits in flash, and is read in windows.

JSON keys come in any order, so no list can be cut to the horizon before the whole message is there.
"""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages import scan, values
from loadstone.messages.characters import (
    LIST,
    OBJECT,
    QUOTE,
)
from loadstone.units import integers

if False:  # typing only
    from collections.abc import Callable, Sequence
    from typing import BinaryIO, TypeAlias

    from loadstone.messages.values import Bytes

    # A list that lies in flash: from an offset in it to the next bytes.
    LongList: TypeAlias = Callable[[int], memoryview]

# Each is read in bytecode, and control waits meanwhile.
_MOST_KEYS = const(200)


@seldom
class Spool:
    """`write` all of a message, read it, then `close`. `buffer` holds the window."""

    def __init__(self, buffer: bytearray) -> None:
        self._view = self._buffer = memoryview(buffer)
        self._file: BinaryIO | None = None
        self.length = self._window_at = 0
        self._failed = False

    def write(self, piece: "Bytes") -> None:
        try:
            self._file = self._file or open("message.tmp", "w+b")
            self._failed = self._failed or self._file.write(piece) != len(piece)
        except OSError:
            self._failed = True
        self._window_at = self.length = self.length + len(piece)

    def close(self) -> None:
        try:
            if self._file:
                self._file.close()
        except OSError:
            pass

    def window(self, at: int) -> memoryview:
        """The bytes from `at`: half a buffer or more, or else all that are left."""
        try:
            if self._file and not self._failed:
                if not 0 <= at - self._window_at < len(self._buffer) // 2:
                    self._file.seek(at)
                    self._view = self._buffer[: self._file.readinto(self._buffer)]
                    self._window_at = at
                return self._view[at - self._window_at :]
        except OSError:
            pass
        raise ValueError("the flash is full or failing, so a message this long cannot be read")

    def reader(self, at: int) -> "LongList":
        return lambda offset: self.window(at + offset)


def _blank(spool: Spool, at: int) -> int:
    while at < spool.length:
        view = spool.window(at)
        step = scan.blank(view, 0, len(view))
        if not step:
            break
        at += step
    return at


def _skip(spool: Spool, at: int) -> int:
    """As scan.skip, from window to window."""
    state = integers(3)
    in_string = False
    while at < spool.length:
        view = spool.window(at)
        first = view[0]
        if in_string:
            view[0] = QUOTE  # What is left of a long string passes for the whole.
        end = scan.skip(view, 0, len(view), state)
        in_string = end == -1 and view[0] == QUOTE
        step = -2 - scan.string_end(view, 0, len(view)) if in_string else -1 - end
        view[0] = first
        if end >= 0:
            return at + end
        if step <= 0:
            break
        at += step
    return -1 - at


def _copy(spool: Spool, at: int, end: int) -> bytes:
    return bytes(spool.window(at)[: end - at]) if end - at <= values.LONGEST_TEXT else b"?"


@seldom
def members(
    spool: Spool, keys: "Sequence[str]", list_keys: "Sequence[str]"
) -> "dict[str, Bytes | LongList] | None":
    """As values.members of a checked document; None if there is only white space.

    A list under one of `list_keys` stays in flash.
    """
    at = _blank(spool, 3 if spool.window(0)[:3] == values.BYTE_ORDER_MARK else 0)
    if at == spool.length:
        return None
    is_object = spool.window(at)[0] == OBJECT
    end = _skip(spool, at)
    sound_to = -1 - end if end < 0 else _blank(spool, end)
    found: dict[str, Bytes | LongList] = {}
    key = ""
    count = 0
    while is_object and at < sound_to:
        at = _blank(spool, at + 1)
        after = _skip(spool, at)
        if after < 0:
            break
        count += 1
        if count > _MOST_KEYS:
            raise ValueError("has more than 200 keys")
        key = values.text(_copy(spool, at, after))
        at = _blank(spool, _blank(spool, after) + 1)
        after = _skip(spool, at)
        if after < 0:
            break
        if key in list_keys and spool.window(at)[0] == LIST:
            found[key] = spool.reader(at)
        elif key in keys:
            found[key] = _copy(spool, at, after)
        at = _blank(spool, after)
    if end < 0 or sound_to < spool.length:
        raise values.invalid(key, sound_to)
    if not is_object:
        raise values.no_object(keys)
    return found
