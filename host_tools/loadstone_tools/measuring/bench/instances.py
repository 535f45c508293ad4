"""Synthetic quarter-hour problems of one home, as lines for `loadstone solve`.

Prices are in 0.00001 currency units per kWh and energies in Wh.
"""

import math
import random
from itertools import accumulate
from typing import Any

PROBLEMS = ("boiler", "sra", "cra", "sra_levels", "cra_levels", "peac")
ORDERINGS = ("daily", "rising", "falling", "zigzag", "shuffled", "equal")
SEVEN_AMPS = (0, 6, 8, 10, 12, 14, 16)
WHOLE_AMPS = (0, *range(6, 33))
_DAY = 96
_WH_PER_AMP = 172  # three phases of 230 V, for a quarter of an hour
_OPEN = 100_000_000

Case = dict[str, Any]


def _bump(slot: int, hour: float, width_h: float) -> float:
    return math.exp(-(((slot % _DAY / 4 - hour) / width_h) ** 2))


def _prices(rng: random.Random, slots: int, ordering: str) -> list[int]:
    """Morning and evening peaks, and a solar dip that some days goes below zero."""
    dips = [rng.uniform(3000, 13000) for _ in range(slots // _DAY + 1)]
    prices = [
        round(
            rng.gauss(9000, 900)
            + 5000 * _bump(slot, 7.5, 1.5)
            + 11000 * _bump(slot, 19, 2)
            - dips[slot // _DAY] * _bump(slot, 13, 2.5)
        )
        for slot in range(slots)
    ]
    rising = sorted(prices)
    return {
        "daily": prices,
        "rising": rising,
        "falling": rising[::-1],
        "zigzag": [rising[~(slot // 2) if slot % 2 else slot // 2] for slot in range(slots)],
        "shuffled": rng.sample(prices, slots),
        "equal": [9000] * slots,
    }[ordering]


def _use(rng: random.Random, slots: int, steady: int, peak: int) -> list[int]:
    return [
        round(steady + peak * (_bump(slot, 7.5, 1) + _bump(slot, 19, 1.5)) * rng.expovariate(1))
        for slot in range(slots)
    ]


def _solar(rng: random.Random, slots: int) -> list[int]:
    return [round(1100 * _bump(slot, 13, 3) * rng.uniform(0.5, 1)) for slot in range(slots)]


def _boiler(rng: random.Random, price: list[int], late: bool) -> Case:
    slots = len(price)
    demand = [min(draw, 900) for draw in _use(rng, slots, 15, 450)]
    lower, upper = [1000] * slots, [8000] * slots
    if late:
        lower[:-1], upper[:-1] = [-_OPEN] * (slots - 1), [_OPEN] * (slots - 1)
    tank = {"heat": 500, "initial": 4000, "demand": demand, "lower": lower, "upper": upper}
    return {"problem": "boiler", "price": price, **tank}


def _battery(rng: random.Random, price: list[int], late: bool) -> Case:
    slots = len(price)
    capacity = 1000 * slots if late else 10_000
    return {
        "problem": "peac",
        "buy": [spot + 6000 for spot in price],
        "sell": price,
        "demand": [min(use, 1400) for use in _use(rng, slots, 70, 300)],
        "pv": _solar(rng, slots),
        "capacity": capacity,
        "initial": capacity // 2,
        "buy_max": 1400,
        "sell_max": 1400,
    }


def _car(
    rng: random.Random, price: list[int], late: bool, problem: str, amps: tuple[int, ...]
) -> Case:
    """A car that is steered towards the solar surplus, and must cover its daily driving."""
    slots = len(price)
    surplus = zip(_solar(rng, slots), _use(rng, slots, 70, 300), strict=True)
    case: Case = {
        "problem": problem[:3],
        "price": price,
        "target": [solar - use for solar, use in surplus],
        "weight": 3,
    }
    if problem.endswith("levels"):
        case["levels"] = [current * _WH_PER_AMP for current in amps]
    else:
        case |= {"lower": 0, "upper": amps[-1] * _WH_PER_AMP}
    driven = list(accumulate(min(use, 2500) for use in _use(rng, slots, 0, 1800)))
    if problem.startswith("sra"):
        return case | {"total": driven[-1]}
    # A 20 kWh window that starts with 8 kWh, and must end with as much.
    sum_lower = [-_OPEN if late else used - 8000 for used in driven[:-1]] + [driven[-1]]
    sum_upper = [_OPEN if late else used + 12_000 for used in driven[:-1]] + [driven[-1] + 12_000]
    return case | {"sum_lower": sum_lower, "sum_upper": sum_upper}


def instance(
    problem: str,
    seed: int,
    slots: int = 192,
    ordering: str = "daily",
    *,
    late: bool = False,
    amps: tuple[int, ...] = SEVEN_AMPS,
) -> Case:
    """With `late`, the bounds leave nearly every slot undecided until the end."""
    rng = random.Random(seed)
    price = _prices(rng, slots, ordering)
    if problem == "boiler":
        return _boiler(rng, price, late)
    if problem == "peac":
        return _battery(rng, price, late)
    return _car(rng, price, late, problem, amps)
