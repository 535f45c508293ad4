"""Builds a long message in a fixed buffer. The result is valid until the next one is begun."""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.messages.characters import COMMA, MINUS, ZERO
from loadstone.units import SLOTS

if False:  # typing only
    from typing import TypeAlias

    from loadstone.units import Integers

    # A topic, its payload, and whether the broker retains it.
    Report: TypeAlias = tuple[str, str | memoryview, bool]

_LARGEST_UNIT = const(1000000)
# A head, then at most a sign, seven digits and a comma a slot.
_LONGEST_SERIES_BYTES = 88 + 9 * SLOTS


@cold
@micropython.viper
def _write_list(text: ptr8, end: int, values: ptr32) -> int:
    """Append each number and a comma. Returns the new end."""
    sign = int(SIGN) << 31
    for index in range(int(SLOTS)):
        value = (values[index] ^ sign) - sign
        if value < 0:
            text[end] = int(MINUS)
            end += 1
            value = 0 - value
        unit = 1
        while unit * 10 <= value and unit < _LARGEST_UNIT:
            unit *= 10
        while unit:
            text[end] = int(ZERO) + value // unit % 10
            end += 1
            unit //= 10
        text[end] = int(COMMA)
        end += 1
    return end


class Writer:
    def __init__(self, buffer: "bytearray | None") -> None:
        self._buffer = buffer or bytearray(_LONGEST_SERIES_BYTES)

    def put(self, at: int, text: str) -> int:
        """Write ASCII text, and return where it ends."""
        self._buffer[at : at + len(text)] = text.encode()
        return at + len(text)

    def finish(self, at: int) -> memoryview:
        """Close a list and its object, in place of the comma before `at`."""
        end = self.put(at - 1, "]}")
        return memoryview(self._buffer)[:end]

    def series(self, head: str, values: "Integers") -> memoryview:
        """A JSON object that ends in a list of `values`."""
        return self.finish(_write_list(self._buffer, self.put(0, head), values))
