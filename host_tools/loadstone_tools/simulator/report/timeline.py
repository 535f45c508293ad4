"""The charts of prices and devices, on one time axis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from loadstone_tools.simulator.report.charts import Chart, Mark, Series
from loadstone_tools.simulator.report.words import day_name, device_name
from loadstone_tools.simulator.sim.data.scenario import Scenario, is_tank
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, Floats
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEPS_PER_SLOT, Outcome

_CLOSE_UP_SLOTS = 2 * SLOTS_PER_DAY
_SHORT_SLOTS = 3 * SLOTS_PER_DAY + 4

_View = Callable[[Floats], Floats]  # from one value a step to the values that are drawn


@dataclass(frozen=True)
class Timeline:
    title: str
    text: str
    marks: list[Mark]
    charts: list[Chart]


def timelines(scenario: Scenario, shown: Outcome, unmanaged: Outcome | None) -> list[Timeline]:
    """A short span whole. A long one as an average day, and two days from its middle."""
    span = scenario.span
    charts = _Charts(scenario, shown, unmanaged)
    if span.slots <= _SHORT_SLOTS:
        return [_close_up("Hour by hour", scenario, charts, 0, span.slots)]

    step_of_day = (span.minute // 5).repeat(STEPS_PER_SLOT)
    step_of_day = step_of_day + np.tile(np.arange(STEPS_PER_SLOT), span.slots)

    def average_day(values: Floats) -> Floats:
        return np.bincount(step_of_day, values) / np.bincount(step_of_day)

    marks = [Mark(hour * 100 / 24, f"{hour:02d}:00", hour == 0) for hour in range(0, 24, 4)]
    text = "Every simulated day, averaged by the time on the clock."
    average = Timeline("An average day", text, marks, charts.power(average_day, levels=False))
    first = int(np.searchsorted(span.day, span.day[(span.slots - _CLOSE_UP_SLOTS) // 2]))
    title = f"Two days up close, from {day_name(span.dates[span.day[first]])}"
    return [average, _close_up(title, scenario, charts, first, first + _CLOSE_UP_SLOTS)]


def _close_up(title: str, scenario: Scenario, charts: "_Charts", first: int, end: int) -> Timeline:
    span, marks = scenario.span, []
    for slot in range(first, end):
        if span.minute[slot] % 360 == 0:
            moment, midnight = span.local(int(span.times_s[slot])), span.minute[slot] == 0
            label = f"{moment:%a}" if midnight else f"{moment:%H:%M}"
            marks.append(Mark((slot - first) * 100 / (end - first), label, bool(midnight)))
    steps = slice(first * STEPS_PER_SLOT, end * STEPS_PER_SLOT)
    text = "Read down from the price to see what each device did at that moment."
    return Timeline(title, text, marks, charts.power(lambda values: values[steps], levels=True))


class _Charts:
    def __init__(self, scenario: Scenario, shown: Outcome, unmanaged: Outcome | None) -> None:
        self._scenario, self._shown, self._unmanaged = scenario, shown, unmanaged
        self._market = Market(scenario)

    def power(self, view: _View, *, levels: bool) -> list[Chart]:
        scenario = self._scenario

        def slots(values: Floats) -> Floats:
            return view(values.repeat(STEPS_PER_SLOT))

        prices = [Series("you pay", slots(self._market.buy), "price", "area")]
        if self._shown.grid_w.min() < -1:
            prices.append(Series("export earns", slots(self._market.sell), "export", "steps"))
        charts = [Chart("Electricity price", f"{scenario.currency} per kWh", prices)]
        home = []
        if scenario.solar_w.any():
            home.append(Series("solar panels", view(self._shown.solar_w) / 1000, "solar", "area"))
        if scenario.load_w.any():
            home.append(Series("other use", slots(scenario.load_w) / 1000, "ink", "steps"))
        if home:
            charts.append(Chart("Sun and household" if home[1:] else "Household", "kW", home))
        for device in scenario.config["devices"]:
            charts.append(self._device_power(device, view))
            if levels:
                charts.append(self._device_level(device, view))
        if home:
            grid = self._pair(lambda outcome: view(outcome.grid_w) / 1000, "grid", "area")
            charts.append(Chart("At the meter", "kW", grid, "below zero is export"))
        return charts

    def _device_power(self, device: dict[str, Any], view: _View) -> Chart:
        name, kind = device["name"], device["kind"]
        series = self._pair(lambda outcome: view(outcome.power_w[name]) / 1000, kind, "area")
        note = "below zero it supplies the home" if series[0].values.min() < 0 else ""
        return Chart(f"{device_name(device)} power", "kW", series, note)

    def _device_level(self, device: dict[str, Any], view: _View) -> Chart:
        series = self._pair(lambda each: view(each.level[device["name"]]), device["kind"], "line")
        if device["kind"] != "boiler":
            note = "no line while it is away" if device["kind"] == "ev" else ""
            return Chart(f"{device_name(device)} charge", "%", series, note)
        if is_tank(device):
            note = "mean of the tank; the top, where the tap draws, is hotter"
            return Chart(f"{device_name(device)} tank temperature", "°C", series, note)
        limit = np.full(len(series[0].values), device["comfort_cc"] / 100)
        series.append(Series("comfort limit", limit, "ink"))
        return Chart(f"{device_name(device)} temperature", "°C", series)

    def _pair(self, values: Callable[[Outcome], Floats], colour: str, shape: Any) -> list[Series]:
        series = [Series(self._shown.label, values(self._shown), colour, shape)]
        if self._unmanaged:
            outline: Any = "steps" if shape == "area" else "line"
            series.append(Series("Unmanaged", values(self._unmanaged), "unmanaged", outline))
        return series
