"""An on/off device with minimum run and rest times, by dynamic programming.

A state is a slot boundary, the count of on-slots before it, and whether the device is on, at a
moment when it is free to switch. From there it stays for one slot, or switches for a whole minimum
run or rest. O(n * (width + min_on + min_off)), and exact for any prices.
"""

from array import array

from loadstone._viper import SIGN, const, micropython, ptr8, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_LIMIT = const(1_000_000_000)
_UNREACHED = const(_LIMIT + 1)


class RunTables:
    """Room for `slots` slots, minimum times up to `longest`, and `width` counts a slot.

    A problem fits if min(most[t], t + 1) - least[t] < width throughout: slots + 1 always does.
    """

    def __init__(self, slots: int, longest: int, width: int) -> None:
        self.slots = slots
        self.rows = min(longest, slots) + 1
        self.width = width
        # The costs of the next few boundaries, in a ring, and a bit for each state there ever is.
        self.cost = array("i", range(2 * self.rows * width))
        self.switched = bytearray((slots + 1) * width // 4 + 1)


@micropython.viper
def solve(
    work: object,
    tables: object,
    slots: int,
    prices: object,
    least: object,
    most: object,
    min_on: int,
    min_off: int,
    running: int,
    held: int,
) -> int:
    """Set `work.on[t]` to 0 or 1. Return SOLVED, or the first impossible slot.

    `prices`, `least` and `most` are as for boiler.solve, but the sizes of the prices may add up
    to at most 1,000,000,000. The device has been on (`running` 1) or off (0) for `held` slots.
    The horizon may cut the last run or rest short.
    """
    rows = int(tables.rows)
    width = int(tables.width)
    if not 0 <= slots <= int(min(tables.slots, len(work.on), len(prices), len(least), len(most))):
        raise ValueError("slots")
    if min_on < 1 or min_off < 1 or held < 0 or running >> 1:
        raise ValueError("min_on, min_off, running, held")
    if slots >= rows and (min_on >= rows or min_off >= rows):
        raise ValueError("min_on, min_off")
    cost = ptr32(tables.cost)
    switched = ptr8(tables.switched)
    price = ptr32(prices)
    fewest = ptr16(least)
    allowed = ptr16(most)
    sign = int(SIGN) << 31

    spread = 0
    for slot in range(slots):
        value = (price[slot] ^ sign) - sign
        if value > _LIMIT - spread or value < spread - _LIMIT:
            raise ValueError("price")
        spread += value if value > 0 else 0 - value
        if allowed[slot] - fewest[slot] >= width and slot + 1 - fewest[slot] >= width:
            raise ValueError("width")
    for cell in range(2 * rows * width):
        cost[cell] = _UNREACHED
    cost[running * width] = 0

    reached = 0
    best = _UNREACHED
    best_start = best_count = best_from = best_to = 0
    for start in range(slots):
        base = fewest[start - 1] if start else 0
        top = allowed[start - 1] if start else 0
        if top > start:
            top = start
        for move in range(4):
            before = move >> 1
            on = move & 1
            length = 1
            if start == 0 and on == before:
                length = (min_on if on else min_off) - held
                if length < 1:
                    length = 1
            elif on != before:
                length = min_on if on else min_off
                if start == 0 and held < (min_off if on else min_on):
                    continue
            end = start + length if length < slots - start else slots

            # The counts `low` to `high` are those that keep the bounds all through this move.
            source = (start % rows * 2 + before) * width - base
            low = base
            high = top
            extra = 0
            for slot in range(start, end):
                gained = on * (slot + 1 - start)
                if low < fewest[slot] - gained:
                    low = fewest[slot] - gained
                if high > allowed[slot] - gained:
                    high = allowed[slot] - gained
                while low <= high and cost[source + low] == _UNREACHED:
                    low += 1
                if low > high:
                    break
                if reached <= slot:
                    reached = slot + 1
                # Paying for a negative price while off keeps every cost above zero.
                value = ((price[slot] ^ sign) - sign) * (2 * on - 1)
                if value > 0:
                    extra += value

            shift = on * (end - start) - fewest[end - 1]
            target = (end % rows * 2 + on) * width + shift
            state = (end * 2 + on) * width + shift
            for count in range(low, high + 1):
                value = cost[source + count] + extra
                if end == slots:
                    if value < best:
                        best = value
                        best_start = start
                        best_count = count
                        best_from = before
                        best_to = on
                elif value < cost[target + count]:
                    cost[target + count] = value
                    byte = (state + count) >> 3
                    bit = (state + count) & 7
                    switched[byte] = switched[byte] & (255 - (1 << bit)) | (on ^ before) << bit
        source = start % rows * 2 * width
        for cell in range(source, source + 2 * width):
            cost[cell] = _UNREACHED
    if reached < slots:
        return reached

    plan = ptr8(work.on)
    for slot in range(best_start, slots):
        plan[slot] = best_to
    end = best_start
    count = best_count
    on = best_from
    while end:
        state = (end * 2 + on) * width + count - fewest[end - 1]
        switch = switched[state >> 3] >> (state & 7) & 1
        length = (min_on if on else min_off) if switch else 1
        if not switch and on == running and end <= (min_on if on else min_off) - held:
            length = end
        for slot in range(end - length, end):
            plan[slot] = on
        end -= length
        count -= on * length
        on ^= switch
    return _SOLVED
