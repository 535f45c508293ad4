"""How near steering comes to the lowest possible peak. See docs/reference/neighbourhood.md.

`loadstone bench --section steering` uses synthetic data. For other sizes and recorded data, run
`python -m loadstone_tools.measuring.bench.steering --help`.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from loadstone.units import SLOT_S
from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.sections import Row, markdown_table
from loadstone_tools.owner.steering.coordinator import Coordinator, Settings
from loadstone_tools.owner.steering.negotiation import Goal
from loadstone_tools.owner.steering.protocol import Message
from loadstone_tools.simulator.report import terminal
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.street.bound import lowest_peak_w
from loadstone_tools.simulator.street.homes import GROUP, Recordings, street, use_recordings
from loadstone_tools.simulator.street.many_homes import many_homes

_SIZES = (100, 1000)
_EVENING_SLOT = 21 * 4
_TARGET_PCT = 5

_File = Annotated[Path | None, typer.Option(metavar="FILE", help="Default: synthetic.")]


def evening(homes: int, request: Request, files: Recordings) -> tuple[list[Scenario], int]:
    """A street, and 21:00 on its first day: most cars are home, and tomorrow's prices are out."""
    template = build_scenario(load_home(None), replace(request, days=3), usual_days=3)
    scenarios = street(homes, template)
    use_recordings(scenarios, files)
    return scenarios, template.span.start_s + _EVENING_SLOT * SLOT_S


def measure(scenarios: list[Scenario], unix_s: int) -> Row:
    settings = Settings(GROUP, Goal(lowest_peak=True))
    coordinator = Coordinator(settings, warn=terminal.say, seed=0)
    homes_s = 0.0
    with many_homes(scenarios, unix_s) as homes:

        def exchange(messages: list[Message]) -> list[Message]:
            nonlocal homes_s
            print(".", end="", file=sys.stderr, flush=True)
            since_s = time.perf_counter()
            answers = homes.exchange(messages)
            homes_s += time.perf_counter() - since_s
            return answers

        base_w, stores = homes.freedom()
        since_s = time.perf_counter()
        coordinator.settle(unix_s, exchange)
        coordinator_s = time.perf_counter() - since_s - homes_s
    terminal.say(" solving the central LP")
    since_s = time.perf_counter()
    bound_w = lowest_peak_w(base_w, stores)
    result = coordinator.results[0]
    near = [peak_w <= bound_w * (1 + _TARGET_PCT / 100) for peak_w in result.round_peaks_w]
    above_pct = 100 * (result.peak_w / bound_w - 1)
    return {
        "homes": len(scenarios),
        "on_prices_kw": round(result.peak_before_w / 1000, 1),
        "steered_kw": round(result.peak_w / 1000, 1),
        "bound_kw": round(bound_w / 1000, 1),
        "above_pct": round(above_pct, 1) + 0.0,
        "rounds_to_5_pct": near.index(True) + 1 if any(near) else None,
        "rounds": result.rounds,
        "messages": result.messages,
        "megabytes": round(coordinator.counts["bytes"] / 1e6, 1),
        "homes_s": round(homes_s, 1),
        "coordinator_s": round(coordinator_s, 1),
        "lp_s": round(time.perf_counter() - since_s, 1),
        "most_above_pct": _TARGET_PCT,
        "met": bool(above_pct <= _TARGET_PCT),
    }


def run() -> list[Row]:
    return _rows(list(_SIZES), Request(), Recordings())


def _rows(sizes: list[int], request: Request, files: Recordings) -> list[Row]:
    terminal.say(f"steering: building {max(sizes)} homes")
    scenarios, unix_s = evening(max(sizes), request, files)
    return [measure(scenarios[:size], unix_s) for size in sizes]


def _main(
    homes: Annotated[
        list[int] | None, typer.Option(min=1, max=2000, help="May be repeated. Default: 100, 1000.")
    ] = None,
    start: terminal.StartOption = None,
    prices: terminal.PricesOption = None,
    load: _File = None,
    solar: _File = None,
    hot_water: _File = None,
    sessions: _File = None,
) -> None:
    """Steer streets of the firmware's own controllers, and compare their peak with the LP bound."""
    files = Recordings(load, solar, hot_water, sessions)
    try:
        print(markdown_table(_rows(homes or list(_SIZES), Request(start, prices=prices), files)))
    except UserError as error:
        terminal.say(str(error))
        raise typer.Exit(2) from None


if __name__ == "__main__":
    typer.run(_main)
