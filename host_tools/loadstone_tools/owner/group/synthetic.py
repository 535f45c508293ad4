"""Synthetic groups of heaters, as `peak` lines, for the benchmark and the tests."""

from typing import Any

import numpy as np

from loadstone_tools.owner.group.model import Floats, Objective


def _bump(hours: Floats, centre: float, width: float) -> Floats:
    return np.exp(-(((hours - centre) / width) ** 2))


def _tank(random: np.random.Generator, hours: Floats, producer: bool) -> dict[str, Any]:
    """A day's draws, mostly in the morning and evening. The tank must end as full as it began."""
    heat = int(random.choice([400, 500, 750]))
    upper = int(random.integers(4, 16)) * heat
    initial = int(random.integers(upper // 4, 3 * upper // 4))
    likely = 0.15 + _bump(hours, 7.5, 1.5) + _bump(hours, 20, 2.5)
    draws = random.random(len(hours)) < likely * random.uniform(0.2, 0.6)
    wanted = 25 + draws * random.integers(heat // 4, 2 * heat, len(hours))
    lower = [0] * (len(hours) - 1) + [initial]
    demand, level = [], initial
    for slot, amount in enumerate(wanted.tolist()):  # cut to what a thermostat could deliver
        level += heat * (level + heat <= upper)
        keep = max(0, initial - heat * (len(hours) - 1 - slot))
        demand.append(min(amount, level - keep))
        level -= demand[-1]
    power = int(random.integers(800, 3500)) * (-1 if producer else 1)
    return dict(power=power, heat=heat, demand=demand, initial=initial, lower=lower, upper=upper)


def synthetic_case(
    heaters: int, slots: int, objective: Objective, seed: int, producers: float = 0.2
) -> dict[str, Any]:
    """One home a heater, over one day, with an evening peak and some solar at noon."""
    random = np.random.default_rng(seed)
    hours = np.arange(slots) * 24 / slots
    home_w = 200 + 120 * _bump(hours, 7.5, 1.5) + random.uniform(100, 400) * _bump(hours, 19, 2.5)
    home_w -= random.uniform(0, 700) * _bump(hours, 13, 3)
    base_w = heaters * home_w + random.normal(0, 100 * heaters**0.5, slots)
    return {
        "problem": "peak",
        "objective": objective,
        "base": base_w.round().astype(int).tolist(),
        "heaters": [_tank(random, hours, random.random() < producers) for _ in range(heaters)],
    }
