"""The usual price rule: heat in each day's cheapest hours, and charge in the cheapest of a stay."""

import numpy as np

from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, SLOTS_PER_HOUR, Session
from loadstone_tools.simulator.sim.house import Car, Commands, House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S
from loadstone_tools.simulator.sim.references.heater_rule import best_rule


class CheapestHours:
    """Each heater follows its best `HeaterRule`, and the battery balances the meter."""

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
        self.rules = {
            store.name: best_rule(store, market, self._hour_ranks) for store in house.heat_stores
        }
        for store in house.heat_stores:
            store.dial_c = self.rules[store.name].dial_c

    def __call__(self) -> Commands:
        house = self._house
        rank = self._hour_ranks[house.slot]
        commands: dict[str, float | None] = {
            store.name: self.rules[store.name].command_w(store, rank) for store in house.heat_stores
        }
        for car in house.cars:
            commands[car.name] = None if house.time_s in self._charging_times_s(car) else 0
        return commands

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
