"""Exact peak shaving for equal powers, with a cap a slot, as a network flow.

Fink and Hurink, "Minimizing costs is easier than minimizing peaks", section 6. A plan is a flow of
on-slots from heaters to slots. An augmenting path is a chain of moves that takes one on-slot from
one end to the other and leaves the slots in between as they were.

The possible loads form a generalised polymatroid. So the lowest peak and the highest valley can be
found one at a time, and both hold together wherever each slot has a possible load between them.
"""

from collections import deque

import numpy as np

from loadstone_tools.owner.group.model import UNLIMITED_W, Flags, Group, Infeasible, Ints
from loadstone_tools.owner.group.moves import MovablePlan


def has_equal_powers(group: Group) -> bool:
    return len(set(group.power_w.tolist())) == 1


def _augment(plan: MovablePlan, start: int, ends: Flags, shed: bool) -> bool:
    """Take one on-slot from `start` to one of `ends`, or the other way. False if there is no path.

    The search is breadth first: on a shortest path, two moves of one heater never interfere.
    """
    came_by: dict[int, tuple[int, int]] = {}
    seen = np.zeros_like(ends)
    seen[start] = True
    queue = deque([start])
    while queue:
        slot = queue.popleft()
        rows, able = plan.leaving(slot) if shed else plan.entering(slot)
        for other in np.flatnonzero(able.any(axis=0) & ~seen).tolist():
            seen[other] = True
            came_by[other] = (slot, rows[able[:, other].argmax()])
            queue.append(other)
            if ends[other]:
                while other != start:
                    previous, heater = came_by[other]
                    plan.move(heater, *((previous, other) if shed else (other, previous)))
                    other = previous
                return True
    return False


def _fit(plan: MovablePlan, low_w: int, high_w: int) -> bool:
    """Bring every load between the two, and under the cap. Failing, it makes no slot worse."""
    power_w, load_w = plan.group.power_w[0], plan.load_w
    top_w = np.minimum(high_w, plan.group.cap_w)
    for slot in range(plan.outside):
        while load_w[slot] > top_w[slot]:
            if not _augment(plan, slot, np.append(load_w + power_w <= top_w, True), shed=True):
                return False
        while load_w[slot] < low_w:
            if load_w[slot] + power_w > top_w[slot]:
                return False
            if not _augment(plan, slot, np.append(load_w - power_w >= low_w, True), shed=False):
                return False
    return True


def _narrowest_band(group: Group, valley_w: int, peak_w: int) -> tuple[int, int]:
    """The best band that reaches both of these, and holds a possible load of every slot."""
    power_w, base_w = int(group.power_w[0]), group.base_w
    if group.objective == "absolute":
        nearest_zero_w = np.minimum(base_w % power_w, -base_w % power_w)
        size_w = max(peak_w, -valley_w, int(nearest_zero_w.max()))
        return -size_w, size_w
    lows_w = np.unique(valley_w - (valley_w - base_w) % power_w).tolist()
    bands = [(low, max(peak_w, low + int(((base_w - low) % power_w).max()))) for low in lows_w]
    return min(bands, key=lambda band: band[1] - band[0])


def solve_equal_powers(group: Group, start: Ints) -> Ints:
    """The optimal plan, from any plan within the heaters' bounds. Raises Infeasible."""
    plan = MovablePlan(group, start)
    if not _fit(plan, -UNLIMITED_W, UNLIMITED_W):
        raise Infeasible("no plan keeps the load under the cap")
    while _fit(plan, -UNLIMITED_W, int(plan.load_w.max()) - 1):
        pass
    if group.objective == "maximal":
        return plan.on
    peak_w = int(plan.load_w.max())
    while _fit(plan, int(plan.load_w.min()) + 1, UNLIMITED_W):
        pass
    if not _fit(plan, *_narrowest_band(group, int(plan.load_w.min()), peak_w)):
        raise RuntimeError("the lowest peak and the highest valley did not combine")
    return plan.on
