"""Plans a device that is either off or at full power: a boiler, a heat pump, a freezer."""

from array import array

from loadstone._viper import SIGN, const, micropython, ptr8, ptr32
from loadstone.solvers import boiler
from loadstone.units import SLOTS, integers

if False:  # typing only: viper accepts no class name in a signature
    from typing import Any, Iterator
    from typing import Any as object

# These equal solvers/meter.py's, which is too large to load for them.
_STEEPEST = const(12_000_000)
_OVER_LIMIT = const(36_000_000)
_OVER_FUSE = const(100_000_000)
_FAR_W = const(1_000_000)


class OnOffPlanner:
    """From `least[t]` to `most[t]` slots are on by the end of slot t; slot 0 counts in full.

    Runs last `min_on` slots and rests `min_off`, unless the bounds then cannot be kept. The
    device has been `running`, or not, for `held_slots`. Each slot of earliness adds `hold_price`
    (at most 100,000) to the price. Bounds that no plan can keep raise ValueError.
    """

    kind = "onoff"
    levels = 0
    tables = None

    def __init__(self, power_w: int) -> None:
        self.power_w = power_w
        self.plan_w = integers(SLOTS)
        self.least = array("h", self.plan_w)
        self.most = array("h", range(1, SLOTS + 1))
        self.phase_mask = self.min_on = self.min_off = 1
        self.active = True
        self.running = False
        self.held_slots = SLOTS
        self.hold_price = 0

    def solve(self, site: "Any", offers: "Any", afresh: bool) -> "Iterator[None]":
        work = site.work
        if offers:
            offers.mean_prices(self.power_w)
        else:
            self._price_slots(site)
        self._add_preferences(site)
        timed = self.min_on > 1 or self.min_off > 1
        if timed:
            from loadstone.planning.runs import solve_runs

            yield
            timed = solve_runs(self, site)
        if not timed and boiler.solve(work, site.slots, work.price, self.least, self.most) >= 0:
            raise ValueError("least, most")
        self._read_plan(site)
        yield

    @micropython.viper
    def _price_slots(self, site: object) -> int:
        """Each slot's cost when on, less its cost when off, for a kWh of the device's use."""
        price = ptr32(site.work.price)
        room = ptr32(site.room_w)
        net = ptr32(site.net_w)
        buy = ptr32(site.buy)
        sell = ptr32(site.sell)
        limits = ptr32(site.limit_w)
        weight = int(site.weight) if site.target_w else 0
        targets = ptr32(site.target_w or site.buy)
        spills = int(bool(site.spill_w))
        spill = ptr32(site.spill_w or site.buy)
        spill_below = ptr32(site.spill_below_w or site.buy)
        power = int(self.power_w)
        sign = int(SIGN) << 31
        for slot in range(int(site.slots)):
            off = (net[slot] ^ sign) - sign
            on = off + power
            limit = (limits[slot] ^ sign) - sign
            excess = power - ((room[slot] ^ sign) - sign)
            penalty = _OVER_FUSE
            if excess <= 0 and limit >= 0:
                excess = on - limit
                penalty = _OVER_LIMIT
            if spills:
                below = (spill_below[slot] ^ sign) - sign
                if off < below:
                    off = off + spill[slot] if off + spill[slot] < below else below
                if on < below:
                    on = on + spill[slot] if on + spill[slot] < below else below

            # The parts of the device's power, in 4096ths, that are bought and that go unsold.
            bought = 4096
            unsold = 0
            if off < 0 or on - off < power:
                bought = ((on - (off if off > 0 else 0)) << 12) // power if on > 0 else 0
                unsold = ((on - off) << 12) // power - bought
            pull = 0
            if weight and (targets[slot] ^ sign) - sign > -_FAR_W:
                pull = off + on - 2 * ((targets[slot] ^ sign) - sign)
                pull = _FAR_W if pull > _FAR_W else -_FAR_W if pull < -_FAR_W else pull
                pull = weight // 1000 * pull + weight % 1000 * pull // 1000
                pull = _STEEPEST if pull > _STEEPEST else -_STEEPEST if pull < -_STEEPEST else pull
            buying = (buy[slot] ^ sign) - sign + pull
            selling = (sell[slot] ^ sign) - sign + pull
            cost = (buying >> 12) * bought + (selling >> 12) * unsold
            cost += ((buying & 4095) * bought + (selling & 4095) * unsold) >> 12
            if excess > 0:
                # Half the penalty is due at once, so that no price outweighs a single watt.
                cost += (penalty >> 9) * (256 + ((excess << 8) // power if excess < power else 256))
            price[slot] = cost
        return 0

    @micropython.viper
    def _add_preferences(self, site: object) -> int:
        price = ptr32(site.work.price)
        sign = int(SIGN) << 31
        slots = int(site.slots)
        hold = int(self.hold_price)
        for slot in range(slots):
            price[slot] = (price[slot] ^ sign) - sign + hold * (slots - 1 - slot)
        # On a tie, a run goes on, and none starts late in a slot.
        if self.running:
            price[0] = (price[0] ^ sign) - sign - 1
        elif int(site.first_slot_s) < 450:
            price[0] = (price[0] ^ sign) - sign + 1
        return 0

    @micropython.viper
    def _read_plan(self, site: object) -> int:
        on = ptr8(site.work.on)
        plan = ptr32(self.plan_w)
        power = int(self.power_w)
        for slot in range(int(site.slots)):
            plan[slot] = on[slot] * power
        return 0
