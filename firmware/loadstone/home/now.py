"""The present moment, as the controller was last told it."""

from array import array

from loadstone._viper import const
from loadstone.units import SLOT_S, SLOTS, UNSET

# Added to the local hour at weekends.
WEEKEND = const(24)


class Now:
    def __init__(self, zone: "list[int]") -> None:
        self.zone = array("i", zone)  # see localtime.py
        self.uptime_s = 0
        self.time_s: int | None = None  # until a time server has confirmed it
        self.slot = UNSET
        self.left_s = 0  # of this slot
        # Each coming slot's local hour, plus WEEKEND: the index of everything that is learned.
        self.hours = bytearray(SLOTS)

    def set(self, uptime_s: int, time_s: "int | None") -> None:
        self.uptime_s = uptime_s
        self.time_s = time_s
        self.left_s = SLOT_S - (time_s or 0) % SLOT_S

    def known_slot(self) -> "int | None":
        return None if self.time_s is None else self.slot
