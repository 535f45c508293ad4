"""`make chaos`. Exits 1 if an invariant is broken."""

import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.errors import UserError
from loadstone_tools.measuring.chaos import board, faults, real_network
from loadstone_tools.measuring.chaos.run import EQUIPMENT, Result, demo_scenario, run
from loadstone_tools.measuring.script import run_script
from loadstone_tools.progress import show_progress

_LONGEST_STEP_S = 300


def command(
    seed: Annotated[int, typer.Option(min=0, help="Settles the weather, habits and faults.")] = 1,
    days: Annotated[int, typer.Option(min=1, max=1100, help="Simulated days.")] = 365,
    step: Annotated[int, typer.Option(min=1, help="Seconds a step; a board's is 1.")] = 300,
    equipment: Annotated[
        str, typer.Option(help=f"demo, or with presets: {', '.join(EQUIPMENT)}.")
    ] = "demo",
    network_rounds: Annotated[
        int, typer.Option(min=0, max=20, help="Rounds of faults on a real broker, afterwards.")
    ] = 1,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Run the firmware in the demo home under seeded faults, checking it at every step."""
    if _LONGEST_STEP_S % step:
        raise UserError(f"--step is {step}; allowed: a divisor of {_LONGEST_STEP_S}")
    if equipment not in ("demo", *EQUIPMENT):
        raise UserError(f"--equipment is {equipment}; allowed: demo, {', '.join(EQUIPMENT)}")
    scenario = demo_scenario(seed, days, equipment)
    schedule = faults.schedule(scenario.span, seed, step)
    with tempfile.TemporaryDirectory(prefix="loadstone-") as name:
        folder = board.stage(Path(name))
        result = run(scenario, schedule, folder, step_s=step, progress=show_progress())

    network: list[str] = []

    def report(kind: str, seconds: float) -> None:
        network.append(f"{kind}: recovered after {seconds:.1f} s")
        print("Real broker,", network[-1], file=sys.stderr)

    failure = None
    try:
        if network_rounds:
            real_network.run(seed, network_rounds, report)
    except real_network.NotRecovered as error:
        failure = str(error)
    if as_json:
        print(json.dumps(asdict(result) | {"network": network, "network_failure": failure}))
    else:
        _show(result, failure)
    raise typer.Exit(1 if result.violations or failure else 0)


def _show(result: Result, network_failure: str | None) -> None:
    tables = {
        f"Faults injected: {sum(result.faults.values())}": result.faults,
        "Steps at which each invariant applied": result.checks,
        "Outcome (synthetic data)": result.figures,
    }
    for title, rows in tables.items():
        print(title, *(f"  {name:<24}{value:>8}" for name, value in rows.items()), sep="\n")
    for each in result.violations:
        print(f"BROKEN {each.invariant} at {each.time}: {each.what} ({', '.join(each.faults)})")
    if network_failure:
        print("BROKEN on the real broker:", network_failure)
    elif not result.violations:
        print("Every invariant held.")


if __name__ == "__main__":
    run_script("chaos", command)
