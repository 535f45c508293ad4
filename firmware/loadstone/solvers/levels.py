"""Resource allocation over discrete levels (rdSRA, rdCRA), such as a charger's whole amps.

The caller puts the levels in the workspace: slot t may use level[first[t]] .. level[last[t]],
rising. At a level x it costs prices[t] * x + weight * (x - targets[t]) ** 2, and between two
levels the cost is linear: the device spends part of the slot at each. For any other convex
piecewise-linear cost, call pieces.py itself. The plan is left in `work.amount`.

At most one slot lies between levels in rdSRA. In rdCRA, a bound is tight between any two that do.

Limits: prices, targets and levels within 100,000,000 of zero, weight up to 1,000,000, and weight
times a level or a target within 50,000,000.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers import pieces

if False:  # typing only: viper accepts no class name in a signature
    from typing import Any as object

_LIMIT = const(100_000_000)
_WEIGHT_LIMIT = const(1_000_000)


@micropython.viper
def solve_sra(
    work: object, slots: int, prices: object, targets: object, weight: int, total: int
) -> int:
    """The amounts add up to `total`. Return SOLVED, or the first impossible slot."""
    pieces.set_total(work, slots, total)
    _fill_costs(work, slots, prices, targets, weight)
    return int(pieces.solve(work, slots))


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
        if end >= size:
            raise ValueError("first, last")
        for piece in range(start, end + 1):
            value = (level[piece] ^ sign) - sign
            if not 0 - farthest <= value <= farthest:
                raise ValueError("level")
            if piece > start:
                slope[piece - 1] = weight * (level[piece - 1] + value)
    return 0
