"""Synthetic prices, weather and habits for any span.

Each day is drawn from its own date and a seed, so a day is the same in every span that holds it.
"""

import math
from collections.abc import Callable
from datetime import date, timedelta
from random import Random

import numpy as np

from loadstone_tools.simulator.sim.data.span import (
    SLOTS_PER_DAY,
    SLOTS_PER_HOUR,
    Floats,
    Session,
    Span,
    local_time_s,
)

_HOURS = (np.arange(SLOTS_PER_DAY) + 0.5) / SLOTS_PER_HOUR
_LATITUDE = math.radians(52)
_MEAN_LOAD_SHAPE = 0.925
_WEEKDAY_DEPARTURES = [[0b0011111, 7 * 60]]


def _random(kind: str, seed: int | str, day: date) -> Random:
    return Random(f"{kind} {seed} {day}")


def _daily(span: Span, one_day: Callable[[date], Floats]) -> Floats:
    return span.lay_out(np.array([one_day(day) for day in span.dates]))


def _bump(hour: float, width_h: float) -> Floats:
    return np.exp(-0.5 * ((_HOURS - hour) / width_h) ** 2)


def _winter(day: date) -> float:
    """1 in the middle of January, -1 in the middle of July."""
    return math.cos(2 * math.pi * (day.timetuple().tm_yday - 15) / 365.25)


def _weather(kind: str, seed: int, day: date) -> Floats:
    """A level from 0 to 1 that drifts from one midnight's value to the next."""
    today, tomorrow = (_random(kind, seed, day + timedelta(days=n)).random() for n in (0, 1))
    return today + (tomorrow - today) * _HOURS / 24


def _sunshine(seed: int, day: date, noon_h: float) -> Floats:
    """A roof's output as a share of its peak power."""
    tilt = math.radians(-23.4) * _winter(day + timedelta(days=25))
    turn = np.cos((_HOURS - noon_h) * math.pi / 12)
    height = math.sin(_LATITUDE) * math.sin(tilt) + math.cos(_LATITUDE) * math.cos(tilt) * turn
    return np.maximum(height, 0) ** 1.2 * (0.15 + 0.85 * _weather("sun", seed, day))


def _noon_h(span: Span, day: date) -> float:
    summer_time = span.local(local_time_s(day, 720, span.zone)).dst() or timedelta()
    return 12.6 + summer_time.total_seconds() / 3600


def spot_prices(span: Span, seed: int) -> Floats:
    """Per kWh: morning and evening peaks, lower with wind, and down to negative with sun."""

    def one_day(day: date) -> Floats:
        random = _random("price", seed, day)
        workday = day.weekday() < 5
        peaks = 0.045 * _bump(7.8, 1.3) + random.uniform(0.05, 0.13) * _bump(19.5, 1.7)
        price = 0.125 - 0.06 * _weather("wind", seed, day) - 0.025 * _bump(3.2, 1.8)
        price += peaks * (1.0 if workday else 0.55)
        price -= _sunshine(seed, day, _noon_h(span, day)) * (0.17 if workday else 0.24)
        return np.round(price + [random.uniform(-0.003, 0.003) for _ in _HOURS], 5)

    return _daily(span, one_day)


def solar_w(span: Span, seed: int, peak_w: float) -> Floats:
    def one_day(day: date) -> Floats:
        random = _random("clouds", seed, day)
        clouds = np.interp(_HOURS, range(25), [random.uniform(0.75, 1.1) for _ in range(25)])
        return np.minimum(_sunshine(seed, day, _noon_h(span, day)) * clouds, 1) * peak_w

    return _daily(span, one_day).round()


def outdoor_c(span: Span, seed: int) -> Floats:
    def one_day(day: date) -> Floats:
        swing = 3 * np.cos((_HOURS - 15) * math.pi / 12)
        return 10 - 7.5 * _winter(day) + swing + 8 * (_weather("air", seed, day) - 0.5)

    return _daily(span, one_day)


def load_w(span: Span, seed: int, mean_w: float) -> Floats:
    """Stand-by, lights, cooking and a few appliances, averaging about `mean_w` over a year."""

    def one_day(day: date) -> Floats:
        random = _random("load", seed, day)
        weekend = day.weekday() >= 5
        shape = 0.42 + 0.6 * _bump(9 if weekend else 7.2, 0.9) + 0.9 * _bump(20, 2)
        shape += (0.4 if weekend else 0.1) * _bump(14, 3)
        shape *= (1 + 0.15 * _winter(day)) * np.array([random.uniform(0.8, 1.2) for _ in _HOURS])
        dinner = int(random.uniform(17.5, 19) * SLOTS_PER_HOUR)
        shape[dinner : dinner + 2] += random.uniform(3, 7)
        for _ in range(random.randrange(4 if weekend else 3)):
            start = int(random.uniform(8, 22) * SLOTS_PER_HOUR)
            shape[start : start + 2] += random.uniform(3, 6)
        return shape * mean_w / _MEAN_LOAD_SHAPE

    return _daily(span, one_day).round()


def hot_water_wh(span: Span, seed: int | str, daily_wh: float) -> Floats:
    """Showers, taps and now and then a bath, averaging about `daily_wh` a day."""

    def one_day(day: date) -> Floats:
        random = _random("water", seed, day)
        morning_h = 9 if day.weekday() >= 5 else 7
        draws = [(random.gauss(morning_h, 0.5), random.uniform(0.15, 0.27)) for _ in range(2)]
        draws += [(random.uniform(7, 23), random.uniform(0.01, 0.04)) for _ in range(8)]
        draws.append((random.gauss(19, 0.6), random.uniform(0.05, 0.15)))
        evening = random.uniform(0.5, 0.7) if random.random() < 0.15 else random.uniform(0.15, 0.3)
        draws.append((random.gauss(21, 0.8), evening))
        shares = np.zeros(SLOTS_PER_DAY)
        for hour, share in draws:
            shares[int(hour * SLOTS_PER_HOUR) % SLOTS_PER_DAY] += share
        return shares * daily_wh

    return _daily(span, one_day)


def space_heat_wh(outdoor: Floats, daily_wh: float) -> Floats:
    """Heat lost to the outdoors below 16 °C: `daily_wh` on a day at 8 °C."""
    return np.maximum(16 - outdoor, 0) / 8 * daily_wh / SLOTS_PER_DAY


def door_openings_wh(span: Span, seed: int | str, daily_wh: float) -> Floats:
    """Heat that gets into a freezer, mostly around meals."""
    shape = 1 + _bump(12.5, 1) + 2 * _bump(18, 1)
    shape *= daily_wh / shape.sum()
    return _daily(span, lambda day: shape * _random("door", seed, day).uniform(0.7, 1.3))


def sessions(
    span: Span, seed: int | str, departures: list[list[int]], energy_wh: tuple[float, float]
) -> list[Session]:
    """A car that leaves as its weekly schedule says, and is back the same evening."""
    days = [span.dates[0] + timedelta(days=n) for n in range(-8, len(span.dates) + 8)]
    leaving = sorted(
        {
            (local_time_s(day, minute, span.zone), day)
            for day in days
            for days_mask, minute in departures or _WEEKDAY_DEPARTURES
            if days_mask >> day.weekday() & 1
        }
    )
    stays = []
    for (left_s, day), (next_s, _) in zip(leaving, leaving[1:], strict=False):
        random = _random("car", seed, day)
        away_s = min(random.uniform(9.5, 12) * 3600, (next_s - left_s) / 2)
        energy = random.uniform(*energy_wh)
        stays.append(Session(left_s + int(away_s), next_s, energy, scheduled=bool(departures)))
    return stays
