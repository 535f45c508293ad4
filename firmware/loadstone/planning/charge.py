"""Plans a car's charging in whole steps of current, with vehicle-to-grid if it has it.

Each slot's cost is taken at the currents the charger allows and replaced by its convex hull.
pieces.py solves that exactly and leaves few slots between two allowed currents, which
currents.py rounds.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.planning.currents import round_up, step_energy
from loadstone.planning.site import clear
from loadstone.solvers import pieces
from loadstone.solvers.meter import FUSE_MARK, LEVELS, LIMIT_MARK, blend, curves
from loadstone.units import SLOTS, integers

if False:  # typing only: viper accepts no class name in a signature
    from typing import Any, Iterator
    from typing import Any as object

# Energy is counted in watts for one slot.
_PER_WH = const(4)


class ChargePlanner:
    """The charger draws 0 or `min_steps` to `max_steps` times `step_w`, at most 100,000 W.

    It delivers `need_wh` before slot `end_slot`, and up to `room_wh` where that costs less than
    `extra_price`. Rounding up may pass `room_wh` by less than a slot at the least current. It
    never draws more than the fuse has room for; `shortfall_wh` is what it therefore cannot deliver.

    It feeds back 0 or `min_steps` to `discharge_steps` steps, for `wear` a kWh. Each kWh fed back
    takes 1000 / `round_trip_permille` kWh to replace, and the sum never falls below `floor_wh`.
    """

    kind = "charge"
    result = "shortfall_wh"
    levels = LEVELS

    def __init__(self, step_w: int, min_steps: int, max_steps: int, discharge_steps: int) -> None:
        self.step_w = step_w
        self.min_steps = min_steps
        self.max_steps = max_steps
        self.discharge_steps = discharge_steps
        self.plan_w = integers(SLOTS)
        self.phase_mask = 1
        self.active = True
        self.end_slot = self.need_wh = self.room_wh = self.floor_wh = self.shortfall_wh = 0
        self.extra_price = self.wear = 0
        self.round_trip_permille = 1000

    def solve(self, site: "Any", offers: "Any", afresh: bool) -> "Iterator[None]":
        work = site.work
        step_w = self.step_w
        slots = max(0, min(self.end_slot, site.slots))
        high_w = self.max_steps * step_w
        # What can be charged between the horizon and the departure is not needed yet.
        later = min(max(0, self.end_slot - site.slots), 2000) * high_w
        need = max(self.need_wh * _PER_WH - later, self.floor_wh * _PER_WH)
        # A target's parabola is followed roughly at first, then step by step around that plan.
        spread = 1 + self.max_steps // 8 if afresh and site.target_w and site.weight else 1
        reachable = 0
        while slots:
            (offers.curves if offers else curves)(
                work,
                site,
                -self.discharge_steps * step_w,
                high_w,
                self.min_steps * step_w,
                self.plan_w,
                spread * step_w,
            )
            reachable = self._take_hulls(site, slots)
            work.sum_lower[slots - 1] = min(need, reachable)
            pieces.solve(work, slots)
            clear(self.plan_w)
            round_up(self, site, slots)
            yield
            if spread == 1:
                break
            spread = 1
        self.shortfall_wh = max(0, need - reachable + _PER_WH - 1) // _PER_WH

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
        round_trip = int(self.round_trip_permille)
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
                seconds = 900 if slot else int(site.first_slot_s)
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

                energy = corner * (up if corner > 0 else down)
                while top > start:
                    before = (slope[top - 1] ^ sign) - sign
                    if before < cost and top < start + size - 1:
                        break
                    if before != cost:
                        at = (level[top] ^ sign) - sign
                        width = at - ((level[top - 1] ^ sign) - sign)
                        cost = int(blend(before, width, cost, energy - at))
                    top -= 1
                slope[top] = cost
                top += 1
                level[top] = energy
                steps = corner
            last[slot] = top
            reachable += steps * up
            price[slot] = 0 - extra
            sum_lower[slot] = floor
            sum_upper[slot] = room
        return reachable
