"""Lays measurements from one year on the dates of another."""

from collections.abc import Iterable
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.span import (
    SLOTS_PER_DAY,
    Floats,
    Session,
    Span,
    local_time_s,
)

_HALF_WEEK_DAYS = 4
_LONGEST_BRIDGED_SLOTS = 8
_STAND_INS = 6


def matching_days(
    wanted: Iterable[date], usable: list[date], *, keep_weekday: bool
) -> dict[date, date]:
    """For each wanted date, the usable date at the same time of year, from the nearest year.

    Where there is none, the few that are nearest in season take turns.
    """
    stride = 7 if keep_weekday and len({day.weekday() for day in usable}) == 7 else 1
    ordinals = np.array([day.toordinal() for day in usable])
    seasons = np.array([_day_of_year(day) for day in usable])
    matches = {}
    for day in wanted:
        shifts = ordinals - day.toordinal()
        aligned = shifts % stride == 0
        shifts = shifts[aligned]
        off_season = np.abs((seasons[aligned] - _day_of_year(day) + 183) % 366 - 183)
        in_season = off_season <= (_HALF_WEEK_DAYS if stride == 7 else 0)
        if in_season.any():
            years = np.abs(shifts / 365).round()
            shift = shifts[np.lexsort((off_season, years, ~in_season))[0]]
        else:
            nearest = np.sort(shifts[off_season.argsort(kind="stable")[:_STAND_INS]])
            shift = nearest[day.toordinal() // stride % len(nearest)]
        matches[day] = day + timedelta(days=int(shift))
    return matches


def _day_of_year(day: date) -> int:
    """Counted in a leap year, so that a date has the same number every year."""
    return day.replace(year=2000).timetuple().tm_yday


def whole_days(
    start_s: int, values: Floats, zone: ZoneInfo, *, smooth: bool = True
) -> dict[date, Floats]:
    """The days that have data, by wall-clock quarter-hour.

    Blanks of up to two hours are bridged if the values are `smooth`, and are 0 otherwise.
    """
    source = Span(start_s, len(values), zone)
    rows = np.full((len(source.dates), SLOTS_PER_DAY), np.nan)
    rows[source.day, source.minute * 60 // SLOT_S] = values
    days = {}
    for day, row in zip(source.dates, rows, strict=True):
        known = np.flatnonzero(~np.isnan(row))
        if np.diff([-1, *known, SLOTS_PER_DAY]).max() - 1 <= _LONGEST_BRIDGED_SLOTS:
            bridged = np.interp(range(SLOTS_PER_DAY), known, row[known])
            days[day] = bridged if smooth else np.nan_to_num(row)
    return days


def lay_days(days: dict[date, Floats], span: Span, *, keep_weekday: bool) -> Floats:
    matches = matching_days(span.dates, list(days), keep_weekday=keep_weekday)
    return span.lay_out(np.array([days[matches[day]] for day in span.dates]))


def lay_sessions(sessions: list[Session], span: Span) -> list[Session]:
    """Recorded sessions moved by whole weeks on the wall clock."""
    by_day: dict[date, list[Session]] = {}
    for session in sessions:
        by_day.setdefault(span.local(session.arrival_s).date(), []).append(session)
    first = min(by_day)
    recorded = [first + timedelta(days=n) for n in range((max(by_day) - first).days + 1)]

    def moved(time_s: int, shift: timedelta) -> int:
        local = span.local(time_s)
        return local_time_s(local.date() + shift, local.hour * 60 + local.minute, span.zone)

    return [
        Session(
            moved(session.arrival_s, day - source),
            moved(session.departure_s, day - source),
            session.energy_wh,
            scheduled=False,
        )
        for day, source in matching_days(span.dates, recorded, keep_weekday=True).items()
        for session in by_day.get(source, [])
    ]


def on_quarter_hours(sessions: list[Session], span: Span) -> list[Session]:
    """The sessions that touch the span, widened to whole slots. Those that then meet are joined."""
    stays: list[Session] = []
    for session in sorted(sessions, key=lambda session: session.arrival_s):
        arrival_s = max(session.arrival_s // SLOT_S * SLOT_S, span.start_s)
        departure_s = -(-session.departure_s // SLOT_S) * SLOT_S
        energy_wh = session.energy_wh
        if departure_s <= arrival_s or arrival_s >= span.end_s:
            continue
        if stays and arrival_s <= stays[-1].departure_s:
            earlier = stays.pop()
            arrival_s = earlier.arrival_s
            departure_s = max(departure_s, earlier.departure_s)
            energy_wh += earlier.energy_wh
        stays.append(Session(arrival_s, departure_s, energy_wh, session.scheduled))
    return stays
