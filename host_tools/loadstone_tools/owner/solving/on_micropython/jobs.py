"""Runs a checked job on the firmware's solvers, under either interpreter.

`prepare` builds the arrays and returns two functions: one that solves and allocates nothing,
and one that reads the plan. As a script, this answers each job on standard input with a line.
"""

import json
import sys
from array import array

from loadstone.solvers import allocation, boiler, exclusive, knapsack, levels, peac, runs, tank
from loadstone.solvers.workspace import SOLVED, Workspace

if False:  # typing only
    from collections.abc import Callable
    from typing import Any, TypeAlias

    Prepared: TypeAlias = tuple[Callable[[], int], Callable[[], dict[str, list[int]]]]


class _Given:
    """A job's fields as attributes, with lists as arrays.

    One object, because MicroPython allocates to call a closure over more than five names.
    """

    def __init__(self, job: dict) -> None:
        for key, value in job.items():
            setattr(self, key, array("i", value) if isinstance(value, list) else value)


def _boiler(x: "Any") -> "Prepared":
    slots = len(x.price)
    work = Workspace(slots)
    least, most = array("H", range(slots)), array("H", range(slots))
    if x.solver == "runs":
        x.tables = runs.RunTables(slots, max(x.min_on, x.min_off), x.width)

    def solve() -> int:
        tank.count_bounds(slots, x.heat, x.initial, x.demand, x.lower, x.upper, least, most)
        if x.solver == "runs":
            return runs.solve(
                work, x.tables, slots, x.price, least, most, x.min_on, x.min_off, x.running, x.held
            )
        return boiler.solve(work, slots, x.price, least, most)

    return solve, lambda: {"on": list(work.on)}


def _allocation(x: "Any") -> "Prepared":
    slots = len(x.price)
    work = Workspace(slots, 2 * slots)

    def solve() -> int:
        if x.solver == "sra":
            return allocation.solve_sra(
                work, slots, x.price, x.target, x.weight, x.lower, x.upper, x.total
            )
        return allocation.solve_cra(
            work, slots, x.price, x.target, x.weight, x.lower, x.upper, x.sum_lower, x.sum_upper
        )

    return solve, lambda: {"energy": list(work.amount)}


def _levels(x: "Any") -> "Prepared":
    slots = len(x.price)
    work = Workspace(slots, len(x.level))
    work.level[:] = x.level
    for slot in range(slots):
        work.first[slot], work.last[slot] = x.first[slot], x.last[slot]

    def solve() -> int:
        if x.solver == "sra_levels":
            return levels.solve_sra(work, slots, x.price, x.target, x.weight, x.total)
        return levels.solve_cra(work, slots, x.price, x.target, x.weight, x.sum_lower, x.sum_upper)

    return solve, lambda: {"energy": list(work.amount)}


def _peac(x: "Any") -> "Prepared":
    slots = len(x.buy)
    in_lots = x.solver == "exclusive"
    solver: Any = exclusive.solve if in_lots else peac.solve
    work: Any = (
        exclusive.ExclusiveTables(slots, x.capacity) if in_lots else Workspace(slots, 3 * slots)
    )

    def solve() -> int:
        return solver(
            work, slots, x.buy, x.sell, x.demand, x.pv, x.capacity, x.initial, x.buy_max, x.sell_max
        )

    def plan() -> "dict[str, list[int]]":
        if in_lots:
            return {"bought": list(work.bought), "sold": list(work.sold)}
        return {
            "bought": [max(amount, 0) for amount in work.amount],
            "sold": [max(-amount, 0) for amount in work.amount],
        }

    return solve, plan


def _knapsack(x: "Any") -> "Prepared":
    items, periods = len(x.weight), len(x.upper)
    tables = knapsack.KnapsackTables(items, x.width)

    def solve() -> int:
        return knapsack.solve(
            tables, items, x.weight, x.profit, x.copies, x.arrival, periods, x.lower, x.upper
        )

    def plan() -> "dict[str, list[int]]":
        copies = [0] * items
        for item, place in enumerate(x.place):
            copies[place] = tables.taken[item]
        return {"copies": copies}

    return solve, plan


_PREPARE = {
    "boiler": _boiler,
    "runs": _boiler,
    "sra": _allocation,
    "cra": _allocation,
    "sra_levels": _levels,
    "cra_levels": _levels,
    "peac": _peac,
    "exclusive": _peac,
    "knapsack": _knapsack,
}


def prepare(job: dict) -> "Prepared":
    return _PREPARE[job["solver"]](_Given(job))


def answer(job: dict) -> dict:
    """One of {"plan": ...}, {"slot": the first impossible one} and {"refused": what}."""
    solve, plan = prepare(job)
    try:
        failed = solve()
    except ValueError as error:
        return {"refused": str(error)}
    return {"plan": plan()} if failed == SOLVED else {"slot": failed}


def serve(handle: "Callable[[Any], Any]") -> None:
    while line := sys.stdin.readline():
        print(json.dumps(handle(json.loads(line))))


if __name__ == "__main__":
    serve(answer)
