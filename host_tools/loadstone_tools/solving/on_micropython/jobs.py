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


def _fields(job: dict, keys: str) -> "list[Any]":
    values = [job[key] for key in keys.split()]
    return [array("i", value) if isinstance(value, list) else value for value in values]


def _boiler(job: dict) -> "Prepared":
    price, heat, initial, demand, lower, upper = _fields(
        job, "price heat initial demand lower upper"
    )
    min_on, min_off, running, held = _fields(job, "min_on min_off running held")
    slots = len(price)
    work = Workspace(slots)
    least, most = array("H", range(slots)), array("H", range(slots))
    tables = runs.RunTables(slots, max(min_on, min_off), job["width"]) if "width" in job else None

    def solve() -> int:
        tank.count_bounds(slots, heat, initial, demand, lower, upper, least, most)
        if tables:
            return runs.solve(
                work, tables, slots, price, least, most, min_on, min_off, running, held
            )
        failed = tank.tighten(slots, least, most)
        return boiler.solve(work, slots, price, least, most) if failed == SOLVED else failed

    return solve, lambda: {"on": list(work.on)}


def _allocation(job: dict) -> "Prepared":
    price, target, weight, lower, upper = _fields(job, "price target weight lower upper")
    slots = len(price)
    work = Workspace(slots, 2 * slots)
    total = job.get("total")
    if total is None:
        sum_lower, sum_upper = _fields(job, "sum_lower sum_upper")

    def solve() -> int:
        if total is not None:
            return allocation.solve_sra(work, slots, price, target, weight, lower, upper, total)
        return allocation.solve_cra(
            work, slots, price, target, weight, lower, upper, sum_lower, sum_upper
        )

    return solve, lambda: {"energy": list(work.amount)}


def _levels(job: dict) -> "Prepared":
    price, target, weight = _fields(job, "price target weight")
    slots = len(price)
    work = Workspace(slots, len(job["level"]))
    work.level[:] = array("i", job["level"])
    work.first[:] = array("H", job["first"])
    work.last[:] = array("H", job["last"])
    total = job.get("total")
    if total is None:
        sum_lower, sum_upper = _fields(job, "sum_lower sum_upper")

    def solve() -> int:
        if total is not None:
            return levels.solve_sra(work, slots, price, target, weight, total)
        return levels.solve_cra(work, slots, price, target, weight, sum_lower, sum_upper)

    return solve, lambda: {"energy": list(work.amount)}


def _peac(job: dict) -> "Prepared":
    buy, sell, demand, pv = _fields(job, "buy sell demand pv")
    capacity, initial, buy_max, sell_max = _fields(job, "capacity initial buy_max sell_max")
    slots = len(buy)
    in_lots = job["solver"] == "exclusive"
    solver: Any = exclusive.solve if in_lots else peac.solve
    work: Any = (
        exclusive.ExclusiveTables(slots, capacity) if in_lots else Workspace(slots, 3 * slots)
    )

    def solve() -> int:
        return solver(work, slots, buy, sell, demand, pv, capacity, initial, buy_max, sell_max)

    def plan() -> "dict[str, list[int]]":
        if in_lots:
            return {"bought": list(work.bought), "sold": list(work.sold)}
        return {
            "bought": [max(amount, 0) for amount in work.amount],
            "sold": [max(-amount, 0) for amount in work.amount],
        }

    return solve, plan


def _knapsack(job: dict) -> "Prepared":
    weight, profit, copies, arrival = _fields(job, "weight profit copies arrival")
    lower, upper = _fields(job, "lower upper")
    items = len(weight)
    tables = knapsack.KnapsackTables(items, job["width"])

    def solve() -> int:
        return knapsack.solve(
            tables, items, weight, profit, copies, arrival, len(upper), lower, upper
        )

    def plan() -> "dict[str, list[int]]":
        taken = [0] * items
        for item, place in enumerate(job["place"]):
            taken[place] = tables.taken[item]
        return {"copies": taken}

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
    return _PREPARE[job["solver"]](job)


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
