"""Slot costs as a device sees them when batteries and cars will adapt to whatever it does.

A battery that has brought the grid power to zero makes every change look bad: more is bought at
the import price, and less only earns the export price. In truth the battery would give way, at
the worth of its stored energy. So such a store is left out of the net load, and appears in each
slot's cost as two offers: to take its charging power at one price, and to give at another.
"""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers.meter import LEVELS, LIMIT_MARK, blend, curves
from loadstone.units import integers

if False:  # typing only
    from typing import Protocol

    from loadstone._viper import object
    from loadstone.planning.site import Site
    from loadstone.solvers.workspace import Workspace
    from loadstone.units import Integers

    class Store(Protocol):
        """A solved battery or car, which is there until `end_slot`."""

        plan_w: Integers
        worths: Integers | None  # of a stored kWh in each slot; a solve fills them if they exist
        charge_w: int
        discharge_w: int
        charge_permille: int
        discharge_permille: int
        wear: int
        end_slot: int


# Offers stay below the fuse's penalty.
_DEAREST = const(30_000_000)
# The price of an offer that is never taken up.
_NEVER = const(200_000_000)


class Offers:
    """The offers of `stores`: solved batteries and cars that are not part of `site.net_w`."""

    def __init__(self, site: "Site", stores: "list[Store]") -> None:
        self._site = site
        self.stores: list[Store] = []
        for store in stores:
            store.worths = store.worths or integers(len(site.work.amount))

    def curves(
        self,
        work: "Workspace",
        site: "Site",
        slots: int,
        low_w: int,
        high_w: int,
        mark_w: int,
        near: "Integers",
        by_w: int,
    ) -> None:
        """As solvers.meter.curves, but `mark_w` need not end up as a breakpoint."""
        for store in self.stores:
            low_w -= store.discharge_w
            high_w += store.charge_w
        curves(work, site, slots, low_w, high_w, mark_w, near, by_w)
        for store in self.stores:
            low_w += store.discharge_w
            high_w -= store.charge_w
            _merge(work, slots, store, low_w, high_w)

    def mean_prices(self, power_w: int, slots: int) -> None:
        """Put the price of running at `power_w` in the first `slots` of `work.price`."""
        site, near = self._site, self.stores[-1].plan_w
        self.curves(site.work, site, slots, 0, power_w, power_w, near, power_w // 2)
        _average(site.work, slots)


@micropython.viper
def _merge(work: object, slots: int, store: object, low_w: int, high_w: int) -> int:
    """Sort a store's offers in among each slot's pieces, and keep `low_w` to `high_w` of them."""
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    widths = ptr32(work.key)
    costs = ptr32(work.edge)
    worths = ptr32(store.worths)
    take_w = int(store.charge_w)
    give_w = int(store.discharge_w)
    charging = int(store.charge_permille)
    discharging = int(store.discharge_permille)
    wear = int(store.wear)
    gone = int(store.end_slot)
    most_pieces = int(LEVELS) - 1
    sign = int(SIGN) << 31
    previous = take_price = give_price = 0
    for slot in range(slots):
        worth = (worths[slot] ^ sign) - sign
        if slot >= gone:
            take_price = -_NEVER
            give_price = _NEVER
        elif worth != previous or slot == 0:
            previous = worth
            worth = _DEAREST if worth > _DEAREST else -_DEAREST if worth < -_DEAREST else worth
            take_price = worth // 1000 * charging + worth % 1000 * charging // 1000
            give_price = worth // discharging * 1000 + worth % discharging * 1000 // discharging
            give_price = give_price + wear if give_price + wear > take_price else take_price
        start = first[slot]
        count = last[slot] - start
        for piece in range(count):
            widths[piece] = (level[start + piece + 1] ^ sign) - (level[start + piece] ^ sign)
            costs[piece] = (slope[start + piece] ^ sign) - sign

        at = low_w - give_w - take_w
        level[start] = reached = low_w
        top = start
        piece = offered = cost = kept_cost = 0
        while at < high_w:
            cost = give_price if offered else take_price
            if offered < 2 and (piece == count or cost <= (costs[piece] ^ sign) - sign):
                at += give_w if offered else take_w
                offered += 1
            else:
                cost = (costs[piece] ^ sign) - sign
                at += widths[piece]
                piece += 1
            while reached < at and reached < high_w:
                # A full slot lengthens its last piece, but keeps a place for the bend at zero.
                spare = start + most_pieces - top - int(reached < 0)
                if top == start or (spare > 0 and (reached == 0 or cost != kept_cost)):
                    top += 1
                reached = 0 if reached < 0 and at > 0 else at
                slope[top - 1] = kept_cost = cost
                level[top] = reached if reached < high_w else high_w
        last[slot] = top
    return 0


@cold
@micropython.viper
def _average(work: object, slots: int) -> int:
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    price = ptr32(work.price)
    mark = int(LIMIT_MARK)
    sign = int(SIGN) << 31
    for slot in range(slots):
        mean = cost = (slope[first[slot]] ^ sign) - sign
        for piece in range(first[slot] + 1, last[slot]):
            cost = (slope[piece] ^ sign) - sign
            mean = int(blend(mean, level[piece], cost, level[piece + 1] - level[piece]))
        price[slot] = mark + (mean >> 1) if cost > mark and mean < mark else mean
    return 0
