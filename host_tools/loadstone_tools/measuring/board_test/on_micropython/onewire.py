"""Hides the image's own `onewire`, so that the firmware's driver finds a DS18B20 on any pin."""

if False:  # typing only
    from typing import Any


class OneWire:
    value = 47 * 16  # in sixteenths of a degree

    def __init__(self, pin: "Any") -> None:
        pass

    def reset(self, command: bytes = b"") -> bool:
        return True

    write = reset

    def readinto(self, data: bytearray) -> None:
        data[0], data[1] = self.value & 0xFF, self.value >> 8
        # The mark that the driver leaves in the alarm registers.
        data[2], data[3] = 0x5A, 0xA5

    def crc8(self, data: bytearray) -> int:
        return 0
