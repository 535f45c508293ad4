"""Exact peak shaving for a few heaters, by dynamic programming over their running counts.

Fink and Hurink, "Minimizing costs is easier than minimizing peaks", section 5. A state holds every
heater's count, and a slot has one transition for each set of heaters that is on. The time is linear
in the slots and exponential in the heaters.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from types import EllipsisType

import numpy as np

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group.model import UNLIMITED_W, Group, Infeasible, Ints

MAX_STATES = 20_000_000  # over all slots; eight bytes each
MAX_STEPS = 2_000_000_000
_STEPS_PER_TRANSITION = 3_000  # what NumPy's overhead is worth, however small the table
_FLUCTUATION_PASSES = 20  # what must fit before that search is begun

_ADVICE = "Leave out `exact` for a plan within the guarantee, or use fewer heaters or slots"


class DynamicProgramme:
    def __init__(self, group: Group) -> None:
        if group.objective == "maximal":  # on-slots beyond the need never lower a peak
            group = replace(group, most=np.minimum(group.most, group.least[:, -1:]))
        self._group = group
        self._slots = len(group.base_w)
        # Column t describes the counts before slot t.
        self._least = np.pad(group.least, ((0, 0), (1, 0)))
        self._widths = np.pad(group.most - group.least, ((0, 0), (1, 0))) + 1
        self._open = (self._widths[:, :-1] > 1) | (self._widths[:, 1:] > 1)
        states = [math.prod(column) for column in self._widths.T.tolist()]
        self._steps_per_pass = sum(
            (size + _STEPS_PER_TRANSITION) << choices
            for size, choices in zip(states[1:], self._open.sum(axis=0).tolist(), strict=True)
        )
        passes = _FLUCTUATION_PASSES if group.objective == "fluctuation" else 1
        self._states, self._steps = sum(states), self._steps_per_pass * passes

    @property
    def fits(self) -> bool:
        return self._states <= MAX_STATES and self._steps <= MAX_STEPS

    def check_size(self) -> None:
        if not self.fits:
            raise UserError(
                f"too large for `exact`: {len(self._least)} heaters of unequal power need about "
                f"10^{math.log10(self._states):.1f} states and 10^{math.log10(self._steps):.1f} "
                f"steps, and the limits are {MAX_STATES:,} and {MAX_STEPS:,}. {_ADVICE}"
            )

    def _transitions(self, slot: int, low_w: int, high_w: int) -> Iterator[tuple[Ints, int]]:
        """Each choice for the open heaters that gives an allowed load, with its cost."""
        group, rows = self._group, self._open[:, slot]
        forced = (self._least[:, slot + 1] - self._least[:, slot]) * ~rows
        choices = np.array(list(product((0, 1), repeat=int(rows.sum()))), dtype=np.int64)
        loads_w = group.base_w[slot] + group.power_w @ forced + choices @ group.power_w[rows]
        allowed = (low_w <= loads_w) & (loads_w <= min(high_w, group.cap_w[slot]))
        costs = np.abs(loads_w) if group.objective == "absolute" else loads_w
        return zip(choices[allowed], costs[allowed].tolist(), strict=True)

    def _lowest_peak(self, low_w: int, high_w: int) -> Ints | None:
        """The plan with the lowest highest cost among those whose loads lie between the two."""
        tables = [np.full(1, -UNLIMITED_W)]
        for slot in range(self._slots):
            rows = self._open[:, slot]
            old, new = self._widths[rows, slot].tolist(), self._widths[rows, slot + 1].tolist()
            rise = self._least[rows, slot + 1] - self._least[rows, slot]
            before, after = tables[-1].reshape(old), np.full(new, UNLIMITED_W)
            for choice, cost in self._transitions(slot, low_w, high_w):
                # The ellipsis keeps the result a view even when no heater is open.
                sources: list[slice | EllipsisType] = [...]
                targets = sources.copy()
                for shift, was, now in zip((choice - rise).tolist(), old, new, strict=True):
                    first, end = max(0, shift), min(now, was + shift)
                    targets.append(slice(first, end))
                    sources.append(slice(first - shift, end - shift))
                reached = after[tuple(targets)]
                np.minimum(reached, np.maximum(before[tuple(sources)], cost), out=reached)
            if after.min() == UNLIMITED_W:
                return None
            tables.append(after.ravel())
        return self._trace(tables, low_w, high_w)

    def _trace(self, tables: list[Ints], low_w: int, high_w: int) -> Ints:
        on = np.diff(self._least, axis=1)
        state = int(tables[-1].argmin())
        best = tables[-1][state]
        for slot in reversed(range(self._slots)):
            rows = self._open[:, slot]
            if not rows.any():
                continue
            old = self._widths[rows, slot]
            counts = np.array(np.unravel_index(state, self._widths[rows, slot + 1]))
            for choice, cost in self._transitions(slot, low_w, high_w):
                earlier = counts + on[rows, slot] - choice
                if cost <= best and ((0 <= earlier) & (earlier < old)).all():
                    state = int(np.ravel_multi_index(tuple(earlier), tuple(old)))
                    if tables[slot][state] <= best:
                        on[rows, slot] = choice
                        break
        return on

    def _narrowest(self, known: Ints | None, bound_w: float) -> Ints | None:
        """Raise a floor under the load, each time as far as a better plan would need it."""
        group, floor_w = self._group, -UNLIMITED_W
        best_w = UNLIMITED_W if known is None else group.value_w(group.load_w(known))
        for _ in range(MAX_STEPS // self._steps_per_pass):
            if group.meets(best_w, bound_w):
                return known
            on = self._lowest_peak(floor_w, UNLIMITED_W)
            if on is None:
                return known
            load_w = group.load_w(on)
            if group.value_w(load_w) < best_w:
                known, best_w = on, group.value_w(load_w)
            floor_w = int(load_w.max()) - best_w + 1
        raise UserError(f"too large for `exact`: no proof within {MAX_STEPS:,} steps. {_ADVICE}")

    def solve(self, known: Ints | None = None, bound_w: float = -math.inf) -> Ints:
        """The optimal plan. A known plan and a lower bound only save time. Raises Infeasible."""
        self.check_size()
        group = self._group
        if group.objective == "fluctuation":
            on = self._narrowest(known, bound_w)
        else:
            high_w = UNLIMITED_W if known is None else group.value_w(group.load_w(known))
            on = self._lowest_peak(-UNLIMITED_W, high_w)
        if on is None:
            raise Infeasible("no plan keeps the load under the cap")
        return on
