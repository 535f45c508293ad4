"""One addressable LED, used as a plain light. It is white, whatever its order of colours."""

from machine import Pin, bitstream

# In nanoseconds: high and low for a 0, then for a 1.
_TIMING = (400, 850, 800, 450)
_DIM_WHITE = b"\x20\x20\x20"
_DARK = b"\0\0\0"


class Ws2812:
    def __init__(self, pin: Pin) -> None:
        self._pin = pin
        self._lit: int | None = None

    def shine(self, lit: int) -> None:
        if lit != self._lit:
            self._lit = lit
            bitstream(self._pin, 0, _TIMING, _DIM_WHITE if lit else _DARK)
