"""The cheapest-hours rule for one heater, and the search for its best settings."""

import copy
import math
from dataclasses import dataclass

from loadstone_tools.simulator.sim.house import HeatStore
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, STEPS_PER_SLOT

COMFORT_TOLERANCE = 1e-6
# As shares of the range from comfort to maximum. For 45 to 75 °C: 55 to 40 °C, and 2 K.
_BACKSTOPS = (2 / 6, 1 / 6, 0, -1 / 6)
_HYSTERESIS = 1 / 15
_PATIENCE_HOURS = 2  # tried beyond the best so far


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


class Search:
    """Finds, with hindsight, the cheapest rule that is as comfortable as the thermostat."""

    def __init__(self, store: HeatStore, market: Market, hour_ranks: list[int]) -> None:
        self._store, self._hour_ranks = store, hour_ranks
        self._buy: list[float] = market.buy.tolist()
        self._closing_price = market.closing_price
        self._allowed = thermostat_discomfort(store)[-1] + COMFORT_TOLERANCE

    def best(self) -> HeaterRule:
        store = self._store
        # All 24 hours at the usual setting always qualify.
        found = [self._fewest_hours(HeaterRule(1, store.thermostat_c))]
        if store.has_sensor:
            range_k = store.dial_c - store.comfort_c
            for backstop_c in [*(store.comfort_c + range_k * each for each in _BACKSTOPS), None]:
                cost, rule = self._fewest_hours(HeaterRule(1, store.dial_c, backstop_c))
                found.append((cost, rule) if backstop_c is None else self._more_hours(cost, rule))
        return min(found, key=lambda each: each[0])[1]

    def _fewest_hours(self, rule: HeaterRule) -> tuple[float, HeaterRule]:
        while math.isinf(cost := self._cost(rule)) and rule.hours < 24:
            rule.hours += 1
        return cost, rule

    def _more_hours(self, cost: float, rule: HeaterRule) -> tuple[float, HeaterRule]:
        """Another cheap hour pays where it spares the backstop dear ones."""
        hours = rule.hours
        while hours < min(rule.hours + _PATIENCE_HOURS, 24):
            hours += 1
            longer = HeaterRule(hours, rule.dial_c, rule.backstop_c)
            if (longer_cost := self._cost(longer)) < cost:
                cost, rule = longer_cost, longer
        return cost, rule

    def _cost(self, rule: HeaterRule) -> float:
        """Infinite if the rule is too uncomfortable."""
        store, rule = copy.copy(self._store), copy.copy(rule)
        store.dial_c = rule.dial_c
        cost = 0.0
        for slot, rank in enumerate(self._hour_ranks):
            for _ in range(STEPS_PER_SLOT):
                power_w = store.step(rule.command_w(store, rank), slot, STEP_S)
                cost += power_w * self._buy[slot] * STEP_S / 3600
            if store.discomfort > self._allowed:
                return math.inf
        return cost - store.worth_wh * self._closing_price
