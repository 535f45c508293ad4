"""`loadstone bench`: measure the firmware under MicroPython against its targets."""

import json
import sys
from typing import Annotated

import typer

from loadstone_tools.measuring.bench.sections import (
    SLOW,
    USUAL,
    check_names,
    markdown_table,
    run_section,
)


def command(
    sections: Annotated[
        list[str] | None,
        typer.Option(
            "--section",
            metavar="NAME",
            help=f"One of {', '.join(USUAL + SLOW)}; may be repeated. Default: {', '.join(USUAL)}.",
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print one list of rows; by default those of speed.")
    ] = False,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 if a target is missed.")] = False,
) -> None:
    """Time the solvers under MicroPython beside HiGHS, and measure their memory.

    Prints a Markdown table a section. Exits 1 if a solver and HiGHS reach different optima.
    """
    names = sections or (["speed"] if as_json else list(USUAL))
    check_names(names)
    rows = []
    for name in names:
        found = run_section(name)
        rows += [{**row, "section": name} for row in found]
        if not as_json:
            print(f"## {name.capitalize()}\n\n{markdown_table(found)}\n", flush=True)
    if as_json:
        print(json.dumps(rows, indent=1))

    wrong = sum(row.get("same_optimum") is False for row in rows)
    missed = sum(row.get("met") is False for row in rows)
    if wrong or missed:
        print(f"bench: {missed} targets missed, {wrong} optima differ", file=sys.stderr)
    if wrong or (check and missed):
        raise typer.Exit(1)
