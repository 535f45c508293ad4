"""Forest rounding (Fink, "Approximation algorithms for scheduling a group of heat pumps", 5 to 7).

Turns any fractional plan into an on/off one. Each running count goes to a neighbouring whole
number, and no slot's load moves by more than the largest power among the fractional heaters.

The floats are converted once, to whole multiples of a tiny power, and repaired to lie inside the
bounds. Everything after that is exact, so no later step needs a tolerance.
"""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from loadstone_tools.owner.group.model import Floats, Group, Ints, steps

_PER_WATT = 2**24  # times the largest power and the longest horizon, this stays under 2**63
_SNAP_W = 1e-5  # a count this close to a whole number, times its power, is that number


@dataclass(eq=False)
class _Stretch:
    """The fractional slots of one heater between two whole running counts."""

    heater: int
    slots: list[int]


class _Rounder:
    def __init__(self, group: Group, counts: Floats) -> None:
        full = group.power_w * _PER_WATT
        whole = counts.round()
        fraction = counts - whole
        fraction[np.abs(fraction) * group.power_w[:, None] < _SNAP_W] = 0
        sums = whole.astype(np.int64) * full[:, None]
        sums += (fraction * full[:, None]).round().astype(np.int64)
        sums = sums.clip(group.least * full[:, None], group.most * full[:, None])
        for slot in range(1, sums.shape[1]):  # tight bounds rise by 0 or 1, so they still hold
            sums[:, slot] = sums[:, slot].clip(sums[:, slot - 1], sums[:, slot - 1] + full)
        self.slots = sums.shape[1]
        self.full: list[int] = full.tolist()  # what a whole on-slot adds to a heater's sum
        # sums[heater][t] is the running sum before slot t
        self.sums: list[list[int]] = np.pad(sums, ((0, 0), (1, 0))).tolist()
        self.forest: defaultdict[int, list[_Stretch]] = defaultdict(list)  # by slot

    def share(self, heater: int, slot: int) -> int:
        return self.sums[heater][slot + 1] - self.sums[heater][slot]

    def stretches(self, heater: int, slots: list[int] | range) -> list[_Stretch]:
        full, sums = self.full[heater], self.sums[heater]
        found: list[_Stretch] = []
        for slot in slots:
            if (sums[slot + 1] - sums[slot]) % full:
                if sums[slot] % full == 0:
                    found.append(_Stretch(heater, []))
                found[-1].slots.append(slot)
        return found

    def grow_forest(self) -> None:
        """Shift load round cycles until slots and stretches form a forest. Loads do not change."""
        waiting = [s for h in range(len(self.full)) for s in self.stretches(h, range(self.slots))]
        while waiting:
            stretch = waiting.pop()
            cycle = self.cycle_through(stretch)
            if not cycle:
                for slot in stretch.slots:
                    self.forest[slot].append(stretch)
                continue
            self.cancel(cycle)
            for member, _, _ in cycle:
                if member is not stretch:
                    for slot in member.slots:
                        self.forest[slot].remove(member)
                waiting += self.stretches(member.heater, member.slots)

    def cycle_through(self, new: _Stretch) -> list[tuple[_Stretch, int, int]]:
        """The cycle that `new` would close, as (stretch, from slot, to slot); empty if none."""
        ends = set(new.slots)
        for root in new.slots[:-1]:
            came_by = {root: (new, root)}
            queue = deque([root])
            while queue:
                slot = queue.popleft()
                if slot != root and slot in ends:
                    cycle = [(new, slot, root)]
                    while slot != root:
                        stretch, previous = came_by[slot]
                        cycle.append((stretch, previous, slot))
                        slot = previous
                    return cycle
                for stretch in self.forest[slot]:
                    if stretch is not came_by[slot][0]:
                        for other in stretch.slots:
                            if other != slot:
                                came_by[other] = (stretch, slot)
                                queue.append(other)
        return []

    def cancel(self, cycle: list[tuple[_Stretch, int, int]]) -> None:
        """Move load along the cycle until some share or running count becomes whole."""
        room = []
        for stretch, source, target in cycle:
            heater = stretch.heater
            full, sums = self.full[heater], self.sums[heater]
            room += [self.share(heater, source), full - self.share(heater, target)]
            room += [value % full for value in sums[source + 1 : target + 1]]
            room += [-value % full for value in sums[target + 1 : source + 1]]
        amount = min(room)
        for stretch, source, target in cycle:
            sums = self.sums[stretch.heater]
            for index in range(min(source, target) + 1, max(source, target) + 1):
                sums[index] += amount if target < source else -amount

    def round_forest(self) -> None:
        """Round from each root outwards: a stretch then meets one slot that has already moved."""
        drift = [0] * self.slots
        done: set[_Stretch] = set()
        for root in range(self.slots):
            queue = deque([root])
            while queue:
                pivot = queue.popleft()
                for stretch in self.forest[pivot]:
                    if stretch in done:
                        continue
                    done.add(stretch)
                    before = [self.share(stretch.heater, slot) for slot in stretch.slots]
                    self.round_stretch(stretch, pivot, switch_on=drift[pivot] <= 0)
                    for slot, share in zip(stretch.slots, before, strict=True):
                        drift[slot] += self.share(stretch.heater, slot) - share
                    queue.extend(slot for slot in stretch.slots if slot != pivot)

    def round_stretch(self, stretch: _Stretch, pivot: int, switch_on: bool) -> None:
        """Round the counts down before the pivot to leave it room to run, or up to let it rest."""
        full, sums = self.full[stretch.heater], self.sums[stretch.heater]

        def rounded(value: int, up: bool) -> int:
            return value + -value % full if up else value - value % full

        for index in range(stretch.slots[0] + 1, pivot + 1):
            sums[index] = rounded(sums[index], up=not switch_on)
        # The later counts stay on the side on which the pivot has left them.
        ahead = sums[pivot] + full * switch_on > sums[pivot + 1]
        for index in range(pivot + 1, self.slots + 1):
            if sums[index] % full == 0:
                break
            sums[index] = rounded(sums[index], up=ahead)


def round_counts(group: Group, counts: Floats) -> Ints:
    """An on/off plan within the group's bounds, from fractional running counts."""
    rounder = _Rounder(group, counts)
    rounder.grow_forest()
    rounder.round_forest()
    sums = np.array(rounder.sums, dtype=np.int64).reshape(-1, rounder.slots + 1)
    return steps(sums[:, 1:] // (group.power_w[:, None] * _PER_WATT))
