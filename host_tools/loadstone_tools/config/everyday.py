"""The settings that an owner may change without a deploy: their limits, and the board's table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from loadstone_tools.config.devices import MAX_STORE_WH, Battery, Device, Ev, Limits, Thermal
from loadstone_tools.config.fields import DAY_MIN, EVERY_DAY
from loadstone_tools.config.problems import Key, Problem

Span = tuple[float, float]

_COOLEST_SHOWER_C = 40
_USUAL_SETBACK_K = 5  # of a floor
_MOST_SETBACK_K = 15  # leaves room on the firmware's scale, which starts 40 K from comfort_c
_USUAL_MARGIN_K = 2
_USUAL_MARGIN_PCT = 5
_USUAL_MOST_KWH = 100
# The board has room for at least so many times, and for all that the file has.
_TIMES = 4
_DEPARTURES = 7


class Row(NamedTuple):
    """One of a compiled device's "settings". Its numbers are times 10**decimals."""

    key: str
    decimals: int
    low: int  # above `high` if the setting is fixed; for ready_by, the minutes of heating a day
    high: int
    room: int  # for so many numbers
    filed: list[int]  # the file's value


@dataclass(frozen=True)
class _Setting:
    name: str  # in the file
    decimals: int
    values: list[float]  # the file's, as far as limits apply
    usual: Span  # the limits where the file has none
    safe: Span  # the widest that it may give
    times: list[list[int]] | None = None
    room: int = 1


def table(device: Device, compiled: dict[str, Any]) -> list[list[Any]]:
    rows = []
    for one in _settings(device, compiled):
        given, scale = getattr(device.limits, one.name), 10**one.decimals
        if given is True:
            given = [min([one.usual[0], *one.values]), max([one.usual[1], *one.values])]
        low, high = (round(end * scale) for end in given or (1, 0))
        filed = [round(one.values[0] * scale)] if one.times is None else list(chain(*one.times))
        # A car's plain keys are for one session.
        key = "usual_" * isinstance(device, Ev) + one.name
        rows.append(list(Row(key, one.decimals, low, high, max(one.room, len(filed)), filed)))
    return rows


def limit_problems(name: str, device: Device) -> Iterator[Problem]:
    key: Key = ("devices", name, "limits")
    settings = {one.name: one for one in _settings(device, {})}
    for limited in sorted(device.limits.model_fields_set, key=list(Limits.model_fields).index):
        given, one = getattr(device.limits, limited), settings.get(limited)
        if one is None:
            allowed = "a setting of this device: " + ", ".join(settings)
            yield Problem((*key, limited), allowed, "remove it")
        elif isinstance(given, bool):
            continue
        elif not one.safe[0] <= given[0] <= given[1] <= one.safe[1]:
            allowed = f"limits within {one.safe[0]:g} to {one.safe[1]:g}"
            yield Problem((*key, limited), allowed, "narrow them")
        elif outside := [value for value in one.values if not given[0] <= value <= given[1]]:
            allowed = f"limits that hold the file's own value, {outside[0]:g}"
            yield Problem((*key, limited), allowed, f"widen them, or change {limited}")


def _settings(device: Device, compiled: dict[str, Any]) -> Iterator[_Setting]:
    """Without `compiled`, the lists of times are empty."""
    if isinstance(device, Battery):
        usual = device.min_pct, device.max_pct - _USUAL_MARGIN_PCT
        yield _Setting("min_pct", 1, [device.min_pct], usual, (0, device.max_pct - 1))
    elif isinstance(device, Ev):
        if device.target_pct:
            yield _Setting("target_pct", 1, [device.target_pct], (1, 100), (1, 100))
        else:
            target_kwh = device.target_kwh or 0
            yield _Setting("target_kwh", 3, [target_kwh], (0.1, _USUAL_MOST_KWH), (0.1, 200))
        times = compiled.get("departures", [])
        yield _Setting("departure", 0, [], (0, 0), (0, 0), times, 2 * _DEPARTURES)
    elif isinstance(device, Thermal) and device.measured:
        yield from _measured_heat(device, compiled.get("hot_by", []))
    elif isinstance(device, Thermal):
        span = min(device.daily_wh / (device.power_w * device.cop) * 60, DAY_MIN), DAY_MIN
        times = [[EVERY_DAY, minute] for minute in compiled.get("deadlines_min", [])]
        yield _Setting("ready_by", 0, [], span, span, times, 2 * _TIMES)


def _measured_heat(device: Thermal, hot_by: list[list[int]]) -> Iterator[_Setting]:
    comfort_c, limit_c = device.comfort_c, device.limit_c
    wh_per_k = device.capacity_wh_per_k or math.inf
    # A quarter-hour's run should fit between comfort and the limit.
    margin_k = max(_USUAL_MARGIN_K, math.ceil(device.power_w * device.cop / 4 / wh_per_k))
    widest_k = math.floor(MAX_STORE_WH / wh_per_k)
    if device.cooling:
        # Food must not get warmer than the file says, unless its limits say so too.
        usual = limit_c + margin_k, comfort_c
        safe = limit_c + 1, max(comfort_c, min(comfort_c + _MOST_SETBACK_K, limit_c + widest_k))
        wanted = limit_c, comfort_c
    else:
        inlet_c = 10 if device.inlet_c is None else device.inlet_c
        coldest_c = inlet_c + 1 if device.litres else comfort_c - _MOST_SETBACK_K
        safe = min(comfort_c, max(coldest_c, device.away_c, limit_c - widest_k)), limit_c - 1
        usual_c = _COOLEST_SHOWER_C if device.litres else comfort_c - _USUAL_SETBACK_K
        usual = max(usual_c, safe[0]), limit_c - margin_k
        wanted = min(usual[0], comfort_c), limit_c
    yield _Setting("comfort_c", 2, [comfort_c], usual, safe)
    yield _Setting("reserve_pct", 0, [device.reserve_pct], (0, 400), (0, 400))
    asked = [one.temperature_c for one in device.hot_by]
    widest = min(safe[0], limit_c), max(safe[1], limit_c)
    yield _Setting("hot_by", 2, asked, wanted, widest, hot_by, 3 * _TIMES)
