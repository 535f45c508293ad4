"""Runs a house under a strategy, records it, and works out what it cost."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.span import Floats
from loadstone_tools.simulator.sim.house import Commands, House, Tank
from loadstone_tools.simulator.sim.market import PRICE_UNIT, Market

STEP_S = 300
STEPS_PER_SLOT = SLOT_S // STEP_S
_STEP_KWH_PER_W = STEP_S / 3.6e6
_ON_W = 1
_PROGRESS_STEPS = 48

Strategy = Callable[[], Commands]  # called once a step
Progress = Callable[[float], None]  # called with the share that is done


@dataclass
class Outcome:
    """`figures` is a strategy's JSON. The arrays have one value a step, unless named otherwise."""

    name: str
    figures: dict[str, Any]
    grid_w: Floats
    solar_w: Floats
    power_w: dict[str, Floats]
    level: dict[str, Floats]  # at the start of the step: °C or percent
    # Each change of what the firmware says a device does: time, device, power and reason.
    switching: list[tuple[int, str, int, str]] = field(default_factory=list)

    @property
    def label(self) -> str:
        return self.name.replace("_", " ").capitalize()


def play(
    name: str,
    house: House,
    market: Market,
    strategy: Strategy,
    *,
    progress: Progress | None = None,
    after_step: Callable[[], None] | None = None,
) -> Outcome:
    """Step the house to the end of its span."""
    devices = list(house.devices.values())
    opening_wh = sum(device.worth_wh for device in devices)
    rows, overloads = [], 0
    months = house.scenario.span.month.tolist()
    comfort_by_month = {}
    while not house.finished:
        levels = [device.level for device in devices]
        month = months[house.slot]
        house.step(strategy(), STEP_S)
        if house.finished or months[house.slot] != month:
            comfort_by_month[month] = _comfort_so_far(house)
        powers = [house.power_w[device.name] for device in devices]
        rows.append((house.grid_w, house.solar_w, *powers, *levels))
        overloads += house.overloaded
        if after_step:
            after_step()
        if progress and (len(rows) % _PROGRESS_STEPS == 0 or house.finished):
            progress(house.slot / house.scenario.span.slots)

    grid_w, solar_w, *columns = np.array(rows).T
    power_w = dict(zip(house.devices, columns[: len(devices)], strict=True))
    level = dict(zip(house.devices, columns[len(devices) :], strict=True))
    import_kwh = _per_slot(np.maximum(grid_w, 0)) * _STEP_KWH_PER_W
    export_kwh = _per_slot(np.maximum(-grid_w, 0)) * _STEP_KWH_PER_W
    import_w = import_kwh * 3.6e6 / SLOT_S
    slot_cost = market.energy_cost(import_kwh, export_kwh)
    departures = [departure for car in house.cars for departure in car.departures]
    shortfall_kwh = sum(departure.shortfall_wh for departure in departures) / 1000
    gained_kwh = (sum(device.worth_wh for device in devices) - opening_wh) / 1000
    costs = {
        "energy": float(slot_cost.sum()),
        "capacity": market.capacity_cost(import_w),
        "wear": _wear_cost(house, power_w),
        "charged_elsewhere": shortfall_kwh * market.elsewhere_price,
        "stored_energy": -gained_kwh * market.closing_price,
    }
    figures = {
        "cost": round(sum(costs.values()), 4),
        **_comfort_figures(_comfort_so_far(house)),
        "peak_w": round(float(import_w.max())),
        "relay_switches": sum(_switches(power_w[each.name]) for each in house.heat_stores)
        + sum(_switches(power_w[car.name]) for car in house.cars),
        "departures": len(departures),
        "reachable_departures_missed": sum(each.missed and each.reachable for each in departures),
        "overload_steps": overloads,
        "import_kwh": round(float(import_kwh.sum()), 2),
        "export_kwh": round(float(export_kwh.sum()), 2),
        "devices": {device: _use(powers, market) for device, powers in power_w.items()},
        "cost_parts": {part: round(cost, 4) + 0.0 for part, cost in costs.items()},
        "months": _months(house, market, slot_cost, import_w, comfort_by_month),
    }
    return Outcome(name, figures, grid_w, solar_w, power_w, level)


def _per_slot(values: Floats) -> Floats:
    return values.reshape(-1, STEPS_PER_SLOT).sum(axis=1)


def _use(power_w: Floats, market: Market) -> dict[str, float]:
    energy_kwh = _per_slot(power_w) * _STEP_KWH_PER_W
    return {
        "net_kwh": round(float(energy_kwh.sum()), 2),
        "cost_at_import_price": round(float(energy_kwh @ market.buy), 2),
    }


def _switches(power_w: Floats) -> int:
    return int(np.count_nonzero(np.diff(np.abs(power_w) > _ON_W, prepend=False)))


def _wear_cost(house: House, power_w: dict[str, Floats]) -> float:
    return sum(
        float(np.maximum(-power_w[device["name"]], 0).sum()) * device.get("wear", 0)
        for device in house.scenario.config["devices"]
    ) * (_STEP_KWH_PER_W * PRICE_UNIT)


def _comfort_so_far(house: House) -> Floats:
    """Totals, so that the difference between two stands for the time between them."""
    tanks = [store for store in house.heat_stores if isinstance(store, Tank)]
    return np.array(
        [
            sum(tank.discomfort for tank in tanks),
            sum(sum(tank.demand_wh[: house.slot]) for tank in tanks),
            sum(store.discomfort for store in house.heat_stores if store not in tanks),
            sum(departure.missed for car in house.cars for departure in car.departures),
        ]
    )


def _comfort_figures(totals: Floats) -> dict[str, float]:
    unmet_wh, wanted_wh, kelvin_hours, missed = totals.tolist()
    return {
        "unmet_hot_water_pct": round(100 * unmet_wh / wanted_wh, 4) if wanted_wh else 0.0,
        "discomfort_kelvin_hours": round(kelvin_hours, 2),
        "missed_departures": round(missed),
    }


def _months(
    house: House, market: Market, slot_cost: Floats, import_w: Floats, comfort: dict[int, Floats]
) -> dict[str, dict[str, float]]:
    """`comfort` has the totals at the end of each month. A month's cost is its bill alone."""
    figures = {}
    for month, peak_w in market.billed_peaks_w(import_w).items():
        energy = float(slot_cost[house.scenario.span.month == month].sum())
        figures[f"{month // 12}-{month % 12 + 1:02}"] = {
            "cost": round(energy + market.peak_prices[month] * peak_w / 1000, 4),
            "billed_peak_w": round(peak_w),
            **_comfort_figures(comfort[month] - comfort.get(month - 1, 0)),
        }
    return figures
