"""The exact objective value of a job's plan. It outgrows a board's integers, so the host adds."""

from bisect import bisect_right
from operator import mul

from loadstone_tools.owner.solving.problems import Job


def _dot(left: list[int], right: list[int]) -> int:
    return sum(map(mul, left, right))


def _steering_cost(job: Job, slot: int, amount: int) -> int:
    """The square of the distance from the target, or its chord between two levels."""
    below = above = amount
    if "level" in job:
        last = job["last"][slot]
        piece = bisect_right(job["level"], amount, job["first"][slot], last + 1) - 1
        below, above = job["level"][piece], job["level"][min(piece + 1, last)]
    target = job["target"][slot]
    return (below - target) ** 2 + (below + above - 2 * target) * (amount - below)


def objective(job: Job, plan: dict[str, list[int]]) -> int:
    if "on" in plan:
        return _dot(job["price"], plan["on"])
    if "bought" in plan:
        return _dot(job["buy"], plan["bought"]) - _dot(job["sell"], plan["sold"])
    if "copies" in plan:
        return _dot(job["profit"], [plan["copies"][place] for place in job["place"]])
    steering = sum(_steering_cost(job, slot, amount) for slot, amount in enumerate(plan["energy"]))
    return _dot(job["price"], plan["energy"]) + job["weight"] * steering
