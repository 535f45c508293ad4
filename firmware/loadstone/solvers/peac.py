"""A prosumer's lossless battery at least cost: PEAC, in the general form of Codazzi et al.

Each slot's change of charge has two pieces for pieces.py: sell less, then buy more. A sell limit
of zero gives the variants that only buy, and a large limit the unbounded ones. O(n log n).
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers import pieces

if False:  # typing only
    from loadstone._viper import object

_LIMIT = const(100_000_000)


@micropython.viper
def solve(
    work: object,
    slots: int,
    buy_prices: object,
    sell_prices: object,
    demands: object,
    yields: object,
    capacity: int,
    initial: int,
    buy_limits: object,
    sell_limits: object,
) -> int:
    """Set `work.amount[t]` to the energy bought (+) or sold (-).

    Return SOLVED, or the first impossible slot. The table needs 3n levels. No sell price is above
    its buy price. Prices lie within 250,000,000 of zero, demands and yields within 100,000,000;
    capacity and initial charge run from 0 to that. The limits are not negative, of any size.
    """
    size = int(min(len(buy_prices), len(sell_prices), len(demands), len(yields)))
    size = int(min(size, len(buy_limits), len(sell_limits), len(work.amount)))
    if not 0 <= slots <= size or 3 * slots > int(len(work.level)):
        raise ValueError("slots")
    if not (0 <= capacity <= _LIMIT and 0 <= initial <= _LIMIT):
        raise ValueError("capacity, initial")
    buy_price = ptr32(buy_prices)
    sell_price = ptr32(sell_prices)
    demand = ptr32(demands)
    produced = ptr32(yields)
    buy_limit = ptr32(buy_limits)
    sell_limit = ptr32(sell_limits)
    price = ptr32(work.price)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    sign = int(SIGN) << 31

    # No slot changes the charge by more than this, which keeps unbounded trade in range.
    swing = capacity if capacity > initial else initial
    for slot in range(slots):
        used = (demand[slot] ^ sign) - sign
        made = (produced[slot] ^ sign) - sign
        if used < -_LIMIT or used > _LIMIT or made < -_LIMIT or made > _LIMIT:
            raise ValueError("demand, yield")
        bought = (buy_limit[slot] ^ sign) - sign
        sold = (sell_limit[slot] ^ sign) - sign
        if bought < 0 or sold < 0:
            raise ValueError("limit")
        surplus = made - used
        if bought > swing - surplus:
            bought = swing - surplus if swing > surplus else 0
        if sold > swing + surplus:
            sold = swing + surplus if swing + surplus > 0 else 0
        start = 3 * slot
        first[slot] = start
        last[slot] = start + 2
        level[start] = surplus - sold
        level[start + 1] = surplus
        level[start + 2] = surplus + bought
        slope[start] = sell_price[slot]
        slope[start + 1] = buy_price[slot]
        price[slot] = 0
        sum_lower[slot] = 0 - initial
        sum_upper[slot] = capacity - initial

    failed = int(pieces.solve(work, slots))
    if failed < 0:
        amount = ptr32(work.amount)
        for slot in range(slots):
            amount[slot] -= level[3 * slot + 1]
    return failed
