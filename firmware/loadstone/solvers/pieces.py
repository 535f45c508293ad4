"""Convex piecewise-linear slot costs under bounds on the running sum: the shared kernel.

Fill these arrays of a Workspace, call `solve`, and read `work.amount`:

    level[first[t]] .. level[last[t]]   slot t's breakpoints, never falling; its amount lies
                                        between the two ends (first[t] == last[t] fixes it)
    price[t] + slope[j]                 its cost a unit from level[j] to level[j + 1]; the slopes
                                        never fall, and slope[last[t]] is not read
    sum_lower[t], sum_upper[t]          bounds on the sum of the amounts up to and including t

Slots may share a stretch of the table. Levels, prices and slopes lie within LIMIT of zero, and
the sums that the bounds allow within twice that. The inputs are left unchanged.

One pass over time narrows each slot's range from both ends. While the lower bound is not met,
the cheapest open piece is taken; while the upper bound could be passed, the dearest is dropped.
Ties go to the earlier slot, so the plan is a vertex: between two slots that are off their
breakpoints, a bound is tight. O(p log n) for p pieces, in O(n) memory beside the table.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object
    from loadstone.solvers.workspace import Workspace

LIMIT = const(250_000_000)
_SOLVED = const(-1)
# Keys are stored above zero, so that they load without their sign.
_BIAS = const(2 * LIMIT)
_CLOSED = const(4 * LIMIT + 1)


@micropython.viper
def solve(work: object, slots: int) -> int:
    """Return SOLVED, or the first impossible slot. Raise ValueError beyond the limits."""
    if not 0 <= slots <= int(len(work.amount)):
        raise ValueError("slots")
    _check_table(work, slots)
    failed = int(_narrow(0, 0, 0, work, slots))
    if failed == _SOLVED:
        _take_gains(work, slots)
    return failed


def solve_own(work: "Workspace", slots: int) -> int:
    """As `solve`, for a table that the planners have built. A packed build does not check it."""
    if __debug__:
        _check_table(work, slots)
    failed: int = _narrow(0, 0, 0, work, slots)
    if failed == _SOLVED:
        _take_gains(work, slots)
    return failed


@micropython.viper
def set_bounds(work: object, slots: int, sum_lowers: object, sum_uppers: object) -> int:
    """Copy bounds on the running sum into the workspace."""
    if not 0 <= slots <= int(min(len(work.amount), len(sum_lowers), len(sum_uppers))):
        raise ValueError("slots")
    lower = ptr32(sum_lowers)
    upper = ptr32(sum_uppers)
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    for slot in range(slots):
        sum_lower[slot] = lower[slot]
        sum_upper[slot] = upper[slot]
    return 0


@micropython.viper
def set_total(work: object, slots: int, total: int) -> int:
    """Bound only the sum of all slots, to exactly `total`."""
    if not 0 < slots <= int(len(work.amount)):
        raise ValueError("slots")
    if total > 2 * LIMIT or total < -2 * LIMIT:
        raise ValueError("total")
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    for slot in range(slots):
        sum_lower[slot] = -4 * LIMIT
        sum_upper[slot] = 4 * LIMIT
    sum_lower[slots - 1] = sum_upper[slots - 1] = total
    return 0


@micropython.viper
def _check_table(work: object, slots: int) -> int:
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    price = ptr32(work.price)
    first = ptr16(work.first)
    last = ptr16(work.last)
    size = int(len(work.level))
    sign = int(SIGN) << 31
    start = end = -1
    for slot in range(slots):
        value = (price[slot] ^ sign) - sign
        if value > LIMIT or value < -LIMIT:
            raise ValueError("price")
        if first[slot] == start and last[slot] == end:
            continue
        start = first[slot]
        end = last[slot]
        if start > end or end >= size:
            raise ValueError("first, last")
        low = (level[start] ^ sign) - sign
        if low < -LIMIT:
            raise ValueError("level")
        cheapest = -LIMIT
        piece = start
        while piece < end:
            value = (slope[piece] ^ sign) - sign
            if value < cheapest:
                raise ValueError("slope")
            cheapest = value
            piece += 1
            value = (level[piece] ^ sign) - sign
            if value < low:
                raise ValueError("level")
            low = value
        if low > LIMIT or cheapest > LIMIT:
            raise ValueError("level, slope")
    return 0


@micropython.viper
def _narrow(node: int, entry: int, best: int, work: object, slots: int) -> int:
    """Narrow the slots' ranges until any choice within them keeps the bounds.

    Entry 2t is the cheap end of slot t and entry 2t + 1 its dear end. The dear ends hold their
    amounts and slopes negated, so that the same code moves both: an edge only ever rises.

    The first three arguments are plain variables: viper keeps a function's first three in
    registers, which saves a tenth of the time.
    """
    tree = ptr16(work.tree)
    key = ptr32(work.key)
    edge = ptr32(work.edge)
    cursor = ptr16(work.index)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    price = ptr32(work.price)
    first = ptr16(work.first)
    last = ptr16(work.last)
    sum_lower = ptr32(work.sum_lower)
    sum_upper = ptr32(work.sum_upper)
    sign = int(SIGN) << 31

    # A tournament tree: node 2 holds the winner of the cheap ends, node 3 that of the dear.
    leaves = 2
    while leaves < 2 * slots:
        leaves += leaves
    entry = 2 * slots
    key[entry] = _CLOSED
    node = 2 * leaves
    while node:
        node -= 1
        tree[node] = entry

    taken = possible = next_cheap = 0
    next_dear = 1
    for now in range(slots):
        entry = now + now
        cursor[entry] = first[now]
        cursor[entry + 1] = last[now] - 1 if last[now] else 0
        lowest = (level[first[now]] ^ sign) - sign
        highest = (level[last[now]] ^ sign) - sign
        edge[entry] = lowest
        edge[entry + 1] = 0 - highest
        taken += lowest
        possible += highest
        lower = (sum_lower[now] ^ sign) - sign
        upper = (sum_upper[now] ^ sign) - sign
        if lower > possible or upper < taken or lower > upper:
            return now
        if lower < taken:
            lower = taken
        if upper > possible:
            upper = possible
        if lower < -2 * LIMIT or upper > 2 * LIMIT:
            raise ValueError("running sum")

        for dear in range(2):
            gap = possible - upper if dear else lower - taken
            if gap == 0:
                continue
            direction = 1 - 2 * dear
            # The dear ends lie mirrored, so that the left of two equals always wins.
            mirror = (leaves - 1) * dear

            # Slots enter a side only once it is needed: by then the other may have closed them.
            entry = next_dear if dear else next_cheap
            while entry >> 1 <= now:
                if (edge[entry] ^ sign) - sign != sign - (edge[entry ^ 1] ^ sign):
                    best = (price[entry >> 1] ^ sign) + (slope[cursor[entry]] ^ sign)
                    best = (best - sign - sign) * direction + _BIAS
                    key[entry] = best
                    node = leaves + ((entry >> 1) ^ mirror)
                    while node > 1 and best - dear < key[tree[node]]:
                        tree[node] = entry
                        node >>= 1
                entry += 2
            if dear:
                next_dear = entry
            else:
                next_cheap = entry

            while gap:
                # Move the winner's edge over its piece, at most up to the opposite edge.
                entry = tree[2 + dear]
                at = (edge[entry] ^ sign) - sign
                room = sign - (edge[entry ^ 1] ^ sign) - at
                piece = cursor[entry]
                size = ((level[piece + 1 - dear] ^ sign) - sign) * direction - at
                if size > room:
                    size = room
                if size > gap:
                    edge[entry] = at + gap
                    break
                edge[entry] = at + size
                gap -= size
                best = _CLOSED
                if size < room:
                    piece += direction
                    cursor[entry] = piece
                    best = (price[entry >> 1] ^ sign) + (slope[piece] ^ sign)
                    best = (best - sign - sign) * direction + _BIAS
                key[entry] = best

                # Replay its matches up to the root. A rival on the left wins a tie.
                node = leaves + ((entry >> 1) ^ mirror)
                while node > 3:
                    rival = tree[node ^ 1]
                    if key[rival] - best < node & 1:
                        best = key[rival]
                        entry = rival
                    node >>= 1
                    tree[node] = entry
        taken = lower
        possible = upper
    return _SOLVED


@micropython.viper
def _take_gains(work: object, slots: int) -> int:
    """Every piece still open is optional: take those that pay."""
    edge = ptr32(work.edge)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    price = ptr32(work.price)
    cursor = ptr16(work.index)
    amount = ptr32(work.amount)
    sign = int(SIGN) << 31
    for slot in range(slots):
        at = (edge[2 * slot] ^ sign) - sign
        highest = sign - (edge[2 * slot + 1] ^ sign)
        free = sign - (price[slot] ^ sign)
        piece = cursor[2 * slot]
        while at < highest and (slope[piece] ^ sign) - sign < free:
            piece += 1
            at = (level[piece] ^ sign) - sign
        amount[slot] = at if at < highest else highest
    return 0
