"""The worth of one more stored kWh in each slot: the dual prices of a plan from pieces.py.

A worth changes only where the store is full or empty. Backwards, each slot gets the range of worths
that explains the plan from there on. Forwards, the worth moves as little as those ranges allow.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers.meter import LIMIT_MARK

if False:  # typing only
    from loadstone._viper import object

_UNBOUNDED = const(500_000_000)


@micropython.viper
def find_worths(work: object, slots: int, worths: object, end_price: int) -> int:
    """Fill `worths` and return the first. Every `work.price` must be minus `end_price`."""
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    amount = ptr32(work.amount)
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    ranges = ptr32(work.edge)
    worth = ptr32(worths)
    sign = int(SIGN) << 31
    stored = 0
    for slot in range(slots):
        stored += (amount[slot] ^ sign) - sign
    low = high = end_price
    for back in range(slots):
        slot = slots - 1 - back
        if stored >= (sum_upper[slot] ^ sign) - sign:
            low = -_UNBOUNDED
        if stored <= (sum_lower[slot] ^ sign) - sign:
            high = _UNBOUNDED
        energy = (amount[slot] ^ sign) - sign
        stored -= energy
        for piece in range(first[slot], last[slot]):
            start = (level[piece] ^ sign) - sign
            end = (level[piece + 1] ^ sign) - sign
            cost = (slope[piece] ^ sign) - sign
            if start < energy and start < end and cost > low:
                low = cost
            if end > energy and start < end and cost < high:
                high = cost
        ranges[2 * slot] = low
        ranges[2 * slot + 1] = high
    # A penalty is no value: of a range that is open or ends in one, take the other end.
    mark = int(LIMIT_MARK)
    value = (low + high) >> 1
    if high > mark or low < 0 - mark:
        value = low if low >= 0 - mark else high if high <= mark else end_price
    for slot in range(slots):
        low = (ranges[2 * slot] ^ sign) - sign
        high = (ranges[2 * slot + 1] ^ sign) - sign
        value = low if value < low else high if value > high else value
        worth[slot] = value
    return (worth[0] ^ sign) - sign
