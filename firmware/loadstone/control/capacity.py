"""A capacity tariff bills the month's highest quarter-hour, so that peak is free to use again."""

from loadstone._packing import seldom
from loadstone._viper import const, micropython, ptr32
from loadstone.control.localtime import month_of, to_local
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Iterator
    from typing import Any as object

    from loadstone.control.controller import Controller

_MONTH = const(0)
_PEAK_W = const(1)
_STEP_W = const(250)
_REVIEW_SLOTS = const(24)


@micropython.viper
def _cap(limits: ptr32, first: int, end: int, cap_w: int) -> object:
    for slot in range(first, end):
        if limits[slot] > cap_w:
            limits[slot] = cap_w


class Capacity:
    def __init__(self, home: "Controller", price: int, floor_w: int) -> None:
        self.home = home
        self.price = price
        self.floor_w = floor_w
        self.saved = integers(2)
        self.imported_ws = self.cap_w = self.paying_w = self.known = 0
        self.reviewed = UNSET

    def observe(self, elapsed_s: int) -> None:
        guard = self.home.guard
        grid_w = guard.net_w if guard.grid_w is None else guard.grid_w
        self.imported_ws = min(self.imported_ws + max(0, grid_w) * min(elapsed_s, 900), 1 << 29)

    def close_slot(self, next_slot: int, whole: bool) -> None:
        saved = self.saved
        if whole:
            saved[_PEAK_W] = max(saved[_PEAK_W], self.imported_ws // 900)
        self.imported_ws = 0
        month = month_of(to_local(self.home.tariff.zone, next_slot * 900))
        if month != saved[_MONTH]:
            saved[_MONTH] = month
            saved[_PEAK_W] = self.paying_w = self.cap_w = self.known = 0

    def room_w(self) -> int:
        """The import that keeps this quarter-hour's mean within the cap."""
        left_s = self.home.left_s
        cap_w = max(self.cap_w, self.saved[_PEAK_W], self.floor_w)
        ahead_ws = cap_w * (900 - left_s) - self.imported_ws
        # Never catching up, and making up slowly near the end, keeps the devices steady.
        return cap_w + min(0, ahead_ws // max(left_s, 120))

    def _plan_under(self, cap_w: int) -> "Iterator[None]":
        self.home.fill_limits()
        _cap(self.home.site.limit_w, 0, SLOTS, cap_w)
        yield from self.home.site.plan()

    @seldom
    def plan(self) -> "Iterator[None]":
        """Plan under the peak so far. Raise it only as far as comfort needs, or as far as pays."""
        home = self.home
        review = abs(home.slot - self.reviewed) >= _REVIEW_SLOTS or home.known_slots > self.known
        self.known = home.known_slots
        if review:
            self.reviewed = home.slot
            self.paying_w = 0
        low_w = cap_w = high_w = max(self.saved[_PEAK_W], self.floor_w, self.paying_w)
        for attempt in range(8):
            yield from self._plan_under(cap_w)
            needed_w = max(home.site.net_w)
            if needed_w <= cap_w:
                high_w = cap_w
            else:
                low_w = cap_w
                high_w = max(high_w, needed_w) if attempt else needed_w
            if attempt == 7 or (cap_w == high_w and high_w - low_w <= _STEP_W):
                break
            last = attempt == 6 or high_w - low_w <= _STEP_W
            cap_w = high_w if last else (low_w + high_w) // 2
        if review:
            yield from self._raise_while_it_pays(cap_w)
        self.cap_w = max(cap_w, self.paying_w)

    def _raise_while_it_pays(self, cap_w: int) -> "Iterator[None]":
        home = self.home
        local_s = to_local(home.tariff.zone, home.slot * 900)
        days = 1
        while month_of(local_s + days * 86400) == month_of(local_s):
            days += 1
        # The plan spans two days, and its gain is taken to recur half as often as it could.
        repeats = max(1, days // 4)
        best_w = cap_w
        best_cost = home.site.cost()
        for more_w in (1000, 2000, 4000, 8000):
            yield from self._plan_under(cap_w + more_w)
            cost = home.site.cost() + self.price // repeats * (more_w // 1000)
            if cost < best_cost:
                best_cost = cost
                best_w = self.paying_w = cap_w + more_w
        yield from self._plan_under(best_w)
