"""`loadstone solve`: run the firmware's solvers on a file of problems."""

import contextlib
import enum
import json
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.errors import UserError
from loadstone_tools.owner.solving.lines import read_lines
from loadstone_tools.owner.solving.on_micropython import jobs
from loadstone_tools.owner.solving.results import Answer, solve_line
from loadstone_tools.owner.solving.worker import micropython_worker
from loadstone_tools.progress import time_left

_PROGRESS_EVERY_S = 2


class Runtime(enum.StrEnum):
    micropython = "micropython"
    cpython = "cpython"


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="JSON Lines, or - for standard input.")
    ],
    runtime: Annotated[
        Runtime, typer.Option(help="The interpreter that runs the solvers.")
    ] = Runtime.micropython,
) -> None:
    """Solve one problem a line, and print one JSON result a line.

    The problems are boiler, sra, cra, peac, knapsack and peak. A bad line gets the status "error"
    and the others are still solved; the exit status is then 2.
    """
    lines = read_lines(file)
    errors = []
    with contextlib.ExitStack() as stack:
        answer: Answer = jobs.answer
        if runtime is Runtime.micropython:
            answer = stack.enter_context(micropython_worker())
        started_s = reported_s = time.monotonic()
        for done, (number, line) in enumerate(lines, 1):
            result = solve_line(number, line, answer)
            print(json.dumps(result), flush=True)
            if result["status"] == "error":
                errors.append(f"line {number}: {result['error']}")
            if time.monotonic() - reported_s > _PROGRESS_EVERY_S:
                reported_s = time.monotonic()
                left = time_left(done / len(lines), reported_s - started_s)
                print(f"solve: {done} of {len(lines)} problems{left}", file=sys.stderr)
    if errors:
        first = errors[0].encode("unicode_escape").decode()
        raise UserError(f"{file}: {len(errors)} of {len(lines)} problems are bad; {first}")
