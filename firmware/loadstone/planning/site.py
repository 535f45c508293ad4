"""The home as its planners see it: what each slot costs, and the limits of its connection."""

from loadstone._packing import cold
from loadstone._viper import SIGN, micropython, ptr32
from loadstone.solvers.workspace import Workspace
from loadstone.units import PLENTY_W, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from loadstone._viper import object
    from loadstone.planning.joint import Joint
    from loadstone.planning.planner import Planner
    from loadstone.solvers.workspace import Workspace
    from loadstone.units import Integers, Steps


class Site:
    """Set `planners` and call `allocate` once. Then fill in the inputs and run `plan` to its end.

    The prices, limits and target mean what they do in solvers/meter.py, which a home with only
    on/off devices never loads. `base_w` is taken to be spread evenly over the phases, and a
    device's power over those in its `phase_mask`. `net_w` is the planned grid power, after
    curtailment. Inputs must not change while a plan is under way, but a plan may be abandoned.
    """

    def __init__(self, levels: int = 0) -> None:
        """`levels` is the most that a planner has. The largest arrays come first, to find room."""
        self.work = Workspace(SLOTS, levels * SLOTS)
        self.buy = integers(SLOTS)
        self.sell = integers(SLOTS)
        self.base_w = integers(SLOTS)
        self.limit_w = integers(SLOTS, UNSET)
        self.net_w = integers(SLOTS)
        self.target_w: Integers | None = None
        self.solar_w: Integers | None = None
        self.spill_w: Integers | None = None
        self.spill_below_w: Integers | None = None
        self.export_limit_w: int | None = None
        self.weight = self.phase_limit_w = 0
        self.phases = 1
        self.first_slot_s = SLOT_S
        self.slots = SLOTS
        self.planners: list[Planner] = []

    def allocate(self) -> None:
        levels = any(planner.levels for planner in self.planners)
        # An on/off planner turns each slot's room into its price in place.
        self.room_w = integers(SLOTS) if levels else self.work.price
        self.joint: "Joint | None" = None
        if len(self.planners) > 1:
            from loadstone.planning.joint import Joint

            self.joint = Joint(self)

    @cold
    def plan(self) -> "Steps":
        """Fill every planner's `plan_w`, and `net_w`. Yields after each bounded piece of work."""
        if not (0 < self.slots <= SLOTS and 0 < self.first_slot_s <= SLOT_S):
            raise ValueError("slots")
        curtails = self.spill_w or self.solar_w or self.export_limit_w is not None
        if curtails:
            from loadstone.solvers import curtailment

            curtailment.prepare(self, self.phase_limit_w * self.phases)
        for planner in self.planners:
            clear(planner.plan_w)
            planner.outcome = 0
        if self.joint:
            yield from self.joint.plan()
        elif self.planners and self.planners[0].active:
            self.isolate(self.planners[0], self.planners)
            yield from self.planners[0].solve(self, None, True)
        self.add_up((), 0)
        if curtails:
            curtailment.apply(self)

    def cost(self) -> int:
        """What the planners' present `plan_w` cost, in price units. See cost.py."""
        from loadstone.planning.cost import overload, total

        return total(self, overload(self))

    @micropython.viper
    def isolate(self, planner: object, left_out: object) -> int:
        """Put the home less `left_out` in `net_w`, and the fuse's room for `planner` in room_w."""
        room = ptr32(self.room_w)
        load = ptr32(self.net_w)
        sign = int(SIGN) << 31
        slots = int(self.slots)
        limit = int(self.phase_limit_w)
        mask = int(planner.phase_mask) if int(self.phases) > 1 else 1
        shares = (mask & 1) + (mask >> 1 & 1) + (mask >> 2)
        for slot in range(slots):
            room[slot] = int(PLENTY_W)
        for phase in range(3 if limit else 0):
            if mask >> phase & 1:
                self.add_up(left_out, 1 << phase)
                for slot in range(slots):
                    free = (limit - ((load[slot] ^ sign) - sign)) * shares
                    if free < (room[slot] ^ sign) - sign:
                        room[slot] = free
        self.add_up(left_out, 0)
        return 0

    @micropython.viper
    def add_up(self, left_out: object, phase_bit: int) -> int:
        """Sum the base and the plans into `net_w`, for one phase or (0) for all."""
        net = ptr32(self.net_w)
        power = ptr32(self.base_w)
        sign = int(SIGN) << 31
        slots = int(self.slots)
        phases = int(self.phases) if phase_bit else 1
        for slot in range(slots):
            net[slot] = (power[slot] ^ sign) - sign
        if phase_bit and bool(self.spill_w):
            # Solar that is switched off, to be paid for importing, does not relieve the fuse.
            power = ptr32(self.spill_w)
            below = ptr32(self.spill_below_w)
            for slot in range(slots):
                if (below[slot] ^ sign) - sign > 0:
                    net[slot] = (net[slot] ^ sign) - sign + power[slot]
        if phases > 1:
            for slot in range(slots):
                net[slot] = ((net[slot] ^ sign) - sign + phases - 1) // phases
        for planner in self.planners:
            mask = int(planner.phase_mask) if phases > 1 else 1
            if planner in left_out or (phases > 1 and mask & phase_bit == 0):
                continue
            shares = (mask & 1) + (mask >> 1 & 1) + (mask >> 2)
            power = ptr32(planner.plan_w)
            for slot in range(slots):
                value = (power[slot] ^ sign) - sign
                # As in the live guard, a discharge makes no room under the fuse: it may stop.
                if value > 0 or (value < 0 and phase_bit == 0):
                    if shares > 1:
                        value = (value + shares - 1) // shares
                    net[slot] = (net[slot] ^ sign) - sign + value
        return 0


@micropython.viper
def clear(values: object) -> int:
    pointer = ptr32(values)
    for index in range(int(len(values))):
        pointer[index] = 0
    return 0


@cold
@micropython.viper
def energy(site: object, plan_w: object, direction: int) -> int:
    """What a plan takes (`direction` 1) or gives (-1), in watts for one slot."""
    plan = ptr32(plan_w)
    sign = int(SIGN) << 31
    total = 0
    for slot in range(int(site.slots)):
        power = ((plan[slot] ^ sign) - sign) * direction
        if power > 0:
            total += power if slot else power * int(site.first_slot_s) // int(SLOT_S)
    return total
