"""One CSV row a step: what was true in the house, and what the firmware made of it."""

import csv
from typing import Any, TextIO

from loadstone_tools.simulator.sim.controlled import Reports
from loadstone_tools.simulator.sim.house import Car, HeatStore, House, Tank
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S


class Trace:
    """Call it after each step. Powers are means over the step; levels are those at its end."""

    def __init__(self, file: TextIO, house: House, market: Market, reports: Reports) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._house, self._market, self._reports = house, market, reports

    def __call__(self) -> None:
        house, span = self._house, self._house.scenario.span
        start_s = house.time_s - STEP_S
        slot = span.slot(start_s)
        row: dict[str, Any] = {
            "time": span.local(start_s).isoformat(timespec="minutes"),
            "buy": round(self._market.buy[slot], 5),
            "sell": round(self._market.sell[slot], 5),
            "load_w": round(house.load_w),
            "solar_w": round(house.solar_w),
            "grid_w": round(house.grid_w),
            "overloaded": int(house.overloaded),
        }
        for name in house.devices:
            row |= {f"{name}.{key}": value for key, value in self._device(name, slot).items()}
        if start_s == span.start_s:
            self._writer.writerow(row)
        self._writer.writerow(row.values())

    def _device(self, name: str, slot: int) -> dict[str, Any]:
        device, state = self._house.devices[name], self._reports.states.get(name, {})
        row: dict[str, Any] = {"power_w": round(self._house.power_w[name])}
        row["commanded_w"] = state.get("power_w")
        row["reason"], row["problem"] = state.get("reason"), state.get("problem")
        if isinstance(device, HeatStore):
            row["sensor_c"] = device.readings()["temperature_cc"] / 100
            row["demand_wh"] = round(device.demand_wh[slot] * STEP_S / 900)
            unit = "unmet_wh" if isinstance(device, Tank) else "discomfort_kelvin_hours"
            row[f"total_{unit}"] = round(device.discomfort, 1)
        else:
            row["charge_pct"] = device.readings()["charge_permille"] / 10
        if isinstance(device, Tank):
            row |= {f"layer{n}_c": round(value, 1) for n, value in enumerate(device.layers_c)}
        if isinstance(device, Car):
            row["connected"] = int(device.session is not None)
            row["need_wh"] = round(device.need_wh)
            row["total_shortfall_wh"] = round(sum(each.shortfall_wh for each in device.departures))
        return row
