"""A capacity tariff bills the month's highest quarter-hour, so that peak is free to use again."""

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.home.localtime import month_of, to_local
from loadstone.units import DAY_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import TariffSettings
    from loadstone.home.now import Now
    from loadstone.home.tariff import Tariff
    from loadstone.planning.site import Site
    from loadstone.units import Steps

# Places in `saved`.
_MONTH = const(0)
_PEAK_W = const(1)

_MOST_IMPORT_WS = const(1 << 29)  # stays a small integer
# Near a slot's end, what was taken too much is made up for no faster than over this time.
_MAKE_UP_S = const(120)
# The lowest cap that comfort allows is found to within this, in at most so many plans.
_STEP_W = const(250)
_ATTEMPTS = const(8)
# Whether a higher peak pays is tried this often, and when new prices come.
_REVIEW_SLOTS = const(24)
_RAISES_KW = (1, 2, 4, 8)
# The plan spans two days, and its gain is taken to recur half as often as it could.
_GAIN_EVERY_DAYS = const(4)


@micropython.viper
def _cap(limits: ptr32, cap_w: int) -> int:
    sign = int(SIGN) << 31
    for slot in range(int(SLOTS)):
        if not 0 <= (limits[slot] ^ sign) - sign <= cap_w:
            limits[slot] = cap_w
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

    def peak_w(self) -> int:
        return self.saved[_PEAK_W]

    def observe(self, elapsed_s: int, grid_w: int) -> None:
        imported_ws = self._imported_ws + max(0, grid_w) * min(elapsed_s, SLOT_S)
        self._imported_ws = min(imported_ws, _MOST_IMPORT_WS)

    def close_slot(self, next_slot: int, whole: bool) -> None:
        saved = self.saved
        if whole:
            saved[_PEAK_W] = max(saved[_PEAK_W], self._imported_ws // SLOT_S)
        self._imported_ws = 0
        month = month_of(to_local(self._now.zone, next_slot * SLOT_S))
        if month != saved[_MONTH]:
            saved[_MONTH] = month
            saved[_PEAK_W] = self._paying_w = self._cap_w = self._known_slots = 0

    def room_w(self) -> int:
        """The import that keeps this quarter-hour's mean within the cap."""
        left_s = self._now.left_s
        cap_w = max(self._cap_w, self.saved[_PEAK_W], self._floor_w)
        ahead_ws = cap_w * (SLOT_S - left_s) - self._imported_ws
        # Never catching up keeps the devices steady.
        return cap_w + min(0, ahead_ws // max(left_s, _MAKE_UP_S))

    def _plan_under(self, cap_w: int) -> "Steps":
        self._fill_limits()
        _cap(self._site.limit_w, cap_w)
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
        low_w = cap_w = high_w = max(self.saved[_PEAK_W], self._floor_w, self._paying_w)
        for left in range(_ATTEMPTS - 1, -1, -1):
            yield from self._plan_under(cap_w)
            needed_w = max(self._site.net_w)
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
