"""An on/off device at least cost: the local heating problem of Fink and Hurink.

Their greedy choice, made in one pass over time. Undecided slots wait in two heaps. While too few
slots are on, the cheapest is switched on; while too many could be, the dearest is ruled out.
O(n log n), and exact for any prices. tank.py turns a tank into the bounds.
"""

from loadstone._viper import SIGN, const, micropython, ptr8, ptr16, ptr32

if False:  # typing only: viper accepts no class name in a signature
    from typing import Any as object

_SOLVED = const(-1)
_LIMIT = const(250_000_000)
_UNDECIDED = const(2)


@micropython.viper
def solve(work: object, slots: int, prices: object, least: object, most: object) -> int:
    """Set `work.on[t]` to 0 or 1. Return SOLVED, or the first impossible slot.

    `prices` (array "i", within 250,000,000 of zero) is the cost of being on in each slot. From
    `least[t]` to `most[t]` slots are on by the end of slot t (arrays "h" or "H", not negative,
    and not necessarily tight). Ties go to the earlier slot, and a free slot stays off.
    """
    if not 0 <= slots <= int(min(len(work.on), len(prices), len(least), len(most))):
        raise ValueError("slots")
    price = ptr32(prices)
    heap = ptr16(work.index)
    on = ptr8(work.on)
    fewest = ptr16(least)
    allowed = ptr16(most)
    sign = int(SIGN) << 31
    chosen = possible = cheap_size = dear_size = 0

    for now in range(slots):
        cost = (price[now] ^ sign) - sign
        if cost > _LIMIT or cost < -_LIMIT:
            raise ValueError("price")
        on[now] = _UNDECIDED
        possible += 1
        missing = fewest[now] - chosen
        excess = possible - allowed[now]
        if fewest[now] > possible or allowed[now] < chosen or fewest[now] > allowed[now]:
            return now

        # The two heaps interleave: the cheap one has the even places, the dear one the odd.
        for dear in range(2):
            to_decide = excess if dear else missing
            hole = end = 2 * (dear_size if dear else cheap_size) + dear
            slot = now
            while True:
                # Lift `slot` from the hole. The dear heap's order is the exact reverse.
                key = price[slot] ^ sign
                while hole > 1:
                    above = (((hole - 2) >> 2) << 1) + dear
                    other = heap[above]
                    if int(key - (price[other] ^ sign) < int(slot < other)) == dear:
                        break
                    heap[hole] = other
                    hole = above
                heap[hole] = slot
                if to_decide <= 0:
                    break

                # The other heap may have decided the top already.
                slot = heap[dear]
                if on[slot] == _UNDECIDED:
                    on[slot] = 1 - dear
                    chosen += 1 - dear
                    possible -= dear
                    to_decide -= 1

                # Sink the top's hole to the bottom, for the last entry to rise from.
                hole = dear
                child = dear + 2
                while child + 2 < end:
                    slot = heap[child]
                    other = heap[child + 2]
                    gap = (price[other] ^ sign) - (price[slot] ^ sign)
                    child += (int(gap < int(other < slot)) ^ dear) << 1
                    heap[hole] = heap[child]
                    hole = child
                    child += child + 2 - dear
                if child < end:
                    heap[hole] = heap[child]
                    hole = child
                slot = heap[end]
                end -= 2
            if dear:
                dear_size = (end >> 1) + 1
            else:
                cheap_size = (end >> 1) + 1

    for slot in range(slots):
        if on[slot] == _UNDECIDED:
            on[slot] = int((price[slot] ^ sign) - sign < 0)
    return _SOLVED
