"""The firmware's joint plan beside a HiGHS MILP of the whole home.

Run `python -m loadstone_tools.measuring.bench.joint_plan --help`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from statistics import mean, median
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import track
from rich.table import Table

from loadstone_tools import interpreter
from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench import home_milp
from loadstone_tools.measuring.bench.planned_homes import (
    KINDS,
    SINGLE_KINDS,
    Home,
    make_home,
    unmanaged,
)
from loadstone_tools.simulator.sim.data.request import Request, build_scenario

_SCRIPT = Path(__file__).parent / "on_micropython" / "plan_case.py"
_REPEATS = 20
# HiGHS needs minutes for a longer horizon with a target's tangents.
_TARGET_SLOTS = 48


def plan_on_micropython(homes: list[Home], repeats: int = 1) -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as name:
        folder = interpreter.stage_firmware(Path(name), scripts=[_SCRIPT])
        done = subprocess.run(
            [interpreter.find_micropython(), str(folder / _SCRIPT.name), str(repeats)],
            input="".join(json.dumps(home) + "\n" for home in homes),
            stdout=subprocess.PIPE,
            text=True,
            check=True,
            env=interpreter.environment(folder),
        )
    return [json.loads(line) for line in done.stdout.splitlines()]


def compare(home: Home, plans_w: list[list[int]]) -> dict[str, float]:
    """What the MILP saves on the unmanaged home, and how much of that the plans miss."""
    best = home_milp.optimum(home, gap=0.002, nodes=1)
    cost = home_milp.cost_of(home, plans_w)
    return {
        "saving": home_milp.cost_of(*unmanaged(home)) - best.cost,
        "missed": cost - best.cost,
        "above_bound": cost - best.bound,
    }


def summarise(kind: str, rows: list[dict[str, float]]) -> dict[str, Any]:
    """Under a limit that the unmanaged home ignores, a saving may be nothing: it has no share."""
    shares = [100 * row["missed"] / row["saving"] for row in rows if row["saving"] > 0.01]
    saving = sum(row["saving"] for row in rows)
    return {
        "kind": kind,
        "homes": len(rows),
        "mean_saving": round(saving / len(rows), 2),
        "mean_gap_pct": round(mean(shares or [0]), 2),
        "worst_gap_pct": round(max(shares or [0]), 2),
        "total_gap_pct": round(100 * sum(row["missed"] for row in rows) / saving, 2),
        "to_bound_pct": round(100 * sum(row["above_bound"] for row in rows) / saving, 2),
        "plan_us": round(median(row["plan_us"] for row in rows)),
        "longest_step_us": max(row["step_us"] for row in rows),
    }


def measure(request: Request, count: int) -> list[dict[str, Any]]:
    scenario = build_scenario(load_home(None), request, usual_days=365)
    if scenario.span.slots <= 192:
        raise UserError("the prices must cover more than two days")
    kinds = [kind for kind in KINDS + SINGLE_KINDS for _ in range(count)]
    homes = [
        make_home(scenario, kind, Random(f"{kind} {index % count}"), *_horizon(kind))
        for index, kind in enumerate(kinds)
    ]
    results = plan_on_micropython(homes, _REPEATS)
    rows: dict[str, list[dict[str, float]]] = {
        kind: [] for kind in (*KINDS, "all of these", *SINGLE_KINDS)
    }
    work = list(zip(kinds, homes, results, strict=True))
    for kind, home, result in track(work, "HiGHS", console=Console(stderr=True)):
        times = dict(zip(("plan_us", "step_us"), result["times_us"], strict=True))
        rows[kind].append(compare(home, result["plans_w"]) | times)
    rows["all of these"] = [row for kind in KINDS for row in rows[kind]]
    return [summarise(kind, each) for kind, each in rows.items()]


def _horizon(kind: str) -> tuple[int, ...]:
    return (_TARGET_SLOTS,) if kind == "target" else ()


def _command(
    homes: Annotated[int, typer.Option(min=1, max=1000, help="Homes of each kind.")] = 3,
    prices: Annotated[Path | None, typer.Option(help="Spot prices; else synthetic.")] = None,
    load: Annotated[Path | None, typer.Option(help="Household load; else synthetic.")] = None,
    load_column: Annotated[str | None, typer.Option(help="Its column.")] = None,
    solar: Annotated[Path | None, typer.Option(help="Solar power; else synthetic.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON alone.")] = False,
) -> None:
    """How much of a whole-home MILP's saving the firmware's planner misses, and how fast it is."""
    try:
        request = Request(prices=prices, load=load, load_column=load_column, solar=solar)
        summaries = measure(request, homes)
    except UserError as error:
        print(f"loadstone: {error}", file=sys.stderr)
        raise typer.Exit(2) from None
    if as_json:
        print(json.dumps(summaries, indent=1))
        return
    table = Table(*(name.replace("_", " ") for name in summaries[0]))
    for summary in summaries:
        table.add_row(*map(str, summary.values()))
    Console().print(table)


if __name__ == "__main__":
    typer.run(_command)
