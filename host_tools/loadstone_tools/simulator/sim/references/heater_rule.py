"""The cheapest-hours rule for one heater, and the search for its best settings."""

import copy
from dataclasses import dataclass

import numpy as np

from loadstone_tools.simulator.sim.data.span import Floats
from loadstone_tools.simulator.sim.house import HeatStore
from loadstone_tools.simulator.sim.house.copies import Copies
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, STEPS_PER_SLOT

COMFORT_TOLERANCE = 1e-6
# As shares of the range from comfort to maximum. For 45 to 75 °C: 55 to 40 °C, and 2 K.
_BACKSTOPS = (2 / 6, 1 / 6, 0, -1 / 6)
_HYSTERESIS = 1 / 15


def thermostat_discomfort(store: HeatStore) -> list[float]:
    """A left-alone store's summed discomfort by the end of each slot."""
    store = copy.copy(store)
    totals = []
    for slot in range(len(store.demand_wh)):
        for _ in range(STEPS_PER_SLOT):
            store.step(None, slot, STEP_S)
        totals.append(store.discomfort)
    return totals


@dataclass
class HeaterRule:
    """On in the day's cheapest `hours`, and whenever the sensor is short of `backstop_c`."""

    hours: int
    dial_c: float
    backstop_c: float | None = None
    _too_cold: bool = False

    def command_w(self, store: HeatStore, hour_rank: int) -> float:
        if self.backstop_c is not None:
            band_k = abs(self.dial_c - store.comfort_c) * _HYSTERESIS if self._too_cold else 0
            self._too_cold = store.sign * (store.sensor_c() - self.backstop_c) < band_k
        return store.rated_w if hour_rank < self.hours or self._too_cold else 0


def best_rule(store: HeatStore, market: Market, hour_ranks: list[int]) -> HeaterRule:
    """With hindsight, the cheapest rule that is as comfortable as the thermostat."""
    settings: list[tuple[float, float | None]] = [(store.thermostat_c, None)]
    if store.has_sensor:
        range_k = store.dial_c - store.comfort_c
        backstops_c = [None, *(store.comfort_c + range_k * share for share in _BACKSTOPS)]
        settings += [(store.dial_c, backstop_c) for backstop_c in backstops_c]
    rules = [HeaterRule(hours, *setting) for setting in settings for hours in range(1, 25)]
    costs, discomfort = _try_all(rules, store, market, hour_ranks)
    allowed = discomfort[rules.index(HeaterRule(24, store.thermostat_c))] + COMFORT_TOLERANCE
    return rules[int(np.where(discomfort <= allowed, costs, np.inf).argmin())]


def _try_all(
    rules: list[HeaterRule], store: HeatStore, market: Market, hour_ranks: list[int]
) -> tuple[Floats, Floats]:
    """Each rule's cost and discomfort. Temperatures are signed so that more is better."""
    copies = Copies(store, len(rules), STEP_S)
    dials_c = store.sign * np.array([rule.dial_c for rule in rules])
    backstops_c = store.sign * np.array([rule.backstop_c for rule in rules], dtype=float)
    enough_c = backstops_c + abs(store.dial_c - store.comfort_c) * _HYSTERESIS
    calls_below_c = dials_c - store.hysteresis_k
    scheduled = np.arange(24)[:, None] < [rule.hours for rule in rules]
    calling = too_cold = np.zeros(len(rules), dtype=bool)
    costs = np.zeros(len(rules))
    step_costs = (market.buy * store.rated_w * STEP_S / 3600).tolist()
    for slot, rank in enumerate(hour_ranks):
        for _ in range(STEPS_PER_SLOT):
            calling = copies.thermostat_c < np.where(calling, dials_c, calls_below_c)
            too_cold = copies.sensor_c < np.where(too_cold, enough_c, backstops_c)
            running = calling & (scheduled[rank] | too_cold)
            copies.step(running, slot)
            costs += running * step_costs[slot]
    return costs - copies.worth_wh() * market.closing_price, copies.discomfort
