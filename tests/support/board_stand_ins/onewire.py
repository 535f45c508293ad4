"""Stands in for the frozen `onewire`, with one DS18B20 on the bus."""

sixteenths = 50 * 16  # what the next conversion gives
present = True
POWER_ON = b"\x50\x05\x4b\x46\x7f\xff\x0c\x10"
scratchpad = bytearray(POWER_ON)
disturb = None  # called with the nine bytes as they are read


class OneWire:
    def __init__(self, pin):
        pass

    def reset(self):
        return present

    def write(self, command):
        if command[:2] == b"\xcc\x4e":
            scratchpad[2:5] = command[2:]
        elif command == b"\xcc\x44":
            scratchpad[0], scratchpad[1] = sixteenths & 0xFF, sixteenths >> 8 & 0xFF
            scratchpad[6] = 0x10 - (sixteenths & 0x0F)
        elif command != b"\xcc\xbe":
            raise ValueError(command)

    def readinto(self, data):
        data[:8] = scratchpad
        data[8] = self.crc8(scratchpad)
        if disturb:
            disturb(data)

    def crc8(self, data):
        crc = 0
        for byte in data:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ (0x8C if crc & 1 else 0)
        return crc
