"""The temporal knapsack with item copies and lower and upper bounds: TKICLUB of Codazzi et al.

Items arrive over time, and the weight taken by each period has bounds. A dynamic programme over
that weight adds one item at a time, all its copies at once, through sliding-window maxima.
O(items * width), where width spans from the highest earlier lower bound to a period's upper one.
"""

from array import array

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_LIMIT = const(500_000_000)
# Profits are stored above _UNREACHED.
_UNREACHED = const(0)
_ZERO = const(_LIMIT + 1)


class KnapsackTables:
    """Room for `items` items and a width of up to 65,536: (2 * items + 10) bytes a weight.

    After a solve, `taken` holds the copies of each item.
    """

    def __init__(self, items: int, width: int) -> None:
        if not (items >= 0 and 0 < width <= 65536):
            raise ValueError("table size")
        self.taken = array("i", range(items))
        self.profit = array("i", range(width))
        self.queue_profit = array("i", self.profit)
        self.queue_step = array("H", range(width))
        self.choice = [array("H", self.queue_step) for _ in range(items)]


@micropython.viper
def solve(
    tables: object,
    items: int,
    weights: object,
    profits: object,
    copies: object,
    arrivals: object,
    periods: int,
    lowers: object,
    uppers: object,
) -> int:
    """Take the most profit. Return SOLVED, or the first impossible period.

    The items come in order of arrival, and weigh at least 1. Weights, bounds and the profit of
    the best choice at each weight lie within 500,000,000 of zero.
    """
    size = int(min(len(weights), len(profits), len(copies), len(arrivals), len(tables.taken)))
    if not (0 <= items <= size and 0 <= periods <= int(min(len(lowers), len(uppers)))):
        raise ValueError("items, periods")
    weight = ptr32(weights)
    gain = ptr32(profits)
    stock = ptr32(copies)
    arrival = ptr32(arrivals)
    lower = ptr32(lowers)
    upper = ptr32(uppers)
    profit = ptr32(tables.profit)
    taken = ptr32(tables.taken)
    width = int(len(tables.profit))
    sign = int(SIGN) << 31
    earliest = 0
    for item in range(items):
        if not earliest <= (arrival[item] ^ sign) - sign < periods:
            raise ValueError("arrival")
        earliest = arrival[item]
        if not 0 < (weight[item] ^ sign) - sign <= _LIMIT or (stock[item] ^ sign) - sign < 0:
            raise ValueError("weight, copies")

    # profit[w] is the best for a total weight of base + w, for w from 0 to top.
    profit[0] = _ZERO
    base = top = item = 0
    for period in range(periods):
        low = (lower[period] ^ sign) - sign
        high = (upper[period] ^ sign) - sign
        if not (-_LIMIT <= low <= _LIMIT and -_LIMIT <= high <= _LIMIT):
            raise ValueError("lower, upper")
        room = high - base
        if room < 0:
            return period
        if top > room:
            top = room
        while item < items and arrival[item] == period:
            usable = room // weight[item]
            if usable > stock[item]:
                usable = stock[item]
            new_top = top + usable * weight[item]
            if new_top > room:
                new_top = room
            if new_top >= width:
                raise ValueError("width")
            for load in range(top + 1, new_top + 1):
                profit[load] = _UNREACHED
            top = new_top
            _add_item(tables, item, top, weight[item], (gain[item] ^ sign) - sign, usable)
            taken[item] = base
            item += 1

        skip = low - base if low > base else 0
        while skip <= top and profit[skip] == _UNREACHED:
            skip += 1
        if skip > top:
            return period
        if skip:
            base += skip
            top -= skip
            for load in range(top + 1):
                profit[load] = profit[load + skip]

    best = 0
    for load in range(top + 1):
        if profit[load] > profit[best]:
            best = load
    load = base + best
    for item in range(items - 1, -1, -1):
        # Until now taken[item] held the base that the item's choices count from.
        taken[item] = ptr16(tables.choice[item])[load - taken[item]]
        load -= taken[item] * weight[item]
    return _SOLVED


@micropython.viper
def _add_item(tables: object, item: int, top: int, weight: int, gain: int, copies: int) -> int:
    """Update the profits in place. Loads a multiple of `weight` apart form one sliding window."""
    if copies == 0:
        gain = 0
    elif not 0 - _LIMIT // copies <= gain <= _LIMIT // copies:
        raise ValueError("profit")
    profit = ptr32(tables.profit)
    queue_profit = ptr32(tables.queue_profit)
    queue_step = ptr16(tables.queue_step)
    choice = ptr16(tables.choice[item])
    for residue in range(weight if weight <= top else top + 1):
        head = tail = step = 0
        load = residue
        while load <= top:
            if head < tail and step - queue_step[head] > copies:
                head += 1
            if profit[load] != _UNREACHED:
                while tail > head:
                    if queue_profit[tail - 1] + (step - queue_step[tail - 1]) * gain > profit[load]:
                        break
                    tail -= 1
                queue_profit[tail] = profit[load]
                queue_step[tail] = step
                tail += 1
            if head < tail:
                count = step - queue_step[head]
                best = queue_profit[head] + count * gain
                if not _UNREACHED < best <= _ZERO + _LIMIT:
                    raise ValueError("profit")
                profit[load] = best
                choice[load] = count
            load += weight
            step += 1
    return 0
