"""Solve time at 2,000 slots against that at 200, on daily prices and on hostile orderings."""

import sys
from itertools import product
from operator import truediv
from statistics import median

from loadstone_tools.measuring.bench.instances import (
    ORDERINGS,
    PROBLEMS,
    SEVEN_AMPS,
    WHOLE_AMPS,
    instance,
)
from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.timer import Ask, solver_timer
from loadstone_tools.owner.solving.problems import read_job

MOST_GROWTH = 15
# Both sizes run through the same number of slots before an instance comes round again.
_INSTANCES = {200: 20, 2000: 2}
_BATCH_S = 0.02


def _times_us(
    ask: Ask, problem: str, amps: tuple[int, ...], ordering: str, late: bool, rounds: int
) -> tuple[float, float, float]:
    """The times at both sizes, and the growth within a round, which a changing load spares."""
    for slots, count in _INSTANCES.items():
        cases = (instance(problem, n, slots, ordering, late=late, amps=amps) for n in range(count))
        answers = ask(["load", str(slots), [read_job(case) for case in cases]])
        if not all("plan" in answer for answer in answers):
            raise RuntimeError(f"a {problem} instance of {slots} slots has no plan")
    short_us, long_us = [], []
    for _ in range(rounds):
        short_us += ask(["mean_cpu_us", "200", _BATCH_S])
        long_us += ask(["mean_cpu_us", "2000", _BATCH_S])
    return median(short_us), median(long_us), median(map(truediv, long_us, short_us))


def _row(ask: Ask, problem: str, amps: tuple[int, ...], rounds: int) -> Row:
    name = problem if amps == SEVEN_AMPS else f"{problem}, {len(amps)} levels"
    print(f"scaling: {name}", file=sys.stderr)
    times_us = {
        ordering + ", late" * late: _times_us(ask, problem, amps, ordering, late, rounds)
        for ordering, late in product(ORDERINGS, (False, True))
    }
    growth = {case: ratio for case, (_, _, ratio) in times_us.items()}
    worst = max(growth, key=lambda case: growth[case])
    return {
        "problem": name,
        "200_slots_us": round(times_us["daily"][0]),
        "2000_slots_us": round(times_us["daily"][1]),
        "growth": round(growth["daily"], 1),
        "slowest_2000_us": round(max(long_us for _, long_us, _ in times_us.values())),
        "worst_growth": round(growth[worst], 1),
        "worst_growth_on": worst,
        "most_growth": MOST_GROWTH,
        "met": growth[worst] <= MOST_GROWTH,
    }


def run(rounds: int = 5) -> list[Row]:
    with solver_timer() as ask:
        rows = [_row(ask, problem, SEVEN_AMPS, rounds) for problem in PROBLEMS]
        return [*rows, _row(ask, "cra_levels", WHOLE_AMPS, rounds)]
