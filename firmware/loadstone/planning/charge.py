"""Plans a car's charging in whole steps of current, with vehicle-to-grid if it has it.

Each slot's cost is taken at the currents the charger allows and replaced by its convex hull.
pieces.py solves that exactly and leaves few slots between two allowed currents, which
currents.py rounds.
"""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.planning.currents import round_up, step_energy
from loadstone.planning.planner import Planner
from loadstone.planning.site import clear, energy
from loadstone.solvers import pieces
from loadstone.solvers.meter import FUSE_MARK, LEVELS, LIMIT_MARK, blend, curves
from loadstone.solvers.worths import find_worths
from loadstone.units import SLOT_S, SLOTS, integers

if False:  # typing only
    from loadstone._viper import object
    from loadstone.planning.offers import Offers
    from loadstone.planning.site import Site
    from loadstone.units import Integers, Steps

# Energy is counted in watts for one slot.
_PER_WH = const(4)
_MOST_LATER_SLOTS = const(2000)  # keeps their energy a small integer
# Between the penalties for the import cap and the fuse.
_SHORTFALL_PRICE = const(70_000_000)
_ALL_PHASES = const(0b111)


class ChargePlanner(Planner):
    """The charger draws 0 or `min_steps` to `max_steps` times `step_w`, at most 100,000 W.

    It delivers `need_wh` before slot `end_slot`, and up to `room_wh` where that costs less than
    `extra_price`. Rounding up may pass `room_wh` by less than a slot at the least current. It
    never draws more than the fuse has room for; its `outcome` is the Wh that it therefore lacks.

    It feeds back 0 or `min_steps` to `discharge_steps` steps, for `wear` a kWh. Each kWh fed back
    takes 1000 / `discharge_permille` kWh to replace, and the sum never falls below `floor_wh`.
    """

    levels = LEVELS
    # As an offers.Store, a car has all its losses on the way out.
    charge_permille = 1000
    worths: "Integers | None" = None

    def __init__(self, step_w: int, min_steps: int, max_steps: int, discharge_steps: int) -> None:
        self.step_w = step_w
        self.min_steps = min_steps
        self.max_steps = max_steps
        self.discharge_steps = discharge_steps
        self.plan_w = integers(SLOTS)
        self.charge_w = max_steps * step_w
        self.discharge_w = discharge_steps * step_w
        self.margin_slots = 0  # between `end_slot` and the departure
        self.end_slot = self.need_wh = self.room_wh = self.floor_wh = 0
        self.extra_price = self.wear = 0
        self.discharge_permille = 1000

    def give_up_margin(self) -> bool:
        margin_slots, self.margin_slots = self.margin_slots, 0
        self.end_slot += margin_slots
        return self.active and margin_slots > 0

    @cold
    def solve(self, site: "Site", offers: "Offers | None", afresh: bool) -> "Steps":
        work = site.work
        step_w = self.step_w
        due_slots = max(0, min(self.end_slot, site.slots))
        slots = min(due_slots, len(work.amount))
        # What can be charged between the horizon and the departure is not needed yet.
        later = min(max(0, self.end_slot - site.slots), _MOST_LATER_SLOTS) * self.charge_w
        need = max(self.need_wh * _PER_WH - later, self.floor_wh * _PER_WH)
        # A target's parabola is followed roughly at first, then step by step around that plan.
        spread = 1 + self.max_steps // 8 if afresh and site.weight else 1
        reachable = 0
        while slots:
            (offers.curves if offers else curves)(
                work,
                site,
                slots,
                -self.discharge_w,
                self.charge_w,
                self.min_steps * step_w,
                self.plan_w,
                spread * step_w,
            )
            reachable = self._take_hulls(site, slots)
            work.sum_lower[slots - 1] = min(need, reachable)
            pieces.solve_own(work, slots)
            clear(self.plan_w)
            round_up(self, site, slots)
            yield
            if spread == 1:
                break
            spread = 1
        # A table that ends early takes all that it can. The rest is not lacking yet.
        reachable += (due_slots - slots) * self.charge_w
        self.outcome = max(0, need - reachable + _PER_WH - 1) // _PER_WH
        if slots and self.worths:
            find_worths(work, slots, self.worths, self.extra_price)

    def rank(self) -> int:
        """Three phases go first: a device on one takes three times its power from such a car."""
        return self.phase_mask == _ALL_PHASES

    def own_cost(self, site: "Site") -> int:
        given: int = energy(site, self.plan_w, -1)
        charged: int = energy(site, self.plan_w, 1) - given * 1000 // self.discharge_permille
        cost = given * self.wear - min(charged, _PER_WH * self.room_wh) * self.extra_price
        return cost + _PER_WH * self.outcome * _SHORTFALL_PRICE

    @seldom
    @cold
    @micropython.viper
    def _take_hulls(self, site: object, slots: int) -> int:
        """Turn the table from power into energy at allowed currents. Return the most it can add."""
        work = site.work
        level = ptr32(work.level)
        slope = ptr32(work.slope)
        first = ptr16(work.first)
        last = ptr16(work.last)
        price = ptr32(work.price)
        sum_lower = ptr32(work.sum_lower)
        sum_upper = ptr32(work.sum_upper)
        ends = ptr32(work.key)
        costs = ptr32(work.edge)
        step = int(self.step_w)
        least = int(self.min_steps)
        most = int(self.max_steps)
        lowest = 0 - int(self.discharge_steps)
        least_back = 0 - least if 0 - least > lowest else lowest
        round_trip = int(self.discharge_permille)
        wear = int(self.wear)
        extra = int(self.extra_price)
        floor = int(self.floor_wh) * _PER_WH
        room = int(max(self.room_wh, self.need_wh, 0)) * _PER_WH
        limit_mark = int(LIMIT_MARK)
        fuse_mark = int(FUSE_MARK)
        size = int(LEVELS)
        sign = int(SIGN) << 31
        reachable = up = down = 0
        for slot in range(slots):
            if slot < 2:
                seconds = int(SLOT_S) if slot else int(site.first_slot_s)
                up = int(step_energy(step, seconds, 0))
                down = int(step_energy(step, seconds, round_trip))
            start = first[slot]
            for piece in range(last[slot] - start):
                ends[piece] = (level[start + piece + 1] ^ sign) - sign
                costs[piece] = (slope[start + piece] ^ sign) - sign
            steps = lowest
            level[start] = steps * down
            top = start
            piece = 0
            while steps < most:
                # The next corner: the last allowed current in this piece, or the first beyond it.
                power = steps * step
                while (ends[piece] ^ sign) - sign <= power:
                    piece += 1
                corner = ((ends[piece] ^ sign) - sign) // step
                corner = corner if corner > steps else steps + 1
                if steps < 0 and corner > least_back:
                    corner = least_back if steps < least_back and corner < 0 else 0
                elif corner > 0 and corner < least:
                    corner = least

                cost = dearest = (costs[piece] ^ sign) - sign
                while (ends[piece] ^ sign) - sign < corner * step:
                    at = (ends[piece] ^ sign) - sign
                    piece += 1
                    end = (ends[piece] ^ sign) - sign
                    end = end if end < corner * step else corner * step
                    dearest = (costs[piece] ^ sign) - sign
                    cost = int(blend(cost, at - power, dearest, end - at))
                if corner > 0 and dearest > fuse_mark:
                    break
                if dearest > limit_mark and cost < limit_mark:
                    # No price may outweigh a single watt above the limit.
                    cost = limit_mark + (cost >> 1)
                if corner <= 0:
                    cost -= wear
                    cost = cost // 1000 * round_trip + cost % 1000 * round_trip // 1000

                amount = corner * (up if corner > 0 else down)
                while top > start:
                    before = (slope[top - 1] ^ sign) - sign
                    if before < cost and top < start + size - 1:
                        break
                    if before != cost:
                        at = (level[top] ^ sign) - sign
                        width = at - ((level[top - 1] ^ sign) - sign)
                        cost = int(blend(before, width, cost, amount - at))
                    top -= 1
                slope[top] = cost
                top += 1
                level[top] = amount
                steps = corner
            last[slot] = top
            reachable += steps * up
            price[slot] = 0 - extra
            sum_lower[slot] = floor
            sum_upper[slot] = room
        return reachable
