"""An on/off device at least cost: the greedy of Fink and Hurink for local heating.

Go through the slots from cheap to dear, and switch each on if the bounds leave room for it and it
is needed or pays. Radix sort and union-find make that near-linear. It is exact for any prices.

Tight bounds on the count of on-slots rise in steps of one. Read a step of the upper bound as "("
before its slot and one of the lower bound as ")" after it: a slot's depth in these brackets is
its room. Switching it on removes the nearest "(" to its left and the nearest ")" to its right.
"""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, const, micropython, ptr8, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object

_SOLVED = const(-1)
_LIMIT = const(250_000_000)
_ROOT = const(32768)


@seldom
@cold
@micropython.viper
def solve(work: object, slots: int, prices: object, least: object, most: object) -> int:
    """Set `work.on[t]` to 0 or 1. Return SOLVED, or the first impossible slot.

    `prices` (array "i", within 250,000,000 of zero) is the cost of being on in each slot. From
    `least[t]` to `most[t]` slots are on by the end of slot t (arrays "h" or "H", not negative,
    and not necessarily tight). Ties go to the earlier slot, and a free slot stays off.
    """
    if not 0 <= slots <= int(min(len(work.on), len(prices), len(least), len(most))):
        raise ValueError("slots")
    _sort(work, slots, prices)
    price = ptr32(prices)
    on = ptr8(work.on)
    order = ptr16(work.order)
    opening = ptr16(work.left)
    closing = ptr16(work.right)
    stretch = ptr16(work.index)
    sign = int(SIGN) << 31

    # Tighten the bounds: the count never falls, and rises by at most one a slot.
    fewest = ptr16(least)
    allowed = ptr16(most)
    low = high = 0
    for slot in range(slots):
        low = fewest[slot] if fewest[slot] > low else low
        high = allowed[slot] if allowed[slot] <= high else high + 1
        if low > high:
            return slot
        closing[slot] = low
        opening[slot + 1] = high
    for slot in range(slots - 1, 0, -1):
        if closing[slot - 1] < closing[slot] - 1:
            closing[slot - 1] = closing[slot] - 1
        if opening[slot] > opening[slot + 1]:
            opening[slot] = opening[slot + 1]

    # opening[t + 1] leads to the nearest "(" and closing[t] to the nearest ")". Slot t is point
    # 2t + 1, the gap after it 2t + 2. Points with no bracket between them form a stretch, whose
    # first point holds _ROOT + its depth. That is kept exact in the valleys, where it can reach 0.
    low = high = opening[0] = 0
    closing[slots] = slots
    stretch[0] = _ROOT
    for slot in range(slots):
        on[slot] = 0
        point = 2 * slot + 1
        opens = opening[slot + 1] - high
        high += opens
        opening[slot + 1] = slot + opens
        stretch[point] = _ROOT + high - low if opens else point - 1
        closes = closing[slot] - low
        low += closes
        closing[slot] = slot + 1 - closes
        stretch[point + 1] = _ROOT + high - low if closes else point

    for rank in range(slots):
        slot = right = order[rank]
        while closing[right] != right:
            closing[right] = closing[closing[right]]
            right = closing[right]
        if right == slots and (price[slot] ^ sign) - sign >= 0:
            continue
        left = slot + 1
        while opening[left] != left:
            opening[left] = opening[opening[left]]
            left = opening[left]

        # Find the slot's own stretch, then those before the two brackets, and join them up.
        point = 2 * slot + 1
        for turn in range(3 if right < slots else 2):
            root = point
            while stretch[root] < _ROOT:
                parent = stretch[root]
                if stretch[parent] < _ROOT:
                    stretch[root] = stretch[parent]
                root = parent
            if turn == 0:
                if stretch[root] == _ROOT:
                    break
                stretch[root] -= 1
                on[slot] = 1
                opening[left] = left - 1
                closing[right] = right + int(right < slots)
                point = 2 * left - 2
            else:
                if stretch[point + 1] < stretch[root]:
                    stretch[root] = stretch[point + 1]
                stretch[point + 1] = root
                point = 2 * right + 1
    return _SOLVED


@micropython.viper
def _sort(work: object, slots: int, prices: object) -> int:
    """Put the slots in `work.order`, cheapest first: a radix sort, a byte at a time."""
    price = ptr32(prices)
    order = ptr16(work.order)
    spare = ptr16(work.left)
    place = ptr16(work.index)
    sign = int(SIGN) << 31
    cheapest = dearest = 0
    for slot in range(slots):
        cost = (price[slot] ^ sign) - sign
        if cost < cheapest:
            cheapest = cost
        if cost > dearest:
            dearest = cost
        order[slot] = slot
    if cheapest < -_LIMIT or dearest > _LIMIT:
        raise ValueError("price")

    shift = 0
    while shift < 32 and (dearest - cheapest) >> shift:
        for digit in range(256):
            place[digit] = 0
        for slot in range(slots):
            place[((price[slot] ^ sign) - sign - cheapest) >> shift & 255] += 1
            spare[slot] = order[slot]
        start = 0
        for digit in range(256):
            start += place[digit]
            place[digit] = start - place[digit]
        for rank in range(slots):
            digit = ((price[spare[rank]] ^ sign) - sign - cheapest) >> shift & 255
            order[place[digit]] = spare[rank]
            place[digit] += 1
        shift += 8
    return 0
