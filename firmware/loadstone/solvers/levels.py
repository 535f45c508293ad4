"""Resource allocation over discrete levels (rdSRA, rdCRA), such as a charger's whole amps.

The caller puts the levels in the workspace: slot t may use level[first[t]] .. level[last[t]],
rising. At a level x it costs prices[t] * x + weight * (x - targets[t]) ** 2, and between two
levels the cost is linear: the device spends part of the slot at each. For any other convex
piecewise-linear cost, call pieces.py itself. The plan is left in `work.amount`.

rdSRA has one shadow price, which is bisected in at most 30 passes over ever fewer slots. rdCRA goes
to pieces.py. Ties go to the earlier slot, so at most one slot lies between levels in rdSRA. In
rdCRA, a bound is tight between any two that do.

Limits: prices, targets and levels within 100,000,000 of zero, weight up to 1,000,000, and weight
times a level or a target within 50,000,000.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers import pieces

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_LIMIT = const(100_000_000)
_SUM_LIMIT = const(500_000_000)
_WEIGHT_LIMIT = const(1_000_000)


@micropython.viper
def solve_sra(
    work: object, slots: int, prices: object, targets: object, weight: int, total: int
) -> int:
    """The amounts add up to `total`. Return SOLVED, or the first impossible slot."""
    if not 0 < slots <= int(len(work.amount)):
        raise ValueError("slots")
    if not -_SUM_LIMIT <= total <= _SUM_LIMIT:
        raise ValueError("total")
    _fill_costs(work, slots, prices, targets, weight)
    return int(_share_total(work, slots, total))


@micropython.viper
def solve_cra(
    work: object,
    slots: int,
    prices: object,
    targets: object,
    weight: int,
    sum_lowers: object,
    sum_uppers: object,
) -> int:
    """The running sum keeps its bounds. Return SOLVED, or the first impossible slot."""
    pieces.set_bounds(work, slots, sum_lowers, sum_uppers)
    _fill_costs(work, slots, prices, targets, weight)
    return int(pieces.solve(work, slots))


@micropython.viper
def _fill_costs(work: object, slots: int, prices: object, targets: object, weight: int) -> int:
    """From level a to level b the slope is price - 2 * weight * target + weight * (a + b).

    The first part is the slot's and the second the table's, so slots can share their levels.
    """
    if slots > int(min(len(prices), len(targets))):
        raise ValueError("slots")
    if not 0 <= weight <= _WEIGHT_LIMIT:
        raise ValueError("weight")
    given = ptr32(prices)
    target = ptr32(targets)
    price = ptr32(work.price)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    size = int(len(work.level))
    sign = int(SIGN) << 31
    farthest = _LIMIT // (2 * weight) if weight else _LIMIT
    start = end = -1
    for slot in range(slots):
        cost = (given[slot] ^ sign) - sign
        wanted = (target[slot] ^ sign) - sign
        if not (-_LIMIT <= cost <= _LIMIT and 0 - farthest <= wanted <= farthest):
            raise ValueError("price, target")
        price[slot] = cost - 2 * weight * wanted
        if first[slot] == start and last[slot] == end:
            continue
        start = first[slot]
        end = last[slot]
        if start > end or end >= size:
            raise ValueError("first, last")
        below = 0 - farthest
        for piece in range(start, end + 1):
            value = (level[piece] ^ sign) - sign
            if not below <= value <= farthest:
                raise ValueError("level")
            if piece > start:
                slope[piece - 1] = weight * (below + value)
            below = value
    return 0


@micropython.viper
def _share_total(work: object, slots: int, total: int) -> int:
    """Start every slot at its lowest level, and add the cheapest pieces until `total` is met.

    A slot's pieces from low[t] up to high[t] are undecided. Those before are taken, and those
    after are not. Every undecided piece costs from `cheapest` to `dearest` a unit.
    """
    price = ptr32(work.price)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    low = ptr32(work.sum_lower)
    high = ptr32(work.sum_upper)
    cut = ptr32(work.edge)
    undecided = ptr16(work.index)
    sign = int(SIGN) << 31

    least = most = 0
    cheapest = _SUM_LIMIT
    dearest = -_SUM_LIMIT
    for slot in range(slots):
        if least < -_SUM_LIMIT or most > _SUM_LIMIT:
            raise ValueError("running sum")
        undecided[slot] = slot
        low[slot] = piece = first[slot]
        high[slot] = end = last[slot]
        least += (level[piece] ^ sign) - sign
        most += (level[end] ^ sign) - sign
        if piece < end:
            cost = (price[slot] ^ sign) + (slope[piece] ^ sign) - sign - sign
            if cost < cheapest:
                cheapest = cost
            cost = (price[slot] ^ sign) + (slope[end - 1] ^ sign) - sign - sign
            if cost > dearest:
                dearest = cost
    if not least <= total <= most:
        return slots - 1

    missing = total - least
    count = slots
    while cheapest < dearest and count:
        # Cut each slot's undecided pieces at the middle price, and add up those below the cut.
        middle = (cheapest + dearest) >> 1
        offered = kept = 0
        for place in range(count):
            slot = undecided[place]
            piece = low[slot]
            end = high[slot]
            if piece < end:
                undecided[kept] = slot
                kept += 1
                offered -= (level[piece] ^ sign) - sign
                steepest = middle - ((price[slot] ^ sign) - sign)
                while piece < end and (slope[piece] ^ sign) - sign <= steepest:
                    piece += 1
                offered += (level[piece] ^ sign) - sign
            cut[slot] = piece
        count = kept
        # A decided slot is the same in all three arrays, so they can trade places.
        if offered <= missing:
            missing -= offered
            cheapest = middle + 1
            low, cut = cut, low
        else:
            dearest = middle
            high, cut = cut, high

    # What is still undecided costs the shadow price itself, and goes to the earlier slots.
    amount = ptr32(work.amount)
    for slot in range(slots):
        taken = (level[low[slot]] ^ sign) - sign
        extra = (level[high[slot]] ^ sign) - sign - taken
        if extra > missing:
            extra = missing
        missing -= extra
        amount[slot] = taken + extra
    return _SOLVED
