"""Perfect foresight: a rolling linear programme that knows the future, played in the house."""

import copy

import numpy as np

from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, Floats
from loadstone_tools.simulator.sim.house import SOLAR, Commands, HeatStore, House, Tank
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, STEPS_PER_SLOT
from loadstone_tools.simulator.sim.references.heater_rule import (
    COMFORT_TOLERANCE,
    thermostat_discomfort,
)
from loadstone_tools.simulator.sim.references.programme import Programme

_PLANNED_SLOTS = 5 * SLOTS_PER_DAY
_KEPT_SLOTS = 3 * SLOTS_PER_DAY
_CHECKED_SLOTS = _KEPT_SLOTS + SLOTS_PER_DAY // 4
_MOST_ROUNDS = 12
# As shares of the heat in a tank that is all at its comfort temperature.
_FIRST_FLOOR = 0.35
_FLOOR_RISE = 0.1
_MASS_FLOOR_K = 0.02


class Foresight:
    """The programme knows a tank only by the heat in it, while comfort depends on its layers.

    So each plan is tried on a copy of the tank. Wherever the tap runs cold the programme must
    keep more heat, until the tank is as comfortable as under its thermostat.
    """

    def __init__(self, house: House, market: Market) -> None:
        self._house, self._market = house, market
        self._allowed = {store.name: thermostat_discomfort(store) for store in house.heat_stores}
        self._floors_wh = {store.name: _first_floors_wh(store) for store in house.heat_stores}
        self._import_w = np.zeros(house.scenario.span.slots)
        self._plan: list[Commands] = []
        self._plan_start = 0
        for store in house.heat_stores:
            store.hysteresis_k = 0

    def __call__(self) -> Commands:
        house = self._house
        span = house.scenario.span
        if house.time_s > span.start_s:
            self._import_w[span.slot(house.time_s - STEP_S)] += (
                max(house.grid_w, 0) / STEPS_PER_SLOT
            )
        if house.slot >= self._plan_start + len(self._plan):
            self._plan_start, self._plan = house.slot, self._replan()
        return self._plan[house.slot - self._plan_start]

    def _replan(self) -> list[Commands]:
        house = self._house
        end = min(house.slot + _PLANNED_SLOTS, house.scenario.span.slots)
        programme = Programme(house, self._market, end)
        if any(self._market.peak_prices.values()):
            programme.price_peaks(self._market.daily_peaks_w(self._import_w))
        for _ in range(_MOST_ROUNDS):
            for name, floors_wh in self._floors_wh.items():
                programme.require_stored(name, floors_wh[house.slot : end])
            plan = programme.solve()
            if not any([self._raise_floors(each, plan[each.name]) for each in house.heat_stores]):
                break
        if not house.scenario.config["site"]["curtail"]:
            del plan[SOLAR]
        rows = zip(*(powers_w[:_KEPT_SLOTS].tolist() for powers_w in plan.values()), strict=True)
        return [dict(zip(plan, row, strict=True)) for row in rows]

    def _raise_floors(self, store: HeatStore, plan_w: Floats) -> bool:
        """Whether the plan was too uncomfortable, and asking for more heat can still help."""
        if not isinstance(store, Tank):
            return False
        trial, cold = copy.copy(store), {}
        for slot, power_w in enumerate(plan_w[:_CHECKED_SLOTS].tolist(), self._house.slot):
            before = trial.discomfort
            for _ in range(STEPS_PER_SLOT):
                trial.step(power_w, slot, STEP_S)
            if trial.discomfort > before:
                cold[slot] = trial.stored_wh
        if trial.discomfort <= self._allowed[store.name][slot] + COMFORT_TOLERANCE:
            return False
        floors_wh, comfort_wh = self._floors_wh[store.name], store.stored_at_wh(store.comfort_c)
        full_wh = store.stored_at_wh(store.dial_c)
        rising = [slot for slot in cold if floors_wh[slot] < full_wh]
        for slot in rising:
            floor_wh = max(floors_wh[slot], cold[slot]) + _FLOOR_RISE * comfort_wh
            floors_wh[slot] = min(floor_wh, full_wh)
        return bool(rising)


def _first_floors_wh(store: HeatStore) -> Floats:
    if isinstance(store, Tank):
        floor_wh = _FIRST_FLOOR * store.stored_at_wh(store.comfort_c)
    else:
        floor_wh = _MASS_FLOOR_K * store.capacity_wh_per_k
    return np.full(len(store.demand_wh), floor_wh)
