"""A capacity tariff bills the month's peak, so that much is free to use again."""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.home.localtime import month_of, to_local
from loadstone.units import DAY_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import TariffSettings
    from loadstone.home.now import Now
    from loadstone.home.tariff import Tariff
    from loadstone.planning.site import Site
    from loadstone.units import Integers, Steps

# Places in `saved`.
_MONTH = const(0)
_PEAK_W = const(1)  # as it would be billed now

_MOST_IMPORT_WS = const(1 << 29)  # stays a small integer
# Near a window's end, what was taken too much is made up for no faster than over this time.
_MAKE_UP_S = const(120)
# The lowest cap that comfort allows is found to within this, in at most so many plans.
_STEP_W = const(250)
_ATTEMPTS = const(8)
# Whether a higher peak pays is tried this often, and when new prices come.
_REVIEW_SLOTS = const(24)
_RAISES_KW = (1, 2, 4, 8)
# The plan spans two days, and its gain is taken to recur half as often as it could.
_GAIN_EVERY_DAYS = const(4)


@cold
@micropython.viper
def _cap(limits: ptr32, base: ptr32, cap_w: int, flattens: int) -> int:
    sign = int(SIGN) << 31
    for slot in range(int(SLOTS)):
        limit_w = (base[slot] ^ sign) - sign
        if flattens or limit_w < cap_w:
            limit_w = cap_w
        if not 0 <= (limits[slot] ^ sign) - sign <= limit_w:
            limits[slot] = limit_w
    return 0


class Capacity:
    """`fill_limits` puts the import limits that hold anyway back into the site."""

    def __init__(
        self,
        settings: "TariffSettings",
        now: "Now",
        prices: "Tariff",
        site: "Site",
        fill_limits: "Callable[[], None]",
    ) -> None:
        self._price = settings["capacity_price"]
        self._floor_w = settings["capacity_floor_w"]
        self._now = now
        self._prices = prices
        self._site = site
        self._fill_limits = fill_limits
        self.saved = integers(_PEAK_W + 1)
        self._imported_ws = self._cap_w = self._paying_w = self._known_slots = 0
        self._reviewed_slot = UNSET
        self._window_s = settings["capacity_window_s"]
        self._later_s = 0  # what is left of the window after the present slot
        self._free_w = 0  # what today can import without raising the bill
        # A battery can flatten the household's own peaks. Without one, they are no fault of a plan.
        self._flattens = int(any(each.optional for each in site.planners))
        self._days = None
        if settings["capacity_peaks"] > 1:
            from loadstone.home.daily_peaks import DailyPeaks

            self._days = DailyPeaks(settings["capacity_peaks"])

    @seldom
    def sections(self) -> "dict[str, Integers]":
        """A peak that was saved under another way of billing means nothing under this one."""
        if self._days:
            name = "capacity.%d.%d" % (self._window_s, len(self._days.saved))
            return {name: self.saved, name + ".days": self._days.saved}
        return {"capacity" if self._window_s == SLOT_S else "capacity.hourly": self.saved}

    def peak_w(self) -> int:
        return self.saved[_PEAK_W]

    def observe(self, elapsed_s: int, grid_w: int) -> None:
        imported_ws = self._imported_ws + max(0, grid_w) * min(elapsed_s, SLOT_S)
        self._imported_ws = min(imported_ws, _MOST_IMPORT_WS)

    @seldom
    def close_slot(self, next_slot: int, whole: bool) -> None:
        saved = self.saved
        local_s = to_local(self._now.zone, next_slot * SLOT_S)
        self._later_s = self._window_s - SLOT_S - local_s % self._window_s
        if whole and local_s % self._window_s:
            return
        window_w = self._imported_ws // self._window_s if whole else 0
        self._imported_ws = 0
        new_month = month_of(local_s) != saved[_MONTH]
        if new_month:
            saved[_MONTH] = month_of(local_s)
            self._paying_w = self._cap_w = self._known_slots = 0
        if self._days:
            saved[_PEAK_W], self._free_w = self._days.record(window_w, local_s // DAY_S, new_month)
        else:
            saved[_PEAK_W] = self._free_w = 0 if new_month else max(saved[_PEAK_W], window_w)

    def room_w(self) -> int:
        """The import that keeps this window's mean within the cap."""
        left_s = self._now.left_s + self._later_s
        cap_w = max(self._cap_w, self._free_w, self._floor_w)
        ahead_ws = cap_w * (self._window_s - left_s) - self._imported_ws
        # Never catching up keeps the devices steady.
        return cap_w + min(0, ahead_ws // max(left_s, _MAKE_UP_S))

    def _plan_under(self, cap_w: int) -> "Steps":
        self._fill_limits()
        limit_w = self._site.limit_w
        _cap(limit_w, self._site.base_w, cap_w, self._flattens)
        # An export makes no room now: it may be a heater that its own thermostat has stopped.
        limit_w[0] = min(limit_w[0], max(0, cap_w + self._site.base_w[0]))
        yield from self._site.plan()

    @seldom
    def plan(self) -> "Steps":
        """Plan under the peak so far. Raise it only as far as comfort needs, or as far as pays."""
        slot, known_slots = self._now.slot, self._prices.known_slots
        review = abs(slot - self._reviewed_slot) >= _REVIEW_SLOTS or known_slots > self._known_slots
        self._known_slots = known_slots
        if review:
            self._reviewed_slot = slot
            self._paying_w = 0
        low_w = cap_w = high_w = max(self._free_w, self._floor_w, self._paying_w)
        for left in range(_ATTEMPTS - 1, -1, -1):
            yield from self._plan_under(cap_w)
            needed_w = self._needed_w(cap_w)
            if needed_w > cap_w and self._give_up_margins():
                yield from self._plan_under(cap_w)
                needed_w = self._needed_w(cap_w)
            if needed_w <= cap_w:
                high_w = cap_w
            else:
                low_w = cap_w
                high_w = max(high_w, needed_w)
            close = high_w - low_w <= _STEP_W
            if not left or (close and cap_w == high_w):
                break
            cap_w = high_w if close or left == 1 else (low_w + high_w) // 2
        if review:
            yield from self._raise_while_it_pays(cap_w)
        self._cap_w = max(cap_w, self._paying_w)

    def _needed_w(self, cap_w: int) -> int:
        """The plan's peak. One of the household alone may never come, so it frees nothing."""
        site = self._site
        needed_w = max(site.net_w)
        if needed_w > cap_w and not self._flattens:
            needed_w = cap_w
            for slot, net_w in enumerate(site.net_w):
                if net_w > needed_w and net_w > site.base_w[slot]:
                    needed_w = net_w
        return needed_w

    def _give_up_margins(self) -> bool:
        """Being ready early is not worth a month's higher peak. Says whether any was given up."""
        return any([each.give_up_margin() for each in self._site.planners])

    def _raise_while_it_pays(self, cap_w: int) -> "Steps":
        local_s = to_local(self._now.zone, self._now.slot * SLOT_S)
        days = 1
        while month_of(local_s + days * DAY_S) == month_of(local_s):
            days += 1
        repeats = max(1, days // _GAIN_EVERY_DAYS)
        best_w = cap_w
        best_cost = self._site.cost()
        for more_kw in _RAISES_KW:
            yield from self._plan_under(cap_w + 1000 * more_kw)
            cost = self._site.cost() + self._price // repeats * more_kw
            if cost < best_cost:
                best_cost = cost
                best_w = self._paying_w = cap_w + 1000 * more_kw
        yield from self._plan_under(best_w)
