"""Plans several devices together, in rounds of one solve a device, and keeps the cheapest round.

Two rounds start from nothing, one with the switched (on/off) devices first and one with those
that are due (cars). Optional ones (batteries) come last. In the next two rounds,
each device plans against the offers (see offers.py) of the cars and batteries that come after it.
A last plain round settles the best plan so far. While that still breaks the import cap and a
battery might help, pairs of rounds follow for as long as they improve it.

A target makes each solve of a car or battery dearer, and the order matter less. So the first and
the fourth round are then left out.
"""

from array import array

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.planning import cost
from loadstone.planning.site import clear

if False:  # typing only
    from loadstone.planning.offers import Offers
    from loadstone.planning.planner import Planner
    from loadstone.planning.site import Site
    from loadstone.units import Integers, Steps

_RETRIES = const(3)
_MOST_IN_16_BITS = const(32767)


def _copy(target: "Integers", source: "Integers") -> None:
    for slot in range(len(source)):
        target[slot] = source[slot]


class Joint:
    def __init__(self, site: "Site") -> None:
        self._site = site
        # Only a device that needs them gets 32 bits.
        self._best_w = [array("h", planner.plan_w) for planner in site.planners]
        self._best_outcomes = [0] * len(site.planners)
        self._best_cost: int | None = None
        self._best_is_over = False
        self._offers: "Offers | None" = None
        if stores := [planner for planner in site.planners if planner.levels]:
            from loadstone.planning.offers import Offers

            self._offers = Offers(site, stores)  # type: ignore[arg-type]

    @seldom
    def plan(self) -> "Steps":
        planners = self._site.planners
        # MicroPython's sort is not stable.
        ranked = sorted(planners, key=lambda each: (-each.rank(), planners.index(each)))
        switched = [each for each in ranked if each.active and not each.levels]
        due = [each for each in ranked if each.active and each.levels and not each.optional]
        optional = [each for each in ranked if each.active and each.optional]
        due_first = due + switched + optional
        switched.reverse()
        switched_first = switched + due + optional

        self._best_cost = None
        both_orders = not (self._site.weight and (due or optional))
        if both_orders and switched_first != due_first:
            yield from self._round(switched_first, due, afresh=True)
        yield from self._round(due_first, due, afresh=True)
        if len(due_first) > 1:
            if due or optional:
                self._restore()
                yield from self._round(due_first, due, offered=True)
                if both_orders:
                    yield from self._round(switched_first, due, offered=True)
            self._restore()
            yield from self._round(due_first, due)
        for _ in range(_RETRIES if optional and len(due_first) > 1 else 0):
            before = self._best_cost
            if not self._best_is_over:
                break
            self._restore()
            yield from self._round(due_first, due, offered=True)
            yield from self._round(switched_first, due)
            if self._best_cost == before:
                break
        self._restore()

    def _round(
        self,
        order: "list[Planner]",
        due: "list[Planner]",
        afresh: bool = False,
        offered: bool = False,
    ) -> "Steps":
        site = self._site
        for planner in order if afresh else ():
            clear(planner.plan_w)
        for index, planner in enumerate(order):
            stores = [each for each in order[index + 1 :] if offered and each.levels]
            site.isolate(planner, stores + [planner])
            offers = self._offers if stores else None
            if offers:
                offers.stores = stores  # type: ignore[assignment]
            yield from planner.solve(site, offers, afresh)
        excess = cost.overload(site)
        if excess and due:
            # Whatever the others have come to, no car stays above the fuse.
            for planner in due:
                site.isolate(planner, (planner,))
                yield from planner.solve(site, None, False)
            excess = cost.overload(site)
        self._keep_if_best(cost.total(site, excess))
        yield

    def _keep_if_best(self, total: int) -> None:
        if self._best_cost is None or total < self._best_cost:
            self._best_cost = total
            self._best_is_over = cost.over_limit(self._site) > 0
            for index, planner in enumerate(self._site.planners):
                if max(max(planner.plan_w), -min(planner.plan_w)) > _MOST_IN_16_BITS:
                    self._best_w[index] = array("i", planner.plan_w)
                _copy(self._best_w[index], planner.plan_w)
                self._best_outcomes[index] = planner.outcome

    def _restore(self) -> None:
        for index, planner in enumerate(self._site.planners):
            _copy(planner.plan_w, self._best_w[index])
            planner.outcome = self._best_outcomes[index]
