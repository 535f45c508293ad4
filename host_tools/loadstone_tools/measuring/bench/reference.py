"""The benchmark's problems as linear programmes for HiGHS.

Each has a variable a piece and, where the running sum is bounded, a variable and a row a slot.
The matrices are totally unimodular, so even the boiler needs no integer variables.
"""

import time
from dataclasses import dataclass
from itertools import accumulate, pairwise

import highspy
import numpy as np

from loadstone_tools.owner.solving.problems import Job


@dataclass
class Programme:
    """Each slot's pieces as (size, cost a unit), counted from the slot's lowest amount."""

    pieces: list[list[tuple[int, int]]]
    sum_lower: list[int]  # one value alone bounds the total
    sum_upper: list[int]
    fixed_cost: int = 0


def _boiler(job: Job) -> Programme:
    lacks = [used - job["initial"] for used in accumulate(job["demand"])]
    return Programme(
        [[(1, price)] for price in job["price"]],
        [-(-(low + lack) // job["heat"]) for low, lack in zip(job["lower"], lacks, strict=True)],
        [(high + lack) // job["heat"] for high, lack in zip(job["upper"], lacks, strict=True)],
    )


def _peac(job: Job) -> Programme:
    slots = range(len(job["buy"]))
    flows = (job["pv"][t] - job["demand"][t] - job["sell_max"][t] for t in slots)
    charges = [job["initial"] + flow for flow in accumulate(flows)]
    return Programme(
        [[(job["sell_max"][t], job["sell"][t]), (job["buy_max"][t], job["buy"][t])] for t in slots],
        [-charge for charge in charges],
        [job["capacity"] - charge for charge in charges],
        -sum(job["sell"][t] * job["sell_max"][t] for t in slots),
    )


def _allocation(job: Job, levels: list[list[int]]) -> Programme:
    weight = job["weight"]
    slots = list(zip(levels, job["price"], job["target"], strict=True))
    floors = list(accumulate(row[0] for row in levels))
    if "total" in job:
        lower = upper = [job["total"] - floors[-1]]
    else:
        lower, upper = (
            np.subtract(job[key], floors).tolist() for key in ("sum_lower", "sum_upper")
        )
    return Programme(
        [
            [(b - a, price + weight * (a + b - 2 * target)) for a, b in pairwise(row)]
            for row, price, target in slots
        ],
        lower,
        upper,
        sum(price * row[0] + weight * (row[0] - target) ** 2 for row, price, target in slots),
    )


def programme(job: Job, plan: dict[str, list[int]]) -> Programme:
    """For a quadratic job, the whole amounts within two units of `plan`.

    Its costs are convex, so a plan that nothing nearby improves is optimal.
    """
    if job["solver"] == "boiler":
        return _boiler(job)
    if job["solver"] == "peac":
        return _peac(job)
    if "level" in job:
        ends = zip(job["first"], job["last"], strict=True)
        return _allocation(job, [job["level"][first : last + 1] for first, last in ends])
    nearby = zip(plan["energy"], job["lower"], job["upper"], strict=True)
    return _allocation(
        job, [list(range(max(low, x - 2), min(high, x + 2) + 1)) for x, low, high in nearby]
    )


def _model(problem: Programme) -> highspy.HighsLp:
    only_total = len(problem.sum_lower) == 1
    rows = len(problem.sum_lower)
    columns = [
        (0, size, cost, [(0 if only_total else slot, 1)])
        for slot, pieces in enumerate(problem.pieces)
        for size, cost in pieces
    ]
    model = highspy.HighsLp()
    if only_total:
        model.row_lower_ = np.array(problem.sum_lower, dtype=float)
        model.row_upper_ = np.array(problem.sum_upper, dtype=float)
    else:
        model.row_lower_ = model.row_upper_ = np.zeros(rows)
        for row, (low, high) in enumerate(zip(problem.sum_lower, problem.sum_upper, strict=True)):
            columns.append((low, high, 0, [(row, -1), (row + 1, 1)][: rows - row]))
    lower, upper, cost, entries = zip(*columns, strict=True)
    model.num_col_, model.num_row_ = len(columns), rows
    model.col_lower_, model.col_upper_, model.col_cost_ = list(lower), list(upper), list(cost)
    model.a_matrix_.start_ = [0, *accumulate(map(len, entries))]
    model.a_matrix_.index_ = [row for column in entries for row, _ in column]
    model.a_matrix_.value_ = [value for column in entries for _, value in column]
    return model


def solve_with_highs(problem: Programme, *, presolve: bool = True) -> tuple[int | None, float]:
    """The optimum, None if there is none, and the CPU time in µs of a cold `run()` alone."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if not presolve:
        highs.setOptionValue("presolve", "off")
    highs.passModel(_model(problem))
    began_ns = time.thread_time_ns()
    highs.run()
    took_us = (time.thread_time_ns() - began_ns) / 1000
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None, took_us
    costs = (cost for pieces in problem.pieces for _, cost in pieces)
    amounts = highs.getSolution().col_value
    paid = sum(cost * round(amount) for cost, amount in zip(costs, amounts, strict=False))
    return problem.fixed_cost + paid, took_us
