"""A real battery behind a meter: PEAC with losses, power limits, wear and a value at the horizon.

Each slot's cost is restated as a function of the change in stored energy. That is one number a
slot, so a plan cannot charge and discharge at once. Where every such function is convex,
pieces.py gives the optimum. Otherwise battery_search.py first chooses a convex part of each.
A target's parabola is approached by chords, which shrink around the plan in three passes.

    work = Workspace(200, 200 * LEVELS)
    meter = Meter(96)                      # fill in buy, sell, base_w, ...
    battery = Battery(5000, 5000, 950, 950, 2000)
    battery.stored_wh, battery.min_wh, battery.max_wh = 4000, 1000, 10000
    battery.solve(work, meter)             # battery.plan_w, battery.worth, meter.net_w
"""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers import curtailment, pieces
from loadstone.solvers.meter import LIMIT_MARK, curves
from loadstone.solvers.worths import find_worths
from loadstone.units import SLOTS, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone._viper import object
    from loadstone.solvers.battery_search import Search
    from loadstone.solvers.meter import Grid, Meter
    from loadstone.solvers.workspace import Workspace

# Stored energy is counted in 64ths of a Wh, or 16ths of a watt for one slot.
_PER_WH = const(64)
# A shorter first slot would lose whole watts to rounding.
_SHORTEST_S = const(60)
_UNBOUNDED = const(500_000_000)


class Battery:
    """Powers are at the meter's side, up to 100,000 W. Efficiencies are 500 to 1000 permille.

    `wear` is the price of a kWh discharged, and `end_price` the value of one still stored at the
    horizon. The plan keeps the stored energy from `min_wh` (the reserve) to `max_wh`. From below
    that range it charges as fast as the import limit allows; from above, it covers the load.

    Results: `plan_w` (positive charges); `worths[t]`, the value of one more kWh stored in slot t;
    `worth`, the same for now; and `convex`, false if the plan is near the optimum, not on it.
    """

    # Adds a trace of wear to later slots, so that of two equal discharges the earlier is made.
    _impatient = False

    def __init__(
        self,
        charge_w: int,
        discharge_w: int,
        charge_permille: int,
        discharge_permille: int,
        wear: int,
        slots: int = SLOTS,
    ) -> None:
        self.charge_w = charge_w
        self.discharge_w = discharge_w
        self.charge_permille = charge_permille
        self.discharge_permille = discharge_permille
        self.wear = wear
        self.stored_wh = self.min_wh = self.max_wh = self.end_price = self.worth = 0
        self.plan_w = integers(slots)
        self.worths = integers(slots)
        self.convex = True
        self._passes = self._spread_w = self._stage = 0
        self._search: Search | None = None
        self._check: Callable[..., None] | None = None

    def solve(self, work: "Workspace", meter: "Meter") -> None:
        """Plan the battery as the meter's only device. Raise ValueError beyond the limits."""
        if self._check is None:
            from loadstone.solvers.battery_limits import check

            self._check = check
        self._check(work, meter, self)
        curtailment.prepare(meter, 0)
        _clear(self.plan_w)
        _add_up(meter, self.plan_w)
        self._begin(meter, True)
        while self._step(work, meter, curves):
            pass
        _add_up(meter, self.plan_w)
        curtailment.apply(meter)

    def _begin(self, meter: "Grid", afresh: bool) -> None:
        """Unless `afresh`, the search and the coarsest pass give way to the present plan."""
        self._passes = (3 if afresh else 2) if meter.target_w and meter.weight else 1
        self._spread_w = (self.charge_w + self.discharge_w) // (8 if afresh else 32) + 1
        self._stage = 0 if afresh else -1

    def _step(
        self, work: "Workspace", meter: "Grid", price_slots: "Callable[..., int | None]"
    ) -> bool:
        """One bounded piece of the solve, against `meter.net_w`. False once it is finished."""
        slots = min(meter.slots, len(work.amount))
        if self._stage <= 0:
            price_slots(
                work, meter, slots, -self.discharge_w, self.charge_w, 0, self.plan_w, self._spread_w
            )
            self.convex = bool(self._restate(work, meter, slots))
        # Stage 0 opens the first pass and -1 a later one; the search counts those above.
        if not self.convex:
            if self._search is None:
                from loadstone.solvers.battery_search import Search

                self._search = Search()
            if self._stage >= 0:
                self._stage += 1
                if self._search.do_stage(work, slots, self._stage):
                    return True
            self._search.keep_convex_parts(work, slots)
        pieces.solve_own(work, slots)
        self._read_plan(work, meter, slots)
        self._passes -= 1
        if self._passes:
            self._spread_w = self._spread_w // 4 + 1
            self._stage = -1
            return True
        self.worth = find_worths(work, slots, self.worths, self.end_price)
        return False

    @micropython.viper
    def _restate(self, work: object, meter: object, slots: int) -> int:
        """Turn the table from power into stored energy, and set the bounds. 1 if it is convex.

        `work.amount` is left in the piece where the present plan lies.
        """
        level = ptr32(work.level)
        slope = ptr32(work.slope)
        first = ptr16(work.first)
        last = ptr16(work.last)
        price = ptr32(work.price)
        sum_lower = ptr32(work.sum_lower)
        sum_upper = ptr32(work.sum_upper)
        amount = ptr32(work.amount)
        plan = ptr32(self.plan_w)
        net = ptr32(meter.net_w)
        charging = int(self.charge_permille)
        discharging = int(self.discharge_permille)
        wear = int(self.wear)
        impatient = int(self._impatient)
        end_price = int(self.end_price)
        mark = int(LIMIT_MARK)
        seconds = int(meter.first_slot_s)
        seconds = seconds if seconds > _SHORTEST_S else _SHORTEST_S
        bottom = (int(self.min_wh) - int(self.stored_wh)) * _PER_WH
        top = (int(self.max_wh) - int(self.stored_wh)) * _PER_WH
        sign = int(SIGN) << 31
        lower = upper = 0
        convex = 1
        for slot in range(slots):
            slot_wear = wear + impatient * ((slot + 3) >> 2)
            within_limit = covering = 0
            previous = -_UNBOUNDED
            allowed = 1
            load = (net[slot] ^ sign) - sign
            planned = (plan[slot] ^ sign) - sign
            for piece in range(first[slot], last[slot] + 1):
                power = (level[piece] ^ sign) - sign
                if power >= 0:
                    energy = power * charging * 2 // 125
                else:
                    energy = power * 16000 // discharging
                if seconds < 900:
                    energy = energy // 900 * seconds + energy % 900 * seconds // 900
                level[piece] = energy
                if power <= planned:
                    amount[slot] = energy + 1
                if power >= 0 and allowed:
                    within_limit = energy
                elif power < 0 and covering == 0 and power + load >= 0:
                    covering = energy
                if piece == last[slot]:
                    break
                cost = (slope[piece] ^ sign) - sign
                times = 1000
                over = charging
                if power < 0:
                    cost -= slot_wear
                    times = discharging
                    over = 1000
                elif cost > mark:
                    allowed = 0
                if cost < 2_000_000 and cost > -2_000_000:
                    cost = cost * times // over
                else:
                    cost = cost // over * times + cost % over * times // over
                slope[piece] = cost
                if cost < previous:
                    convex = 0
                previous = cost
            # From outside the range, the bounds close in as fast as the battery can follow.
            lower = lower + within_limit if lower + within_limit < bottom else bottom
            upper = upper + covering if upper + covering > top else top
            sum_lower[slot] = lower
            sum_upper[slot] = upper
            price[slot] = 0 - end_price
            seconds = 900
        return convex

    @cold
    @micropython.viper
    def _read_plan(self, work: object, meter: object, slots: int) -> int:
        amount = ptr32(work.amount)
        plan = ptr32(self.plan_w)
        charging = int(self.charge_permille)
        discharging = int(self.discharge_permille)
        highest = int(self.charge_w)
        lowest = 0 - int(self.discharge_w)
        seconds = int(meter.first_slot_s)
        seconds = seconds if seconds > _SHORTEST_S else _SHORTEST_S
        sign = int(SIGN) << 31
        for slot in range(slots):
            energy = (amount[slot] ^ sign) - sign
            if slot == 0 and energy:
                # The middle of the energies that round down to this one.
                part = (energy % seconds * 900 + 450) // seconds
                energy = energy // seconds * 900 + part
            if energy >= 0:
                power = (energy * 125 + charging) // (2 * charging)
            else:
                power = (energy * discharging + 8000) // 16000
            plan[slot] = highest if power > highest else lowest if power < lowest else power
        return 0


@micropython.viper
def _add_up(meter: object, plan_w: object) -> int:
    net = ptr32(meter.net_w)
    base = ptr32(meter.base_w)
    plan = ptr32(plan_w)
    sign = int(SIGN) << 31
    for slot in range(int(meter.slots)):
        net[slot] = (base[slot] ^ sign) - sign + ((plan[slot] ^ sign) - sign)
    return 0


@micropython.viper
def _clear(values: object) -> int:
    pointer = ptr32(values)
    for index in range(int(len(values))):
        pointer[index] = 0
    return 0
