"""Resource allocation with a fixed total (SRA) or bounds on the running sum (CRA).

Slot t takes a whole amount x from lowers[t] to uppers[t], at a cost of
prices[t] * x + weight * (x - targets[t]) ** 2. Both solvers leave the plan in `work.amount`.

Without a weight that is one piece a slot, for pieces.py; the table then needs 2n levels. With
one, each further unit costs 2 * weight more, and a slot takes the units below its shadow price.
The shadow prices of all slots are found together, a bit a pass, so there are at most 30 passes
of O(n) and no recursion. Ties go to the earlier slot.

Limits: prices, targets and amounts within 100,000,000 of zero, the running sums of `lowers` and
of `uppers` within 500,000,000, weight up to 1,000,000, weight * |x - target| up to 50,000,000.
"""

from loadstone._viper import SIGN, const, micropython, ptr8, ptr16, ptr32
from loadstone.solvers import pieces

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_LIMIT = const(100_000_000)
_SUM_LIMIT = const(500_000_000)
_WEIGHT_LIMIT = const(1_000_000)
_AS_NEXT_SLOT = const(2)


@micropython.viper
def solve_sra(
    work: object,
    slots: int,
    prices: object,
    targets: object,
    weight: int,
    lowers: object,
    uppers: object,
    total: int,
) -> int:
    """The amounts add up to `total`. Return SOLVED, or the first impossible slot."""
    pieces.set_total(work, slots, total)
    return int(_solve(work, slots, prices, targets, weight, lowers, uppers, _search_total))


@micropython.viper
def solve_cra(
    work: object,
    slots: int,
    prices: object,
    targets: object,
    weight: int,
    lowers: object,
    uppers: object,
    sum_lowers: object,
    sum_uppers: object,
) -> int:
    """The running sum keeps its bounds. Return SOLVED, or the first impossible slot."""
    pieces.set_bounds(work, slots, sum_lowers, sum_uppers)
    return int(_solve(work, slots, prices, targets, weight, lowers, uppers, _search_bounds))


@micropython.viper
def _solve(
    work: object,
    slots: int,
    prices: object,
    targets: object,
    weight: int,
    lowers: object,
    uppers: object,
    search: object,
) -> int:
    if slots > int(min(len(prices), len(targets), len(lowers), len(uppers))):
        raise ValueError("slots")
    if not 0 <= weight <= _WEIGHT_LIMIT:
        raise ValueError("weight")
    failed = int(_count_from_lower(work, slots, lowers, uppers))
    if failed != _SOLVED:
        return failed
    if weight == 0:
        _fill_pieces(work, slots, prices, lowers, uppers)
        return int(pieces.solve(work, slots))
    shift = 1
    while 1 << shift < 2 * weight:
        shift += 1
    search(work, slots, shift, _rescale(work, slots, prices, targets, weight, lowers, shift))
    _settle(work, slots, shift, lowers)
    return _SOLVED


@micropython.viper
def _count_from_lower(work: object, slots: int, lowers: object, uppers: object) -> int:
    """Test feasibility, and count units from each slot's lower end so that none is negative.

    key[t] becomes the units of slot t, edge[2t] and edge[2t + 1] the bounds on their running sum.
    """
    lower = ptr32(lowers)
    upper = ptr32(uppers)
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    units = ptr32(work.key)
    bound = ptr32(work.edge)
    sign = int(SIGN) << 31
    floor = ceiling = least = most = 0
    for slot in range(slots):
        low = (lower[slot] ^ sign) - sign
        high = (upper[slot] ^ sign) - sign
        if low > high:
            return slot
        if low < -_LIMIT or high > _LIMIT:
            raise ValueError("lower, upper")
        floor += low
        ceiling += high
        if floor < -_SUM_LIMIT or ceiling > _SUM_LIMIT:
            raise ValueError("running sum")
        units[slot] = high - low
        least += low
        most += high
        low = (sum_lower[slot] ^ sign) - sign
        high = (sum_upper[slot] ^ sign) - sign
        if least < low:
            least = low
        if most > high:
            most = high
        if least > most:
            return slot
        bound[2 * slot] = least - floor
        bound[2 * slot + 1] = most - floor
    return _SOLVED


@micropython.viper
def _fill_pieces(work: object, slots: int, prices: object, lowers: object, uppers: object) -> int:
    if 2 * slots > int(len(work.level)):
        raise ValueError("levels")
    given = ptr32(prices)
    lower = ptr32(lowers)
    upper = ptr32(uppers)
    price = ptr32(work.price)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    for slot in range(slots):
        price[slot] = given[slot]
        first[slot] = 2 * slot
        last[slot] = 2 * slot + 1
        level[2 * slot] = lower[slot]
        level[2 * slot + 1] = upper[slot]
        slope[2 * slot] = 0
    return 0


@micropython.viper
def _rescale(
    work: object,
    slots: int,
    prices: object,
    targets: object,
    weight: int,
    lowers: object,
    shift: int,
) -> int:
    """Stretch the price scale, keeping its order, until a slot's units are 1 << shift apart.

    Counting the units that a shadow price affords then takes a shift, not a division:
    amount[t] >> shift at a shadow price of zero. Return a power of two beyond every unit's cost.
    """
    price = ptr32(prices)
    target = ptr32(targets)
    lower = ptr32(lowers)
    units = ptr32(work.key)
    afford = ptr32(work.amount)
    sign = int(SIGN) << 31
    farthest = _LIMIT // (2 * weight)
    sizes = 0
    for slot in range(slots):
        cost = (price[slot] ^ sign) - sign
        wanted = (target[slot] ^ sign) - sign
        if not (-_LIMIT <= cost <= _LIMIT and -_LIMIT <= wanted <= _LIMIT):
            raise ValueError("price, target")
        distance = (lower[slot] ^ sign) - sign - wanted
        if distance < 0 - farthest or distance + units[slot] > farthest:
            raise ValueError("weight")
        cost += weight
        steps = cost // (2 * weight)
        cost = ((steps + distance) << shift) + cost - steps * 2 * weight
        afford[slot] = (1 << shift) - cost
        sizes |= cost ^ (cost >> 31)
        cost += units[slot] << shift
        sizes |= cost ^ (cost >> 31)
    reach = 1
    while reach <= sizes:
        reach += reach
    return reach


@micropython.viper
def _search_total(work: object, slots: int, shift: int, reach: int) -> int:
    """Find the one shadow price of SRA: the lowest that affords the total."""
    afford = ptr32(work.amount)
    units = ptr32(work.key)
    sign = int(SIGN) << 31
    total = ptr32(work.edge)[2 * slots - 1]
    shadow = 0 - reach
    step = reach
    while step:
        trial = shadow + step - 1 - sign
        taken = 0
        for slot in range(slots):
            count = ((afford[slot] ^ sign) + trial) >> shift
            if count > 0:
                taken += count if count < units[slot] else units[slot]
        if taken < total:
            shadow += step
        step >>= 1
    for slot in range(slots):
        afford[slot] += shadow
    return 0


@micropython.viper
def _search_bounds(work: object, slots: int, shift: int, reach: int) -> int:
    """Find every slot's shadow price. Each pass halves the range that it is known to lie in."""
    afford = ptr32(work.amount)
    units = ptr32(work.key)
    bound = ptr32(work.edge)
    verdict = ptr8(work.on)
    sign = int(SIGN) << 31
    for slot in range(slots):
        afford[slot] -= reach
    step = reach
    while step:
        # Try the middle of each range. A sum that falls short needs a higher price.
        trial = step - 1 - sign
        taken = 0
        for slot in range(slots):
            count = ((afford[slot] ^ sign) + trial) >> shift
            if count > 0:
                taken += count if count < units[slot] else units[slot]
            if taken < bound[slot + slot]:
                taken = bound[slot + slot]
                verdict[slot] = 1
            elif taken >= bound[slot + slot + 1]:
                taken = bound[slot + slot + 1]
                verdict[slot] = 0
            else:
                verdict[slot] = _AS_NEXT_SLOT

        # Past the horizon the shadow price is zero: above the first trial and no later one.
        higher = int(step == reach)
        for slot in range(slots - 1, -1, -1):
            if verdict[slot] == 1 - higher:
                # Neighbours' prices part only at a tight bound. Pin it: the problem splits there.
                bound[2 * slot + 1 - higher] = bound[2 * slot + higher]
                higher = 1 - higher
            if higher:
                afford[slot] += step
        step >>= 1
    return 0


@micropython.viper
def _settle(work: object, slots: int, shift: int, lowers: object) -> int:
    """Take the units below the shadow price, and of those at it as many as the bounds need."""
    amount = ptr32(work.amount)
    units = ptr32(work.key)
    bound = ptr32(work.edge)
    lower = ptr32(lowers)
    sign = int(SIGN) << 31
    least = most = 0
    for slot in range(slots):
        afford = (amount[slot] ^ sign) - sign
        count = (afford - 1) >> shift
        tied = int(afford >> shift > count)
        if count < 0 or count >= units[slot]:
            count = 0 if count < 0 else units[slot]
            tied = 0
        amount[slot] = count
        least += count
        if least < bound[2 * slot]:
            least = bound[2 * slot]
        # The lower bound has served; its place keeps the most that the earlier slots can take.
        bound[2 * slot] = most
        most += count + tied
        if most > bound[2 * slot + 1]:
            most = bound[2 * slot + 1]
    for slot in range(slots - 1, -1, -1):
        before = least - amount[slot]
        if before > bound[2 * slot]:
            before = bound[2 * slot]
        amount[slot] = lower[slot] + least - before
        least = before
    return 0
