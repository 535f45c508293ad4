"""PEAC where a slot buys one whole lot or nothing, by dynamic programming over the charge.

The problem is NP-hard (Codazzi et al.), and this takes O(n * capacity). Costs are kept net of
what the charge would sell for now. Selling then costs nothing, so the best way to reach a charge
is the minimum of a sliding window. A cost outgrows 32 bits, so it is held in two words.
"""

from array import array

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_PRICE_LIMIT = const(10_000_000)
_ENERGY_LIMIT = const(1_000_000)
# A cost is (high << _BITS) + low. The high word starts at _ZERO, and so stays positive.
_BITS = const(28)
_LOW_MASK = const((1 << _BITS) - 1)
_ZERO = const(100_000_000)
_UNREACHED = const(1_000_000_000)


class ExclusiveTables:
    """Room for `slots` slots and a capacity of up to 65,535: (2 * slots + 18) bytes a charge.

    After a solve, `bought` and `sold` hold the plan.
    """

    def __init__(self, slots: int, capacity: int) -> None:
        if not (0 < slots <= 8192 and 0 <= capacity <= 65535):
            raise ValueError("table size")
        self.bought = array("i", range(slots))
        self.sold = array("i", self.bought)
        self.cost = array("i", range(2 * (capacity + 1)))
        self.next_cost = array("i", self.cost)
        self.queue = array("H", range(capacity + 1))
        self.came_from = [array("H", self.queue) for _ in range(slots)]


@micropython.viper
def solve(
    tables: object,
    slots: int,
    buy_prices: object,
    sell_prices: object,
    demands: object,
    yields: object,
    capacity: int,
    initial: int,
    lots: object,
    sell_limits: object,
) -> int:
    """Return SOLVED, or the first impossible slot. The arguments are those of peac.solve.

    Prices lie within 10,000,000 of zero, demands and yields within 1,000,000, and lots from 0 to
    that. The initial charge is at most the capacity.
    """
    size = int(min(len(buy_prices), len(sell_prices), len(demands), len(yields)))
    if not 0 <= slots <= int(min(size, len(lots), len(sell_limits), len(tables.sold))):
        raise ValueError("slots")
    if not 0 <= initial <= capacity < int(len(tables.queue)):
        raise ValueError("capacity, initial")
    buy_price = ptr32(buy_prices)
    sell_price = ptr32(sell_prices)
    demand = ptr32(demands)
    produced = ptr32(yields)
    lot = ptr32(lots)
    sell_limit = ptr32(sell_limits)
    cost = ptr32(tables.cost)
    next_cost = ptr32(tables.next_cost)
    sign = int(SIGN) << 31
    for charge in range(capacity + 1):
        cost[2 * charge] = _ZERO if charge == initial else _UNREACHED
        cost[2 * charge + 1] = 0

    worth = 0
    for slot in range(slots):
        buy = (buy_price[slot] ^ sign) - sign
        sell = (sell_price[slot] ^ sign) - sign
        used = (demand[slot] ^ sign) - sign
        made = (produced[slot] ^ sign) - sign
        size = (lot[slot] ^ sign) - sign
        most_sold = (sell_limit[slot] ^ sign) - sign
        if not -_PRICE_LIMIT <= sell <= buy <= _PRICE_LIMIT:
            raise ValueError("price")
        if not (
            -_ENERGY_LIMIT <= used <= _ENERGY_LIMIT and -_ENERGY_LIMIT <= made <= _ENERGY_LIMIT
        ):
            raise ValueError("demand, yield")
        if not 0 <= size <= _ENERGY_LIMIT or most_sold < 0:
            raise ValueError("limit")
        if most_sold > 4 * _ENERGY_LIMIT:
            most_sold = 4 * _ENERGY_LIMIT

        _revalue(tables, capacity, worth - sell)
        worth = sell
        for charge in range(capacity + 1):
            next_cost[2 * charge] = _UNREACHED
            next_cost[2 * charge + 1] = 0
        reached = int(_trade(tables, slot, capacity, made - used, most_sold, 0, 0))
        if size:
            reached += int(_trade(tables, slot, capacity, made - used, most_sold, size, buy - sell))
        if reached == 0:
            return slot
        for word in range(2 * capacity + 2):
            cost[word] = next_cost[word]

    charge = int(_revalue(tables, capacity, worth))
    bought = ptr32(tables.bought)
    sold = ptr32(tables.sold)
    for slot in range(slots - 1, -1, -1):
        before = ptr16(tables.came_from[slot])[charge]
        spare = before + (produced[slot] ^ sign) - (demand[slot] ^ sign) - charge
        # A lot that is sold again at once never pays, so one is bought only to cover a lack.
        bought[slot] = lot[slot] if spare < 0 else 0
        sold[slot] = spare + bought[slot]
        charge = before
    return _SOLVED


@micropython.viper
def _revalue(tables: object, capacity: int, price: int) -> int:
    """Add price * charge to the cost of each charge, and return the cheapest charge."""
    cost = ptr32(tables.cost)
    high = low = best = 0
    for cell in range(0, 2 * capacity + 2, 2):
        if cost[cell] != _UNREACHED:
            word = cost[cell + 1] + low
            cost[cell] += high + (word >> _BITS)
            cost[cell + 1] = word & _LOW_MASK
            if cost[cell] - cost[best] + ((cost[cell + 1] - cost[best + 1]) >> _BITS) < 0:
                best = cell
        low += price
        high += low >> _BITS
        low &= _LOW_MASK
    return best >> 1


@micropython.viper
def _trade(
    tables: object, slot: int, capacity: int, surplus: int, most_sold: int, bought: int, margin: int
) -> int:
    """Improve `next_cost` by buying `bought` and selling at will. Return the charges reached."""
    cost = ptr32(tables.cost)
    next_cost = ptr32(tables.next_cost)
    queue = ptr16(tables.queue)
    came_from = ptr16(tables.came_from[slot])

    # Long multiplication: what the purchase costs over its resale value.
    extra_high = extra_low = 0
    for bit in range(19, -1, -1):
        extra_low += extra_low + margin * (bought >> bit & 1)
        extra_high += extra_high + (extra_low >> _BITS)
        extra_low &= _LOW_MASK

    head = tail = entering = reached = 0
    for charge in range(capacity + 1):
        # The queue holds the window's earlier charges that no higher one beats, cheapest first.
        lowest = charge - surplus - bought
        while entering <= lowest + most_sold and entering <= capacity:
            high = cost[2 * entering]
            low = cost[2 * entering + 1]
            if high != _UNREACHED:
                while tail > head:
                    cell = 2 * queue[tail - 1]
                    if cost[cell] - high + ((cost[cell + 1] - low) >> _BITS) < 0:
                        break
                    tail -= 1
                queue[tail] = entering
                tail += 1
            entering += 1
        while head < tail and queue[head] < lowest:
            head += 1
        if head < tail:
            reached += 1
            low = cost[2 * queue[head] + 1] + extra_low
            high = cost[2 * queue[head]] + extra_high + (low >> _BITS)
            low &= _LOW_MASK
            cell = 2 * charge
            if high - next_cost[cell] + ((low - next_cost[cell + 1]) >> _BITS) < 0:
                next_cost[cell] = high
                next_cost[cell + 1] = low
                came_from[charge] = queue[head]
    return reached
