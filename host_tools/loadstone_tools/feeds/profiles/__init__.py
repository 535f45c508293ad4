"""A file of load, solar or hot water, in any exporter's layout, as watts by the quarter-hour."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions, read_table
from loadstone_tools.feeds.problems import listed, naming, quoted, utc_text
from loadstone_tools.feeds.profiles import intervals, labels
from loadstone_tools.feeds.profiles.channels import Channel, Kind, channels_in, choose
from loadstone_tools.feeds.profiles.intervals import DAY_S, HOUR_S, Floats, Spans
from loadstone_tools.feeds.profiles.labels import Role
from loadstone_tools.feeds.times import minute_of_day
from loadstone_tools.feeds.timing import row_times, time_keys

__all__ = ["Kind", "Profile", "Reading", "UnknownUnit", "read_profile"]

_POWER_W = {"W": 1, "kW": 1000}
_ENERGY_WH = {"Wh": 1, "kWh": 1000, "MWh": 1_000_000}
_MOST_W = 1_000_000
_OWN_USE_W = 100  # an inverter's own use shows as a few negative watts at night
_MOST_DAYS = 8000
_LONGEST_STEP_S = 1.1 * HOUR_S
# Narrower than a factor of a thousand, so that at most one of Wh and kWh fits.
_USUAL_MEAN_W = (30, 10_000)


class UnknownUnit(UserError):
    """Only --unit can say what the values are."""


@dataclass(frozen=True)
class Profile:
    """Mean watts in each quarter-hour from `start_s`, and not a number where the file is blank."""

    start_s: int
    power_w: Floats
    column: str
    read_as: str


class Reading(NamedTuple):
    """What the caller knows about a file."""

    kind: Kind = Kind.ANY
    usual_zone: str | None = None
    column_flag: str = "--column"
    wh_per_litre: float | None = None


class _Rows(NamedTuple):
    times_s: Floats
    values: Floats
    are_ends: bool
    from_midnight: bool
    unit: str | None


def read_profile(path: Path, options: ReadOptions, reading: Reading) -> Profile:
    with naming(path):
        channels = channels_in(read_table(path, options))
        chosen = choose(channels, options.column, reading.kind, reading.column_flag)
        name = " + ".join(each.label for each in chosen)
        _note_the_choice(channels, chosen, reading.kind, options)
        parts = [_rows(each, reading, options) for each in chosen]
        are_totals = _are_totals(parts, options)
        spans = [_spans(part, are_totals) for part in parts]
        unit = parts[0].unit or _evident_unit(name, spans, are_totals, reading, options)
        scales: dict[str, float] = {**_POWER_W, **_ENERGY_WH}
        if reading.wh_per_litre:
            scales["l"] = reading.wh_per_litre
        if unit not in scales:
            raise UserError(f"column {quoted(name)} is in litres, which suit only hot water")
        spans = [
            each._replace(rates=each.rates * scales[part.unit or unit])
            for each, part in zip(spans, parts, strict=True)
        ]
        for each in spans:
            _check_range(name, each, 0 if reading.kind is Kind.LOAD else -_OWN_USE_W)
        may_sleep = reading.kind is Kind.SOLAR or (
            reading.kind is Kind.ANY and chosen[0].role not in (Role.USE, Role.IMPORT)
        )
        start_s, power_w = _quarter_hours(spans, may_sleep, options)
    if are_totals:
        options.notes.append(f"{quoted(name)} is a running total; its rises were read")
        return Profile(start_s, power_w, name, f"a running total in {unit}")
    read_as = f"mean power in {unit}" if unit in _POWER_W else f"{unit} in each interval"
    edge = "end" if parts[0].are_ends else "start"
    return Profile(start_s, power_w, name, f"{read_as}, timed at the {edge}")


def _note_the_choice(
    channels: list[Channel], chosen: list[Channel], kind: Kind, options: ReadOptions
) -> None:
    left = [each for each in channels if each not in chosen and each.role is not Role.OTHER]
    if left and options.column is None:
        options.notes.append(f"left out: {listed(each.label for each in left)}")
    role = chosen[0].role
    if role not in kind.value and kind is not Kind.HOT_WATER:
        options.notes.append(f"{quoted(chosen[0].label)} seems to be {role.value}")
    exports = [each for each in left if each.role is Role.EXPORT]
    if role is not Role.SOLAR and not any(each.role is Role.SOLAR for each in channels):
        if any(len(set(each.table.cells(each.column)) - {""}) > 1 for each in exports):
            options.notes.append(
                "this meter also exports, so it misses the solar power that the home used itself"
            )


def _rows(channel: Channel, reading: Reading, options: ReadOptions) -> _Rows:
    table, unit = channel.table, channel.unit()
    if unit and options.unit not in (None, unit):
        raise UserError(
            f"gives its values in {unit}, not --unit {options.unit}; leave the flag out"
        )
    unit = unit or options.unit or labels.unit_in_titles(table.titles)
    stamps, are_ends = row_times(table, reading.usual_zone)
    values = table.numbers(channel.column, small=unit in ("kW", "kWh", "MWh"))
    is_log = "entity_id" in table.names  # Home Assistant may record several states in a second
    rows: dict[int, float | None] = {}
    for line, time_s, value in zip(table.lines, stamps, values, strict=True):
        if time_s is None:
            if value:
                options.notes.append(f"the clock change skips the time of line {line}: left out")
        elif rows.get(time_s) is None:
            rows[time_s] = value
        elif value not in (None, rows[time_s]) and not is_log:
            raise UserError(
                f"{table.row_word} {line} gives a second, different value for {utc_text(time_s)}"
            )
    if sum(value is not None for value in rows.values()) < 2:
        raise UserError(f"has fewer than two values in {quoted(channel.label)}")
    first_s, last_s = min(rows), max(rows)
    if last_s - first_s > _MOST_DAYS * DAY_S:
        raise UserError(f"runs from {utc_text(first_s)} to {utc_text(last_s)}: too long")
    times_s = np.array(sorted(rows), float)
    ordered = np.array([rows[time_s] for time_s in sorted(rows)], float)
    if (step_s := np.median(np.diff(times_s))) > _LONGEST_STEP_S:
        raise UserError(f"has a row every {step_s / HOUR_S:.3g} hours; export hours or finer")
    keys = time_keys(table)
    first_min, last_min = (minute_of_day(keys[stamps.index(each)]) for each in (first_s, last_s))
    if not are_ends and options.stamps is None and len(table.time_columns) == 1:
        if last_min == 0 and first_min == (times_s[1] - times_s[0]) / 60:
            are_ends = True
            options.notes.append("its days run up to midnight, so each time ends its interval")
    times_s, ordered = intervals.without_filler(intervals.without_drift(times_s), ordered)
    return _Rows(times_s, ordered, are_ends, first_min == 0, unit)


def _are_totals(parts: list[_Rows], options: ReadOptions) -> bool:
    if parts[0].unit in _POWER_W:
        if options.values == "total":
            raise UserError(f"is in {parts[0].unit}, which cannot be a running total")
        return False
    if options.values:
        return options.values == "total"
    return any(intervals.is_running_total(part.times_s, part.values) for part in parts)


def _spans(rows: _Rows, are_totals: bool) -> Spans:
    if are_totals:
        return intervals.spans_of_total(
            *intervals.from_its_reset(rows.times_s, rows.values, rows.from_midnight)
        )
    return intervals.spans_of_rows(
        rows.times_s, rows.values, are_power=rows.unit in _POWER_W, are_ends=rows.are_ends
    )


def _evident_unit(
    name: str, spans: list[Spans], are_totals: bool, reading: Reading, options: ReadOptions
) -> str:
    """In totals, and in whole hours, energy cannot be mistaken for power: its size decides."""
    hourly = all((each.ends_s - each.starts_s == HOUR_S).all() for each in spans)
    is_electric = labels.role_of(name) not in (Role.OTHER, Role.UNKNOWN) or "energy" in name.lower()
    if (are_totals or hourly) and is_electric and reading.kind is not Kind.HOT_WATER:
        amount = sum(np.nansum(each.rates * (each.ends_s - each.starts_s)) for each in spans)
        mean = amount / max(each.ends_s[-1] - each.starts_s[0] for each in spans)
        for unit in ("Wh", "kWh"):
            if _USUAL_MEAN_W[0] <= mean * _ENERGY_WH[unit] <= _USUAL_MEAN_W[1]:
                options.notes.append(f"{quoted(name)} names no unit; only {unit} fits a home")
                return unit
    raise UnknownUnit(f"column {quoted(name)} names no unit; pass --unit W, kW, Wh or kWh")


def _check_range(name: str, spans: Spans, least_w: int) -> None:
    # A counter's smallest rise within a second is no real peak.
    lasting = spans.ends_s - spans.starts_s >= 60
    wrong = ((spans.rates > _MOST_W) & lasting) | (spans.rates < least_w)
    if wrong.any():
        raise UserError(
            f"column {quoted(name)} comes to {spans.rates[wrong][0]:.0f} W at "
            f"{utc_text(spans.starts_s[wrong][0])}; allowed: 0 to {_MOST_W} W. Check its unit and "
            "sign, and that it is not net of solar or a running total that stands still"
        )


def _quarter_hours(spans: list[Spans], may_sleep: bool, options: ReadOptions) -> tuple[int, Floats]:
    if not all(len(each.rates) for each in spans):
        raise UserError("has fewer than two usable readings")
    start_s = int(min(each.starts_s[0] for each in spans)) // SLOT_S * SLOT_S
    slots = -int((start_s - max(each.ends_s[-1] for each in spans)) // SLOT_S)
    means_w, shares = np.array(
        [intervals.per_slot(each, start_s, slots) for each in spans]
    ).swapaxes(0, 1)
    known_share = shares.max(axis=0)
    if not (known_share >= 0.5).any():
        raise UserError("covers no quarter-hour")
    # Rounding removes the noise of long sums.
    power_w = np.where(known_share > 0, np.nansum(means_w, axis=0), np.nan).clip(0).round(3)
    if may_sleep:
        lit_w = intervals.with_dark_nights(start_s, power_w)
        if (dark := np.isnan(power_w) & ~np.isnan(lit_w)).any():
            options.notes.append("blanks at night were read as 0 W")
            power_w, known_share[dark] = lit_w, 1
    first, last = np.flatnonzero(known_share >= 0.5)[[0, -1]]
    return start_s + int(first) * SLOT_S, power_w[first : last + 1]
