"""Part of the self-test: each solver in the build against a plain search."""

import gc
import json
import time
from array import array

from loadstone._viper import const
from loadstone.solvers.workspace import SOLVED, Workspace

if False:  # typing only
    from collections.abc import Callable

_SLOTS = const(192)


def _least_cost(
    prices: "array[int]", least: "array[int]", most: "array[int]", shortest: int
) -> int:
    """Tries every count of on-slots, with runs and rests of `shortest` slots or more."""
    costs = {(0, 0, shortest): 0}
    for slot in range(_SLOTS):
        after: dict[tuple[int, int, int], int] = {}
        for (count, was_on, held), cost in costs.items():
            for on in (0, 1) if held == shortest else (was_on,):
                if least[slot] <= count + on <= most[slot]:
                    state = (count + on, on, min(held + 1, shortest) if on == was_on else 1)
                    total = cost + on * prices[slot]
                    after[state] = min(total, after.get(state, total))
        costs = after
    return min(costs.values())


def _timed(function: "Callable[..., int]", *arguments: object) -> "tuple[int, int]":
    gc.collect()
    start_us = time.ticks_us()
    result = function(*arguments)
    return result, time.ticks_diff(time.ticks_us(), start_us)


def _check_solver(name: str) -> int:
    """The time of one solve. Raises if its plan breaks a bound or is not the cheapest."""
    # Scattered, some below zero, and large enough to show an overflow.
    prices = array("i", (slot * 7919 % 37801 * 100 - 700000 for slot in range(_SLOTS)))
    least = array("h", (slot // 4 for slot in range(_SLOTS)))
    most = array("h", (count + 6 for count in least))
    work = Workspace(_SLOTS, 2 if name == "pieces" else 0)
    plan: bytearray | array[int] = work.on
    shortest = 1
    if name == "boiler":
        from loadstone.solvers import boiler

        status, time_us = _timed(boiler.solve, work, _SLOTS, prices, least, most)
    elif name == "runs":
        from loadstone.solvers import runs

        shortest = 3
        tables = runs.RunTables(_SLOTS, shortest, 8)
        status, time_us = _timed(runs.solve, work, tables, _SLOTS, prices, least, most, 3, 3, 0, 3)
    else:
        from loadstone.solvers import pieces

        work.level[0], work.level[1], work.slope[0] = 0, 1, 0
        for slot in range(_SLOTS):
            work.first[slot], work.last[slot], work.price[slot] = 0, 1, prices[slot]
            work.sum_lower[slot], work.sum_upper[slot] = least[slot], most[slot]
        status, time_us = _timed(pieces.solve_own, work, _SLOTS)
        plan = work.amount

    count = cost = 0
    sound = status == SOLVED
    for slot in range(_SLOTS):
        count += plan[slot]
        cost += plan[slot] * prices[slot]
        sound = sound and least[slot] <= count <= most[slot]
    if not sound or cost != _least_cost(prices, least, most, shortest):
        raise ValueError("the %s solver disagrees with the reference" % name)
    return time_us


def run() -> "dict[str, object]":
    """Each solver's time."""
    times_us = {}
    for name in "boiler", "runs", "pieces":
        try:
            times_us[name] = _check_solver(name)
        except ImportError:
            pass  # This home's build has no use for it.
    return {"solvers_us": times_us}


def main() -> None:
    print(json.dumps(run()))
