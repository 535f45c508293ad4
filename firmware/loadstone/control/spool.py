"""A message that is longer than the receive buffer: it waits in flash, and is read in windows.

JSON keys come in any order, so no list can be cut to the horizon before the whole message is there.
"""

from loadstone._viper import const
from loadstone.control import scan
from loadstone.units import integers

if False:  # typing only
    from typing import Any

_QUOTE = const(34)
_LIST = const(91)
_OBJECT = const(123)


class Spool:
    """`write` all of a message, take its `members`, then `close`. `buffer` holds the window."""

    def __init__(self, buffer: bytearray) -> None:
        self._view = self._buffer = memoryview(buffer)
        self._file: Any = None
        self._length = self._window_at = 0
        self._failed = False

    def write(self, piece: "Any") -> None:
        try:
            self._file = self._file or open("message.tmp", "w+b")
            self._failed = self._failed or self._file.write(piece) != len(piece)
        except OSError:
            self._failed = True
        self._window_at = self._length = self._length + len(piece)

    def close(self) -> None:
        try:
            if self._file:
                self._file.close()
        except OSError:
            pass

    def _window(self, at: int) -> memoryview:
        """The bytes from `at`: half a buffer or more, or else all that are left."""
        try:
            if not self._failed:
                if not 0 <= at - self._window_at < len(self._buffer) // 2:
                    self._file.seek(at)
                    self._view = self._buffer[: self._file.readinto(self._buffer)]
                    self._window_at = at
                return self._view[at - self._window_at :]
        except OSError:
            pass
        raise ValueError("the flash is full or failing, so a message this long cannot be read")

    def _blank(self, at: int) -> int:
        while at < self._length:
            view = self._window(at)
            step = scan.blank(view, 0, len(view))
            if not step:
                break
            at += step
        return at

    def _skip(self, at: int) -> int:
        """As scan.skip, from window to window."""
        state = integers(3)
        in_string = False
        while at < self._length:
            view = self._window(at)
            if in_string:
                # What is left of a long string passes for the whole. This spoils the window.
                view[0] = _QUOTE
                self._window_at = self._length
            end = scan.skip(view, 0, len(view), state)
            if end >= 0:
                return at + end
            in_string = end == -1 and view[0] == _QUOTE
            step = -2 - scan.string_end(view, 0, len(view)) if in_string else -1 - end
            if step <= 0:
                break
            at += step
        return -1 - at

    def _value(self, at: int, end: int, may_be_list: bool) -> "Any":
        view = self._window(at)
        if may_be_list and view[0] == _LIST:
            return lambda offset: self._window(at + offset)
        return bytes(view[: end - at]) if end - at <= scan.LONGEST_TEXT else b"?"

    def members(self, keys: "Any", list_keys: "Any") -> "dict[str, Any] | None":
        """As scan.members of a checked document; None if there is only white space.

        A list under one of `list_keys` is a function from an offset in it to the next bytes.
        """
        at = self._blank(3 if self._window(0)[:3] == scan.BYTE_ORDER_MARK else 0)
        if at == self._length:
            return None
        is_object = self._window(at)[0] == _OBJECT
        end = self._skip(at)
        sound_to = -1 - end if end < 0 else self._blank(end)
        found = {}
        key = ""
        while is_object and at < sound_to:
            at = self._blank(at + 1)
            after = self._skip(at)
            if after < 0:
                break
            key = scan.text(self._value(at, after, False))
            at = self._blank(self._blank(after) + 1)
            after = self._skip(at)
            if after < 0:
                break
            if key in keys:
                found[key] = self._value(at, after, key in list_keys)
            at = self._blank(after)
        if end < 0 or sound_to < self._length:
            raise scan.invalid(key, sound_to)
        return found if is_object else scan.members(b"?", keys)
