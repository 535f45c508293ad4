"""The home as its planners see it: what each slot costs, and the limits of its connection."""

from loadstone._packing import cold
from loadstone._viper import SIGN, micropython, ptr32
from loadstone.solvers.workspace import Workspace
from loadstone.units import PLENTY_W, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Sequence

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

    def __init__(self, levels: int = 0, store_slots: int = SLOTS) -> None:
        """`levels` is the most that a planner has. Those with any plan `store_slots` ahead."""
        # The largest arrays come first, to find room.
        self.work = Workspace(SLOTS, levels * store_slots, store_slots)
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
        if not self.target_w or max(self.target_w) == UNSET:
            self.weight = 0  # This saves the passes that follow a target's parabola.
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

    @cold
    def cost(self) -> int:
        """What the planners' present `plan_w` cost, in price units. See cost.py."""
        from loadstone.planning.cost import overload, total

        return total(self, overload(self))

    def isolate(self, planner: "Planner", left_out: "Sequence[Planner]") -> None:
        """Put the home less `left_out` in `net_w`, and the fuse's room for `planner` in room_w."""
        mask = planner.phase_mask if self.phases > 1 else 1
        _fill(self.room_w, PLENTY_W)
        for phase in range(self.phases if self.phase_limit_w else 0):
            if mask >> phase & 1:
                self.add_up(left_out, 1 << phase)
                _lower(self.room_w, self.net_w, self.phase_limit_w, _count(mask))
        self.add_up(left_out, 0)

    def add_up(self, left_out: "Sequence[Planner]", phase_bit: int) -> None:
        """Sum the base and the plans into `net_w`, for one phase or (0) for all."""
        net_w = self.net_w
        net_w[:] = self.base_w
        phases = self.phases if phase_bit else 1
        if phase_bit and self.spill_w:
            from loadstone.solvers.curtailment import switch_off

            # Solar that is switched off, to be paid for importing, does not relieve the fuse.
            switch_off(self)
        if phases > 1:
            _add_share(net_w, 0, net_w, phases, UNSET)
        # As in the live guard, a discharge makes no room under the fuse: it may stop.
        least_w = 0 if phase_bit else UNSET
        for planner in self.planners:
            if planner not in left_out and (phases == 1 or planner.phase_mask & phase_bit):
                shares = _count(planner.phase_mask) if phases > 1 else 1
                _add_share(net_w, 1, planner.plan_w, shares, least_w)


def _count(phase_mask: int) -> int:
    return (phase_mask & 1) + (phase_mask >> 1 & 1) + (phase_mask >> 2)


def clear(values: "Integers") -> None:
    _fill(values, 0)


@micropython.viper
def _fill(values: ptr32, value: int) -> int:
    for slot in range(int(SLOTS)):
        values[slot] = value
    return 0


@micropython.viper
def _add_share(total: ptr32, keep: int, power: ptr32, shares: int, least_w: int) -> int:
    """Add a share, rounded up, of each power from `least_w` on. With `keep` 0 it replaces."""
    sign = int(SIGN) << 31
    for slot in range(int(SLOTS)):
        value = (power[slot] ^ sign) - sign
        if value >= least_w:
            if shares > 1:
                value = (value + shares - 1) // shares
            total[slot] = ((total[slot] ^ sign) - sign) * keep + value
    return 0


@micropython.viper
def _lower(room: ptr32, load: ptr32, limit_w: int, shares: int) -> int:
    sign = int(SIGN) << 31
    for slot in range(int(SLOTS)):
        free_w = (limit_w - ((load[slot] ^ sign) - sign)) * shares
        if free_w < (room[slot] ^ sign) - sign:
            room[slot] = free_w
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
