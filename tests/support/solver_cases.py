"""Seeded problem lines for the solver tests: small ones full of ties, and ones at the limits."""

import random
from itertools import accumulate

KINDS = "boiler runs sra cra sra_levels cra_levels peac exclusive knapsack".split()
ANY = 2**31 - 1


def _some(rng, slots, low, high):
    return [rng.randint(low, high) for _ in range(slots)]


def _allocation_bounds(rng, case, ranges, slack):
    """Bounds around a random plan, now and then missing it."""
    sums = list(accumulate(rng.randint(low, high) for low, high in ranges))
    if case["problem"] == "sra":
        return case | {"total": sums[-1] + rng.choice([0, 0, 0, 0, slack, -slack])}
    miss = -slack * (rng.random() < 0.2)
    return case | {
        "sum_lower": [total - rng.randint(miss, slack) for total in sums],
        "sum_upper": [total + rng.randint(0, slack) for total in sums],
    }


def _small(kind, rng):
    slots = rng.randint(1, 14)
    price = _some(rng, slots, -4, rng.choice([4, 700]))
    if kind in ("boiler", "runs"):
        case = {"problem": "boiler", "price": price, "heat": rng.randint(3, 6)}
        case |= {"demand": _some(rng, slots, -1, 5), "initial": rng.randint(0, 12)}
        case |= {"lower": _some(rng, slots, -3, 2), "upper": _some(rng, slots, 10, 24)}
        if kind == "runs":
            case |= {"min_on": rng.randint(1, 5), "min_off": rng.randint(1, 5)}
            case |= {"running": rng.random() < 0.5, "held": rng.randint(0, 5)}
        return case
    if kind in ("peac", "exclusive"):
        capacity = rng.randint(0, 12)
        case = {"problem": "peac", "exclusive": kind == "exclusive", "buy": price}
        case |= {"sell": [buy - rng.randint(0, 4) for buy in price], "capacity": capacity}
        case |= {"demand": _some(rng, slots, 0, 4), "pv": _some(rng, slots, 0, 3)}
        case |= {"buy_max": _some(rng, slots, 1, 7), "initial": rng.randint(0, capacity)}
        return case | {"sell_max": rng.choice([0, 30, _some(rng, slots, 0, 4)])}
    if kind == "knapsack":
        periods = rng.randint(1, 4)
        ranges = {"weight": (1, 7), "profit": (-5, 9), "copies": (0, 4)}
        ranges["arrival"] = (0, periods - 1)
        items = [{key: rng.randint(*ends) for key, ends in ranges.items()} for _ in price[1:]]
        lower = [rng.randint(-2, 4) + 3 * period for period in range(periods)]
        upper = [low + rng.randint(0, 14) for low in lower]
        return {"problem": "knapsack", "items": items, "lower": lower, "upper": upper}

    case = {"problem": kind[:3], "price": price, "target": _some(rng, slots, -5, 5)}
    case["weight"] = rng.choice([0, 1, 1, 2, 3, 7])
    if kind.endswith("levels"):
        shared = sorted(rng.sample(range(-4, 9), 5))
        case["levels"] = [
            rng.choice([shared, sorted(rng.sample(range(-4, 9), 5))])[: rng.randint(1, 5)]
            for _ in price
        ]
        ranges = [(levels[0], levels[-1]) for levels in case["levels"]]
    else:
        case["lower"] = _some(rng, slots, -4, 2)
        case["upper"] = [low + rng.randint(0, 7) for low in case["lower"]]
        ranges = list(zip(case["lower"], case["upper"], strict=True))
    return _allocation_bounds(rng, case, ranges, 8)


def _edgy(rng, slots, limit):
    return [
        rng.choice([-limit, limit, limit - 1, rng.randint(-limit, limit)]) for _ in range(slots)
    ]


def _extreme_boiler(kind, rng):
    limit = 250_000_000
    slots = rng.choice([4, 10])
    case = {"problem": "boiler", "heat": rng.choice([1, limit // 3, limit])}
    case["price"] = _edgy(rng, slots, 4 * limit // slots if kind == "runs" else limit)
    used = [0, *(rng.choice([0, limit // 2, limit]) * rng.choice([1, 1, -1]) for _ in range(slots))]
    for slot in range(slots):
        if abs(used[slot + 1] - used[slot]) > limit:
            used[slot + 1] = 0
    case["demand"] = [used[slot + 1] - used[slot] for slot in range(slots)]
    case |= {"initial": rng.choice([0, 0, limit, -limit]), "lower": -limit, "upper": limit}
    return case | ({"min_on": rng.choice([2, 8192]), "min_off": 3} if kind == "runs" else {})


def _extreme_peac(kind, rng):
    price, energy = (10**7, 10**6) if kind == "exclusive" else (250_000_000, 10**8)
    slots = 8
    buy = _edgy(rng, slots, price)
    capacity = rng.randint(0, 12) if kind == "exclusive" else energy
    case = {"problem": "peac", "exclusive": kind == "exclusive", "capacity": capacity, "buy": buy}
    case["sell"] = [min(pair) for pair in zip(buy, _edgy(rng, slots, price), strict=True)]
    case |= {"demand": _edgy(rng, slots, energy), "initial": rng.choice([0, capacity])}
    if kind == "exclusive":
        case["pv"] = [rng.choice([0, energy]) for _ in buy]
        return case | {"buy_max": energy, "sell_max": ANY}
    return case | {"pv": _edgy(rng, slots, energy), "buy_max": ANY, "sell_max": ANY}


def _extreme_knapsack(rng):
    limit = 500_000_000
    heavy = {"weight": limit - 40, "profit": rng.choice([-1, 1]) * limit // 2, "copies": ANY}
    items = [
        {"weight": rng.randint(1, 9), "profit": profit, "copies": 5, "arrival": 1}
        for profit in _edgy(rng, 2, limit // 20)
    ]
    if rng.random() < 0.5:
        items.append(heavy | {"arrival": 1})
        return {"problem": "knapsack", "items": items, "lower": -limit, "upper": [limit, 60]}
    items = [heavy | {"weight": 30, "arrival": 0}]
    return {"problem": "knapsack", "items": items, "lower": [rng.choice([0, 31])], "upper": [60]}


def _extreme_allocation(kind, rng):
    weight = rng.choice([0, 1, 3, 2**19 + 1, 10**6])
    farthest = 50_000_000 // weight if weight else 10**8
    slots = 5
    case = {"problem": kind[:3], "price": _edgy(rng, slots, 10**8), "weight": weight}
    if kind.endswith("levels"):
        case["target"] = _edgy(rng, slots, farthest)
        case["levels"] = [-farthest, 1 - farthest, 0, farthest - 1, farthest]
        ranges = [(-farthest, farthest)] * slots
    else:
        case["target"] = _edgy(rng, slots, 10**8 - farthest) if weight else [0] * slots
        ranges = [(target - farthest, target + farthest) for target in case["target"]]
        case["lower"], case["upper"] = map(list, zip(*ranges, strict=True))
    case = _allocation_bounds(rng, case, ranges, farthest)
    if "sum_lower" in case and rng.random() < 0.3:
        case |= {"sum_lower": -ANY, "sum_upper": ANY}
    return case


def _extreme(kind, rng):
    if kind in ("boiler", "runs"):
        return _extreme_boiler(kind, rng)
    if kind in ("peac", "exclusive"):
        return _extreme_peac(kind, rng)
    return _extreme_knapsack(rng) if kind == "knapsack" else _extreme_allocation(kind, rng)


def small_cases(kind, count):
    return [_small(kind, random.Random(f"{kind} {seed}")) for seed in range(count)]


def extreme_cases(kind, count):
    return [_extreme(kind, random.Random(f"{kind} {seed}")) for seed in range(count)]
