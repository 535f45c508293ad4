"""A stretch of quarter-hours, and what the wall clock says in each."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from loadstone.units import SLOT_S

DAY_S = 86400
SLOTS_PER_HOUR = 3600 // SLOT_S
SLOTS_PER_DAY = DAY_S // SLOT_S
_UNIX_DATE = date(1970, 1, 1)

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def local_time_s(day: date, minute: int, zone: ZoneInfo) -> int:
    """The Unix time at which the wall clock is `minute` minutes past the start of `day`."""
    return int((datetime.combine(day, time(), zone) + timedelta(minutes=minute)).timestamp())


@dataclass(frozen=True)
class Session:
    """One stay of a car at its charger. `energy_wh`, at the plug, replaces what the trip used."""

    arrival_s: int
    departure_s: int
    energy_wh: float
    scheduled: bool  # whether the controller's weekly schedule already has this departure


@dataclass(frozen=True)
class Span:
    start_s: int  # Unix time, on a quarter-hour
    slots: int
    zone: ZoneInfo

    @property
    def end_s(self) -> int:
        return self.start_s + self.slots * SLOT_S

    @cached_property
    def times_s(self) -> Integers:
        return self.start_s + np.arange(self.slots) * SLOT_S

    @cached_property
    def wall_s(self) -> Integers:
        """Each slot's wall-clock time, as if that were UTC."""
        offsets = [
            self.local(time_s).utcoffset() or timedelta() for time_s in self.times_s.tolist()
        ]
        return self.times_s + np.array([offset.total_seconds() for offset in offsets], dtype=int)

    @cached_property
    def day(self) -> Integers:
        """Each slot's local date, as an index into `dates`."""
        return self.wall_s // DAY_S - self.wall_s[0] // DAY_S

    @cached_property
    def minute(self) -> Integers:
        return self.wall_s % DAY_S // 60

    @cached_property
    def dates(self) -> list[date]:
        first = _UNIX_DATE + timedelta(days=int(self.wall_s[0] // DAY_S))
        return [first + timedelta(days=day) for day in range(self.day[-1] + 1)]

    @cached_property
    def month(self) -> Integers:
        """Each slot's local month, counted from January of year 0."""
        return np.array([day.year * 12 + day.month - 1 for day in self.dates])[self.day]

    def local(self, time_s: float) -> datetime:
        return datetime.fromtimestamp(time_s, self.zone)

    def slot(self, time_s: int) -> int:
        return (time_s - self.start_s) // SLOT_S

    def in_utc(self) -> "Span":
        return Span(self.start_s, self.slots, ZoneInfo("UTC"))

    def lay_out(self, days: Floats) -> Floats:
        """One value a slot, from a row of 96 wall-clock quarter-hours for each of `dates`."""
        return days[self.day, self.minute * 60 // SLOT_S]
