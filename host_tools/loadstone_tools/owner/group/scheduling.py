"""Schedule a group: pick the method, run it, and check the plan against its guarantee."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group.dynamic import DynamicProgramme
from loadstone_tools.owner.group.equal_power import has_equal_powers, solve_equal_powers
from loadstone_tools.owner.group.improve import improve
from loadstone_tools.owner.group.model import (
    Group,
    Heater,
    Infeasible,
    Ints,
    Objective,
    Reduction,
)
from loadstone_tools.owner.group.relaxation import Relaxation, relax, relax_hybrid
from loadstone_tools.owner.group.rounding import round_counts

HYBRID_TIME_LIMIT_S = 60

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Schedule:
    on: Ints  # a row of 0 and 1 for each heater
    load_w: Ints
    value_w: int
    bound_w: float  # no plan has a lower value
    guarantee_w: float | None  # value_w <= bound_w + guarantee_w; None for exact under a cap
    optimal: bool
    method: str


def _guarantee_w(group: Group, power_w: Ints) -> int:
    return int(power_w.max(initial=0)) * (2 if group.objective == "fluctuation" else 1)


def _schedule(
    group: Group, on: Ints, bound_w: float, guarantee_w: float | None, method: str
) -> Schedule:
    load_w = group.load_w(on)
    value_w = group.value_w(load_w)
    optimal = method in ("flow", "dynamic") or group.meets(value_w, bound_w)
    return Schedule(on, load_w, value_w, bound_w, guarantee_w, optimal, method)


def _rounded(group: Group, relaxed: Relaxation, bound_w: float, method: str) -> Schedule:
    """Round and improve. The plan may still exceed the cap, by less than one heater."""
    fractional_w = group.power_w[~group.integer] if method == "hybrid" else group.power_w
    at_most_w = max(relaxed.value_w, bound_w) + _guarantee_w(group, fractional_w)
    on = improve(group, round_counts(group, relaxed.counts), relaxed, at_most_w + group.noise_w)
    return _schedule(group, on, bound_w, at_most_w - bound_w, method)


def _exact(group: Group, start: Schedule, programme: DynamicProgramme | None) -> Schedule:
    if programme is None:
        on, method = solve_equal_powers(group, start.on), "flow"
    else:
        known = start.on if group.allows(start.on) else None
        on, method = programme.solve(known, start.bound_w), "dynamic"
    # Under a cap, the optimum itself can lie any distance from the relaxation.
    guarantee_w = None if group.capped.any() else start.guarantee_w
    return _schedule(group, on, start.bound_w, guarantee_w, method)


def _hybrid(group: Group, start: Schedule, time_limit_s: float) -> Schedule:
    known = start.on if group.allows(start.on) else None
    relaxed = relax_hybrid(group, known, time_limit_s)
    if relaxed is None:
        return start
    found = _rounded(group, relaxed, max(relaxed.bound_w, start.bound_w), "hybrid")
    if known is None:
        return found
    at_most_w = start.bound_w + (start.guarantee_w or 0)
    if group.allows(found.on):
        at_most_w = min(at_most_w, found.bound_w + (found.guarantee_w or 0))
        known = found.on if found.value_w < start.value_w else known
    bound_w = found.bound_w
    return _schedule(group, known, bound_w, max(at_most_w, bound_w) - bound_w, "hybrid")


def _under_cap(group: Group, over: Schedule) -> Schedule:
    """Replace a plan that exceeds the cap. Relaxing one heater below it leaves room to round."""
    largest_w = int(group.power_w.max())
    forced_w = group.forced_load_w()
    for margin_w in (largest_w // 4, largest_w // 2, largest_w):
        lowered_w = np.maximum(group.cap_w - margin_w, forced_w)
        cap_w = np.where(group.capped, lowered_w, group.cap_w)
        try:
            relaxed = relax(replace(group, cap_w=cap_w))
        except Infeasible:
            break
        found = _rounded(group, replace(relaxed, bound_w=over.bound_w), over.bound_w, "rounding")
        if group.allows(found.on):
            return found
    programme = DynamicProgramme(group)
    if programme.fits:
        return _exact(group, over, programme)
    raise UserError(
        "the cap is too tight to settle: it holds if heaters may run for part of a slot, but the "
        f"best on/off plan found exceeds it by {group.over_cap_w(over.load_w)}. Raise the cap"
    )


def _solve(group: Group, exact: bool, time_limit_s: float, progress: Progress) -> Schedule:
    equal = has_equal_powers(group)
    programme = DynamicProgramme(group) if exact and not equal else None
    if programme:
        programme.check_size()
    progress("solving the relaxation")
    relaxed = relax(group)
    progress("rounding and improving")
    found = _rounded(group, relaxed, relaxed.bound_w, "rounding")
    if exact or equal:
        progress("searching for the optimum")
        return _exact(group, found, programme)
    if group.integer.any():
        progress(f"scheduling the integer heaters, for at most {time_limit_s} s")
        found = _hybrid(group, found, time_limit_s)
    if group.over_cap_w(found.load_w):
        progress("making room under the cap")
        found = _under_cap(group, found)
    return found


def _check(group: Group, found: Schedule) -> None:
    if not group.allows(found.on):
        raise RuntimeError(f"the {found.method} plan breaks a heater's bounds or the cap")
    allowed_w = np.inf if found.guarantee_w is None else found.guarantee_w
    if not -group.noise_w <= found.value_w - found.bound_w <= allowed_w + group.noise_w:
        raise RuntimeError(
            f"the {found.method} plan's value {found.value_w} is not within "
            f"{found.guarantee_w} above the bound {found.bound_w}"
        )


def schedule(
    heaters: Sequence[Heater],
    base_w: Sequence[int],
    objective: Objective = "maximal",
    *,
    cap_w: Sequence[int | None] | None = None,
    exact: bool = False,
    time_limit_s: float = HYBRID_TIME_LIMIT_S,
    progress: Progress = lambda stage: None,
) -> Schedule:
    """Shave the peak of the base load plus the heaters. The bounds need not be tight.

    `cap_w` limits the total load of each slot (None: no limit there), and `time_limit_s` the
    hybrid's search. Raises Infeasible, or UserError for bad or oversized input.
    """
    reduction = Reduction(heaters, base_w, objective, cap_w)
    group = reduction.group
    forced_w = group.forced_load_w()
    if len(over := np.flatnonzero(forced_w > group.cap_w)):
        slot = int(over[0])
        raise Infeasible(f"the load in slot {slot} cannot be below {forced_w[slot]}", slot=slot)
    found = _solve(group, exact, time_limit_s, progress)
    _check(group, found)
    bound_w = min(found.bound_w, found.value_w)  # noise may put it a little above
    return replace(found, on=reduction.restore(found.on), bound_w=bound_w)
