"""From timed readings, at any and changing intervals, to the mean of each quarter-hour."""

from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadstone.units import SLOT_S

Floats = NDArray[np.float64]

HOUR_S, DAY_S = 3600, 86_400
_SHORTEST_RUN = 4  # fewer equal distances in a row are missing rows, not another interval
_LATE_SHARE = 1.5  # up to this many intervals on, a row is late and not missing
_MARK_S, _DRIFT_S = 300, 90
_REGULAR_SHARE = 0.9
_RISES_PER_RESET, _RISES_AS_PROOF = 5, 12
_RESET_SHARE = 0.5  # a total that falls below this share of itself has started anew
_DWARFS = 20  # a total is at least this many times its usual rise
_NIGHT_SLOTS, _LONGEST_NIGHT_SLOTS = 12, 80
_DARK_SHARE, _DUSK_SHARE = 0.01, 1 / 3  # of the peak


class Spans(NamedTuple):
    """In order and without overlap. The rate is per hour for amounts, and NaN where unknown."""

    starts_s: Floats
    ends_s: Floats
    rates: Floats


def without_drift(times_s: Floats) -> Floats:
    """Rows that a logger meant for a round five minutes, and wrote a little early or late."""
    marks_s = np.round(times_s / _MARK_S) * _MARK_S
    apart = np.diff(times_s, prepend=-np.inf, append=np.inf) > 2 * _DRIFT_S
    drifted = apart[:-1] & apart[1:] & (np.abs(times_s - marks_s) <= _DRIFT_S)
    return np.where(drifted, marks_s, times_s)


def without_filler(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Hourly values in a table of quarter-hours: the blank rows between them are no intervals."""
    known = ~np.isnan(values)
    distances_s = np.diff(times_s[known])
    if len(distances_s) and not (known[:-1] & known[1:]).any():
        usual_s = np.median(distances_s)
        if usual_s <= HOUR_S and (distances_s == usual_s).mean() >= _REGULAR_SHARE:
            return times_s[known], values[known]
    return times_s, values


def is_running_total(times_s: Floats, values: Floats) -> bool:
    """It rises, and falls about once a day at most."""
    known = values[~np.isnan(values)]
    changes = np.diff(known)
    rises, falls = changes[changes > 0], int((changes < 0).sum())
    if not len(rises) or len(rises) < _RISES_PER_RESET * falls:
        return False
    if np.median(known) > _DWARFS * np.median(rises) and len(rises) >= len(changes) / 2:
        return True
    days = (times_s[-1] - times_s[0]) / DAY_S
    return len(rises) >= _RISES_AS_PROOF and falls <= _LATE_SHARE * days + 1


def from_its_reset(times_s: Floats, totals: Floats, at_midnight: bool) -> tuple[Floats, Floats]:
    """A daily counter whose first row, like the first of each day, holds one interval's energy.

    If that row is timed at midnight, each row includes the interval that it begins.
    """
    resets = np.flatnonzero(totals[1:] < _RESET_SHARE * totals[:-1]) + 1
    if not len(resets) or times_s[resets[0]] - times_s[0] != DAY_S or not totals[0] > 0:
        return times_s, totals
    step_s = times_s[1] - times_s[0]
    return np.append(times_s[0] - step_s, times_s) + step_s * at_midnight, np.append(0, totals)


def spans_of_total(times_s: Floats, totals: Floats) -> Spans:
    """Each rise is spread over the time since the reading before, if that was within a day."""
    known = ~np.isnan(totals)
    known[known] = ~_dropouts(totals[known])
    times_s, totals = times_s[known], totals[known].copy()
    for row in range(1, len(totals)):
        if _RESET_SHARE * totals[row - 1] < totals[row] < totals[row - 1]:
            totals[row] = totals[row - 1]
    lengths_s, rises = np.diff(times_s), np.diff(totals)
    rates = np.where(rises < 0, totals[1:], rises) * HOUR_S / lengths_s
    # A reset to zero hides what was used just before it.
    hidden = np.flatnonzero((rises < 0) & (totals[1:] == 0) & (lengths_s <= HOUR_S))
    rates[hidden] = rates[np.maximum(hidden - 1, 0)]
    return Spans(times_s[:-1], times_s[1:], np.where(lengths_s <= DAY_S, rates, np.nan))


def _dropouts(totals: Floats) -> NDArray[np.bool_]:
    """Zeros from a meter that was out of reach, after which it carries on where it was."""
    changes = np.diff(totals)
    usual_rise = np.median(changes[changes > 0]) if (changes > 0).any() else 0
    found = np.zeros(len(totals), bool)
    for first, end in _runs(totals == 0):
        if end < len(totals) and totals[end] > _DWARFS**2 * usual_rise:
            found[first:end] = not first or totals[end] >= totals[first - 1]
    return found


def spans_of_rows(times_s: Floats, values: Floats, *, are_power: bool, are_ends: bool) -> Spans:
    if are_ends:
        mirror = spans_of_rows(-times_s[::-1], values[::-1], are_power=are_power, are_ends=False)
        return Spans(-mirror.ends_s[::-1], -mirror.starts_s[::-1], mirror.rates[::-1])
    distances_s = np.diff(times_s)
    steps_s, regular_share = _local_steps(distances_s)
    longest_s = _LATE_SHARE * steps_s
    if are_power and regular_share < _REGULAR_SHARE:
        # A sensor that reports each change: a value holds until the next.
        longest_s = np.where(values[:-1] == 0, DAY_S, _LATE_SHARE * HOUR_S)
    lengths_s = np.append(np.where(distances_s <= longest_s, distances_s, steps_s), steps_s[-1])
    rates = values if are_power else values * HOUR_S / lengths_s
    return Spans(times_s, times_s + lengths_s, rates)


def _local_steps(distances_s: Floats) -> tuple[Floats, float]:
    """The interval in force at each row, and the share of rows that keep to one."""
    rounded_s = np.where(distances_s >= 45, np.round(distances_s / 60) * 60, distances_s)
    runs = [(distance_s, len(list(rows))) for distance_s, rows in groupby(rounded_s.tolist())]
    lengths_s, counts = np.unique(rounded_s, return_counts=True)
    commonest_s = float(lengths_s[counts.argmax()])
    steady = [count >= _SHORTEST_RUN and distance_s <= HOUR_S for distance_s, count in runs]
    step_s = runs[steady.index(True)][0] if any(steady) else min(commonest_s, HOUR_S)
    steps_s: list[float] = []
    regular = 0
    for (distance_s, count), is_steady in zip(runs, steady, strict=True):
        step_s = distance_s if is_steady else step_s
        steps_s += [step_s] * count
        regular += count * (distance_s == step_s)
    return np.array(steps_s), regular / len(steps_s)


def per_slot(spans: Spans, start_s: int, slots: int) -> tuple[Floats, Floats]:
    """The mean rate in each quarter-hour, and the share of it that is known."""
    known = ~np.isnan(spans.rates)
    edges_s = np.column_stack((spans.starts_s, spans.ends_s)).ravel()
    slot_edges_s = start_s + SLOT_S * np.arange(slots + 1)

    def integrate(rates: Floats) -> Floats:
        sums = np.cumsum(rates * (spans.ends_s - spans.starts_s))
        at_edges = np.column_stack((np.append(0, sums[:-1]), sums)).ravel()
        return np.diff(np.interp(slot_edges_s, edges_s, at_edges))

    known_s = integrate(known.astype(float))
    means = integrate(np.nan_to_num(spans.rates)) / np.maximum(known_s, 1)
    return np.where(known_s >= 1, means, np.nan), known_s / SLOT_S


def with_dark_nights(start_s: int, power_w: Floats) -> Floats:
    """A sleeping inverter leaves blanks, or no rows. They mean 0 W, where outages do not."""
    blank, peak_w = np.isnan(power_w), np.nanmax(power_w)
    per_day = DAY_S // SLOT_S
    time_of_day = (start_s // SLOT_S + np.arange(len(power_w))) % per_day
    ever_lit = np.bincount(time_of_day, power_w > _DARK_SHARE * peak_w, per_day) > 0
    if (~ever_lit).sum() < _NIGHT_SLOTS or len(power_w) < per_day:
        return power_w
    filled = power_w.copy()
    for first, end in _runs(blank):
        beside_w = np.nanmax(power_w[max(first - 1, 0) : end + 1])
        lit = ever_lit[time_of_day[first:end]]
        after_dusk = not lit.all() and beside_w <= _DUSK_SHARE * peak_w
        if end - first <= _LONGEST_NIGHT_SLOTS and (after_dusk or not lit.any()):
            filled[first:end] = 0
    return filled


def _runs(marked: NDArray[np.bool_]) -> list[list[int]]:
    """The first and the end of each stretch of marked places."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs
