"""One DS18B20 on a pin, with its own supply wire. No call waits for a conversion."""

import time

from onewire import OneWire

from loadstone._viper import const

if False:  # typing only
    from machine import Pin

_CONVERSION_MS = const(750)
_READ = b"\xcc\xbe"
_CONVERT = b"\xcc\x44"
# Asks for 12 bits and leaves a mark in the two alarm registers, which lose it with the power.
_CONFIGURE = b"\xcc\x4e\x5a\xa5\x7f"
_MARK = const(0x5AA5)
_POWER_ON = const(0x0550)
_POWER_ON_BYTE_6 = const(0x0C)
_COLDEST_C = const(-55)
_HOTTEST_C = const(125)


class Ds18b20:
    def __init__(self, pin: "Pin") -> None:
        self._bus = OneWire(pin)
        self._data = bytearray(9)
        self._converting = False
        self._started_ms = time.ticks_ms()
        self._latest_cc: int | None = None

    def read(self) -> "int | None":
        """Collect the last conversion and start the next. None if that gave no sound value."""
        waited_ms = time.ticks_diff(time.ticks_ms(), self._started_ms)
        if not self._converting or waited_ms >= _CONVERSION_MS:
            self._latest_cc = self._collect() if self._converting else None
            self._converting = self._command(_CONFIGURE) and self._command(_CONVERT)
            self._started_ms = time.ticks_ms()
        return self._latest_cc

    def _command(self, command: bytes) -> bool:
        present = self._bus.reset()
        if present:
            self._bus.write(command)
        return present

    def _collect(self) -> "int | None":
        if not self._command(_READ):
            return None
        data = self._data
        self._bus.readinto(data)
        sixteenths = ((data[1] << 8 | data[0]) ^ 0x8000) - 0x8000
        if (
            self._bus.crc8(data)
            # A sensor that restarted (85 C, or 25 C in clones), or a shorted line (all zeros).
            or data[2] << 8 | data[3] != _MARK
            # It kept the mark but missed the order to convert.
            or (sixteenths == _POWER_ON and data[6] == _POWER_ON_BYTE_6)
            # A failed conversion reads 127.94 C.
            or not _COLDEST_C * 16 <= sixteenths <= _HOTTEST_C * 16
        ):
            return None
        return (sixteenths * 25 + 2) // 4
