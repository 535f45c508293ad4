"""Plans several devices together, in rounds of one solve a device, and keeps the cheapest round.

Two rounds start from nothing, one with the on/off devices first and one with the cars first. In
the next two, each device plans against the offers (see offers.py) of the cars and batteries that
come after it. A last plain round settles the best plan so far. While that still breaks the import
cap and a battery might help, pairs of rounds follow for as long as they improve it.
"""

from array import array

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.planning import cost
from loadstone.planning.site import clear

if False:  # typing only
    from typing import Any, Iterator

_RETRIES = const(3)


class Joint:
    def __init__(self, site: "Any") -> None:
        self._site = site
        self._best_w = [array("i", planner.plan_w) for planner in site.planners]
        self._best_results = [0] * len(site.planners)
        self._best_cost: int | None = None
        self._best_is_over = False
        self._offers: Any = None
        if any(planner.levels for planner in site.planners):
            from loadstone.planning.offers import Offers

            self._offers = Offers(site)

    @seldom
    def plan(self) -> "Iterator[None]":
        heaters = self._active("onoff", lambda heater: 0)
        # Three-phase cars go first: a device on one phase takes three times its power from them.
        cars = self._active("charge", lambda car: car.phase_mask == 7)
        batteries = self._active("storage", lambda it: it.charge_permille * it.discharge_permille)
        cars_first = cars + heaters + batteries
        heaters.reverse()
        heaters_first = heaters + cars + batteries

        self._best_cost = None
        if heaters_first != cars_first:
            yield from self._round(heaters_first, cars, afresh=True)
        yield from self._round(cars_first, cars, afresh=True)
        if len(cars_first) > 1:
            if cars or batteries:
                self._restore()
                yield from self._round(cars_first, cars, offered=True)
                yield from self._round(heaters_first, cars, offered=True)
            self._restore()
            yield from self._round(cars_first, cars)
        for _ in range(_RETRIES if batteries and len(cars_first) > 1 else 0):
            before = self._best_cost
            if not self._best_is_over:
                break
            self._restore()
            yield from self._round(cars_first, cars, offered=True)
            yield from self._round(heaters_first, cars)
            if self._best_cost == before:
                break
        self._restore()

    def _active(self, kind: str, rank: "Any") -> "list[Any]":
        planners = self._site.planners
        chosen = [each for each in planners if each.active and each.kind == kind]
        # MicroPython's sort is not stable.
        return sorted(chosen, key=lambda each: (-rank(each), planners.index(each)))

    def _round(
        self, order: "list[Any]", cars: "list[Any]", afresh: bool = False, offered: bool = False
    ) -> "Iterator[None]":
        site = self._site
        for planner in order if afresh else ():
            clear(planner.plan_w)
        for index, planner in enumerate(order):
            stores = [each for each in order[index + 1 :] if offered and each.levels]
            site.isolate(planner, stores + [planner])
            if stores:
                self._offers.stores = stores
            yield from planner.solve(site, self._offers if stores else None, afresh)
            if planner in cars:
                self._offers.note_worths(planner)
        excess = cost.overload(site)
        if excess and cars:
            # Whatever the others have come to, no car stays above the fuse.
            for car in cars:
                site.isolate(car, (car,))
                yield from car.solve(site, None, False)
            excess = cost.overload(site)
        total = cost.total(site, excess)
        if self._best_cost is None or total < self._best_cost:
            self._best_cost = total
            self._best_is_over = cost.over_limit(site) > 0
            for index, planner in enumerate(site.planners):
                self._best_w[index][:] = planner.plan_w
                if planner.levels:
                    self._best_results[index] = getattr(planner, planner.result)
        yield

    def _restore(self) -> None:
        for index, planner in enumerate(self._site.planners):
            planner.plan_w[:] = self._best_w[index]
            if planner.levels:
                setattr(planner, planner.result, self._best_results[index])
