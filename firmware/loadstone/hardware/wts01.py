"""Sonoff's WTS01 probe, which sends its temperature unasked on a serial line.

A frame is four fixed bytes, two of unknown use, the degrees with the sign in the top bit, the
hundredths, and the sum of those eight.
"""

import time

from machine import UART, Pin

from loadstone._viper import const

_UART = const(1)
_BAUD = const(9600)
_HEAD = b"\x55\x01\x01\x04"
_FRAME_BYTES = const(9)
_DEGREES_AT = const(6)
_HUNDREDTHS_AT = const(7)
_BELOW_ZERO = const(0x80)
_STALE_MS = const(10000)
# A line that is all noise must not hold up control.
_MOST_BYTES_A_READ = const(256)


class Wts01:
    def __init__(self, pin: int) -> None:
        # A port must have a pin to send on, and by default takes one of the flash memory's. So it
        # gets the probe's, which is then made an input again.
        self._line = UART(_UART, _BAUD, tx=pin, rx=pin)
        Pin(pin, Pin.IN, Pin.PULL_UP)
        self._byte = bytearray(1)
        self._frame = bytearray(_FRAME_BYTES)
        self._filled = 0
        self._heard_ms = time.ticks_ms()
        self._latest_cc: int | None = None

    def read(self) -> "int | None":
        """The newest sound frame's temperature, or None if that is stale."""
        for _ in range(min(self._line.any(), _MOST_BYTES_A_READ)):
            self._line.readinto(self._byte)
            self._take(self._byte[0])
        if time.ticks_diff(time.ticks_ms(), self._heard_ms) > _STALE_MS:
            self._latest_cc = None
        return self._latest_cc

    def _take(self, byte: int) -> None:
        frame = self._frame
        if self._filled < len(_HEAD) and byte != _HEAD[self._filled]:
            self._filled = 0
            if byte != _HEAD[0]:
                return
        frame[self._filled] = byte
        self._filled = (self._filled + 1) % _FRAME_BYTES
        if not self._filled and (sum(frame) - byte) & 0xFF == byte:
            degrees = frame[_DEGREES_AT]
            size_cc = degrees % _BELOW_ZERO * 100 + frame[_HUNDREDTHS_AT]
            self._latest_cc = -size_cc if degrees & _BELOW_ZERO else size_cc
            self._heard_ms = time.ticks_ms()
