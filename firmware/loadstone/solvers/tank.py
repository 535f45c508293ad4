"""Turns a tank into bounds on the count of on-slots, for boiler.py and runs.py. O(n)."""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32

if False:  # typing only
    from loadstone._viper import object

_LIMIT = const(250_000_000)


@micropython.viper
def count_bounds(
    slots: int,
    heat: int,
    initial: int,
    demands: object,
    lowers: object,
    uppers: object,
    least: object,
    most: object,
) -> int:
    """Fill `least` and `most` so that the level after slot t is from lowers[t] to uppers[t].

    The level starts at `initial`, falls by demands[t], and rises by `heat` in an on-slot. Each
    of these lies within 250,000,000 of zero, and so does the running sum of the demands.
    """
    size = int(min(len(demands), len(lowers), len(uppers), len(least), len(most)))
    if not 0 <= slots <= size or slots > 8192:
        raise ValueError("slots")
    if not (0 < heat <= _LIMIT and -_LIMIT <= initial <= _LIMIT):
        raise ValueError("heat, initial")
    demand = ptr32(demands)
    lower = ptr32(lowers)
    upper = ptr32(uppers)
    fewest = ptr16(least)
    allowed = ptr16(most)
    sign = int(SIGN) << 31
    used = 0
    for slot in range(slots):
        draw = (demand[slot] ^ sign) - sign
        if not (-_LIMIT <= draw <= _LIMIT and -_LIMIT <= used + draw <= _LIMIT):
            raise ValueError("demand")
        used += draw
        low = (lower[slot] ^ sign) - sign
        high = (upper[slot] ^ sign) - sign
        if not (-_LIMIT <= low <= _LIMIT and -_LIMIT <= high <= _LIMIT):
            raise ValueError("lower, upper")
        low = (low + used - initial + heat - 1) // heat
        high = (high + used - initial) // heat
        if high < 0 or low > slots:
            # No count will do; say so in numbers that the arrays can hold.
            low = 1
            high = 0
        fewest[slot] = low if low > 0 else 0
        allowed[slot] = high if high < slots else slots
    return 0
