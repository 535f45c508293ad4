"""From a problem line to its result line."""

import math
from collections.abc import Callable
from typing import Any

from loadstone_tools.errors import UserError
from loadstone_tools.owner.solving.lines import parse_json
from loadstone_tools.owner.solving.objective import objective
from loadstone_tools.owner.solving.problems import Job, read_job

Answer = Callable[[Job], dict[str, Any]]


def solve_case(case: dict[str, Any], answer: Answer) -> dict[str, Any]:
    """The result without its id. `answer` is jobs.answer, here or in a worker."""
    if case.get("problem") == "peak":
        from loadstone_tools.owner.group import solve_peak  # NumPy and HiGHS are slow to load

        return solve_peak(case)
    job = read_job(case)
    found = answer(job)
    if "refused" in found:
        raise UserError(f"{found['refused']}: a total is too large to hold; use coarser units")
    if "slot" in found:
        return {"status": "infeasible", "slot": found["slot"]}
    plan = dict(sorted(found["plan"].items()))
    return {"status": "solved", "value": objective(job, plan), **plan}


def solve_line(number: int, line: str, answer: Answer) -> dict[str, Any]:
    name = None
    try:
        case = parse_json(line)
        if not isinstance(case, dict):
            raise UserError("expected a JSON object, one problem a line")
        given = case.get("id")
        if isinstance(given, list | dict) or (
            isinstance(given, float) and not math.isfinite(given)
        ):
            raise UserError("id: expected a text or a number")
        name = given
        return {"id": name, **solve_case(case, answer)}
    except UserError as error:
        return {"id": name, "status": "error", "error": str(error), "line": number}
