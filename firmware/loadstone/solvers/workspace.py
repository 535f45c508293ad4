"""The arrays that the solvers share. One solve uses them at a time, and none allocates."""

from array import array

from loadstone._viper import const

# A solver returns SOLVED, or else the first slot by which no plan can keep the bounds.
SOLVED = const(-1)


class Workspace:
    """Room for horizons of up to `slots` slots, at most 8,192.

    With `levels` 0 it serves the boiler alone. Otherwise `levels` (at most 65,535) is the size
    of the table that pieces.py reads. `price` is free for the caller to build costs in.
    With `table_slots`, only that many of the slots can be in the table.
    """

    def __init__(self, slots: int, levels: int = 0, table_slots: int = 0) -> None:
        if not (0 < slots <= 8192 and 0 <= levels <= 65535):
            raise ValueError("workspace size")
        # A range gives an array its exact size without a temporary copy; the values are unused.
        if levels:  # The largest come first, while the heap still has gaps that large.
            self.level = array("i", range(levels))
            self.slope = array("i", self.level)
        self.price = array("i", range(slots))
        self.on = bytearray(slots)
        self.index = array("H", range(max(2 * slots + 1, 256)))
        self.left = array("H", range(slots + 1))
        self.right = array("H", self.left)
        if not levels:
            self.order = array("H", self.left)
        else:
            # The boiler's solver and pieces.py never run at once, so they share three arrays.
            self.first = self.left
            self.last = self.right
            slots = table_slots or slots
            self.amount = array("i", range(slots))
            self.sum_lower = array("i", self.amount)
            self.sum_upper = array("i", self.amount)
            self.edge = array("i", range(2 * slots))
            self.key = array("i", range(2 * slots + 1))
            leaves = 1
            while leaves < slots:
                leaves *= 2
            self.tree = self.order = array("H", range(max(4 * leaves, len(self.left))))
