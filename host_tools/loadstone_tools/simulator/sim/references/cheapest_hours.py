"""The usual price rule: heat in each day's cheapest hours, and charge in the cheapest of a stay."""

import copy
from collections.abc import Iterator

import numpy as np

from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, SLOTS_PER_HOUR, Session
from loadstone_tools.simulator.sim.house import Car, Commands, HeatStore, House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, STEPS_PER_SLOT

COMFORT_TOLERANCE = 1e-6


def thermostat_discomfort(store: HeatStore) -> list[float]:
    """A left-alone store's summed discomfort by the end of each slot."""
    store = copy.copy(store)
    totals = []
    for slot in range(len(store.demand_wh)):
        for _ in range(STEPS_PER_SLOT):
            store.step(None, slot, STEP_S)
        totals.append(store.discomfort)
    return totals


class CheapestHours:
    """Each heater gets the fewest whole hours a day that are as comfortable as its thermostat.

    That number is found with hindsight, with the thermostat left alone and turned up, and the
    cheaper of the two is kept. The battery balances the meter.
    """

    def __init__(self, house: House, market: Market) -> None:
        self._house, self._market = house, market
        self._buy: list[float] = market.buy.tolist()
        span = house.scenario.span
        order = np.lexsort((market.buy, span.day))
        ranks = np.empty(span.slots, dtype=int)
        ranks[order] = np.arange(span.slots) - np.searchsorted(span.day, span.day)
        # A day that is not simulated whole gets its share of the hours.
        whole = ranks * SLOTS_PER_DAY / np.bincount(span.day)[span.day]
        self._hour_ranks: list[int] = (whole // SLOTS_PER_HOUR).astype(int).tolist()
        self._publication_times_s = market.publication_times_s()
        self._charging: dict[str, tuple[Session, set[int]]] = {}
        self.hours: dict[str, int] = {}
        for store in house.heat_stores:
            _, self.hours[store.name], store.dial_c = min(self._candidates(store))

    def __call__(self) -> Commands:
        house = self._house
        rank = self._hour_ranks[house.slot]
        commands: dict[str, float | None] = {
            store.name: store.rated_w if rank < self.hours[store.name] else 0
            for store in house.heat_stores
        }
        for car in house.cars:
            commands[car.name] = None if house.time_s in self._charging_times_s(car) else 0
        return commands

    def _candidates(self, store: HeatStore) -> Iterator[tuple[float, int, float]]:
        """Cost, hours and thermostat setting. All 24 hours at the usual setting always qualify."""
        allowed = thermostat_discomfort(store)[-1] + COMFORT_TOLERANCE
        for dial_c in {store.thermostat_c, store.dial_c}:
            for hours in range(1, 25):
                cost = self._trial_cost(copy.copy(store), dial_c, hours, allowed)
                if cost is not None:
                    yield cost, hours, dial_c
                    break

    def _trial_cost(
        self, store: HeatStore, dial_c: float, hours: int, allowed: float
    ) -> float | None:
        store.dial_c = dial_c
        cost = 0.0
        for slot, rank in enumerate(self._hour_ranks):
            for _ in range(STEPS_PER_SLOT):
                power_w = store.step(store.rated_w if rank < hours else 0, slot, STEP_S)
                cost += power_w * self._buy[slot] * STEP_S / 3600
            if store.discomfort > allowed:
                return None
        return cost - store.worth_wh * self._market.closing_price

    def _charging_times_s(self, car: Car) -> set[int]:
        """Chosen on plugging in and when prices come out. Unknown ones repeat the day before."""
        if car.session is None:
            return set()
        now_s, span = self._house.time_s, self._house.scenario.span
        session, times_s = self._charging.get(car.name, (None, set()))
        if session is not car.session or now_s in self._publication_times_s:
            known = span.slots
            if self._market.is_dynamic:
                known = min(span.slot(self._market.known_until_s(now_s)), known)

            def price(time_s: int) -> float:
                slot = span.slot(time_s)
                while slot >= known:
                    slot -= SLOTS_PER_DAY
                return self._buy[max(slot, 0)]

            by_price = sorted(range(now_s, car.session.departure_s, STEP_S), key=price)
            times_s = set(by_price[: car.steps_to_target(STEP_S)])
            self._charging[car.name] = (car.session, times_s)
        return times_s
