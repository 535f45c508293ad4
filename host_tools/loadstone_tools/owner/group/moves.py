"""A plan that knows where each on-slot can move without breaking its heater's bounds.

One column past the last slot stands for "outside the horizon": moving there drops an on-slot, and
moving from there adds one.
"""

import numpy as np

from loadstone_tools.owner.group.model import Flags, Group, Ints


class MovablePlan:
    def __init__(self, group: Group, on: Ints) -> None:
        self.group = group
        self.on = on.copy()
        self.load_w = group.load_w(on)
        heaters, self.outside = on.shape
        self._columns = np.arange(self.outside + 1)
        self._gives = np.ones((heaters, self.outside + 1), dtype=bool)
        self._takes = np.ones_like(self._gives)
        self._earliest = np.zeros((heaters, self.outside + 1), dtype=np.int16)
        self._latest = np.full_like(self._earliest, self.outside)
        self._refresh(slice(None))

    def _refresh(self, rows: slice) -> None:
        on, slots = self.on[rows], self._columns[:-1]
        counts = on.cumsum(axis=1)
        self._gives[rows, :-1] = on == 1
        self._takes[rows, :-1] = on == 0
        # Moving earlier raises the counts in between, and moving later lowers them.
        full = np.where(counts >= self.group.most[rows], slots + 1, 0)
        self._earliest[rows, 1:] = np.maximum.accumulate(full, axis=1)
        empty = np.where(counts <= self.group.least[rows], slots, self.outside)
        self._latest[rows, :-1] = np.minimum.accumulate(empty[:, ::-1], axis=1)[:, ::-1]

    def leaving(self, slot: int) -> tuple[Ints, Flags]:
        """The heaters that are on in the slot, and for each the columns it can move to."""
        rows = np.flatnonzero(self._gives[:, slot])
        first, last = self._earliest[rows, slot, None], self._latest[rows, slot, None]
        return rows, self._takes[rows] & (first <= self._columns) & (self._columns <= last)

    def entering(self, slot: int) -> tuple[Ints, Flags]:
        """The heaters that are off in the slot, and for each the columns it can move from."""
        rows = np.flatnonzero(self._takes[:, slot])
        reaches = (self._earliest[rows] <= slot) & (slot <= self._latest[rows])
        return rows, self._gives[rows] & reaches

    def move(self, heater: int, source: int, target: int) -> None:
        for slot, change in ((source, -1), (target, 1)):
            if slot != self.outside:
                self.on[heater, slot] += change
                self.load_w[slot] += change * self.group.power_w[heater]
        self._refresh(slice(heater, heater + 1))
