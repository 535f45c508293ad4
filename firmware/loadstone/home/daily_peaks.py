"""A month's peak that is billed as the mean of the highest peaks of several days."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.units import integers

# Places in `saved`.
_DAY = const(0)
_TODAY_W = const(1)
_HIGHEST_W = const(2)  # and on: those of the month's earlier days, in no order


class DailyPeaks:
    def __init__(self, count: int) -> None:
        self.saved = integers(_HIGHEST_W + count)

    @seldom
    def record(self, window_w: int, next_day: int, new_month: bool) -> "tuple[int, int]":
        """Take in a window's mean. Returns the peak that is billed, and the one that is free."""
        saved = self.saved
        saved[_TODAY_W] = max(saved[_TODAY_W], window_w)
        highest_w = [0 if new_month else each for each in sorted(saved[_TODAY_W:])]
        if new_month or next_day != saved[_DAY]:
            saved[_DAY] = next_day
            highest_w[0] = 0
            for place, peak_w in enumerate(highest_w):
                saved[_TODAY_W + place] = peak_w
        counted_w = [each for each in highest_w[1:] if each]
        # Today can reach its own peak again, or the lowest that counts, and change nothing.
        return sum(counted_w) // max(1, len(counted_w)), max(saved[_TODAY_W], highest_w[1])
