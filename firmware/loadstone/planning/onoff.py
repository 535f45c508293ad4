"""Plans a device that is either off or at full power: a boiler, a heat pump, a freezer."""

from array import array

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, micropython, ptr8, ptr32
from loadstone.planning.planner import Planner
from loadstone.solvers import boiler
from loadstone.solvers.penalties import OVER_FUSE, OVER_LIMIT, STEEPEST
from loadstone.units import PLENTY_W, SLOT_S, SLOTS, integers

if False:  # typing only
    from loadstone._viper import object
    from loadstone.planning.offers import Offers
    from loadstone.planning.site import Site
    from loadstone.solvers.runs import RunTables
    from loadstone.units import Steps


class OnOffPlanner(Planner):
    """From `least[t]` to `most[t]` slots are on by the end of slot t; slot 0 counts in full.

    Runs last `min_on` slots and rests `min_off`, unless the bounds then cannot be kept. The
    device has been `running`, or not, for `held_slots`. Each slot of earliness adds `hold_price`
    (within 100,000 of zero) to the price. Bounds that no plan can keep raise ValueError.
    """

    tables: "RunTables | None" = None

    @seldom
    def __init__(self, power_w: int) -> None:
        self.power_w = power_w
        self.plan_w = integers(SLOTS)
        self.least = array("h", self.plan_w)
        self.most = array("h", range(1, SLOTS + 1))
        self.min_on = self.min_off = 1
        self.running = False
        self.held_slots = SLOTS
        self.hold_price = 0

    @cold
    def solve(self, site: "Site", offers: "Offers | None", afresh: bool) -> "Steps":
        work = site.work
        offered_slots = min(site.slots, len(work.amount)) if offers else 0
        self._price_slots(site, offered_slots)
        if offers:
            offers.mean_prices(self.power_w, offered_slots)
        self._add_preferences(site)
        timed = self.min_on > 1 or self.min_off > 1
        if timed:
            from loadstone.planning.runs import solve_runs

            yield
            timed = solve_runs(self, site)
        if not timed and boiler.solve(work, site.slots, work.price, self.least, self.most) >= 0:
            raise ValueError("least, most")
        self._read_switching(site)
        yield

    def own_cost(self, site: "Site") -> int:
        earliness: int = self._earliness(site.slots)
        return earliness * self.power_w * self.hold_price

    @cold
    @micropython.viper
    def _earliness(self, slots: int) -> int:
        plan = ptr32(self.plan_w)
        earliness = 0
        for slot in range(slots):
            if plan[slot]:
                earliness += slots - 1 - slot
        return earliness

    @seldom
    @cold
    @micropython.viper
    def _price_slots(self, site: object, start: int) -> int:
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
        far_w = int(PLENTY_W)
        steepest = int(STEEPEST)
        sign = int(SIGN) << 31
        for slot in range(start, int(site.slots)):
            off = (net[slot] ^ sign) - sign
            on = off + power
            limit = (limits[slot] ^ sign) - sign
            excess = power - ((room[slot] ^ sign) - sign)
            penalty = int(OVER_FUSE)
            if excess <= 0 and limit >= 0:
                excess = on - limit
                penalty = int(OVER_LIMIT)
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
            if weight and (targets[slot] ^ sign) - sign > 0 - far_w:
                pull = off + on - 2 * ((targets[slot] ^ sign) - sign)
                pull = far_w if pull > far_w else 0 - far_w if pull < 0 - far_w else pull
                pull = weight // 1000 * pull + weight % 1000 * pull // 1000
                pull = steepest if pull > steepest else pull
                pull = 0 - steepest if pull < 0 - steepest else pull
            buying = (buy[slot] ^ sign) - sign + pull
            selling = (sell[slot] ^ sign) - sign + pull
            cost = (buying >> 12) * bought + (selling >> 12) * unsold
            cost += ((buying & 4095) * bought + (selling & 4095) * unsold) >> 12
            if excess > 0:
                # Half the penalty is due at once, so that no price outweighs a single watt.
                cost += (penalty >> 9) * (256 + ((excess << 8) // power if excess < power else 256))
            price[slot] = cost
        return 0

    @cold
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
        elif int(site.first_slot_s) < int(SLOT_S) // 2:
            price[0] = (price[0] ^ sign) - sign + 1
        return 0

    @cold
    @micropython.viper
    def _read_switching(self, site: object) -> int:
        on = ptr8(site.work.on)
        plan = ptr32(self.plan_w)
        power = int(self.power_w)
        for slot in range(int(site.slots)):
            plan[slot] = on[slot] * power
        return 0
