"""`loadstone demo`: two days end to end, fast-forwarded."""

from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.config import load_home
from loadstone_tools.config.slips import protect_inputs, say_if_demo_home
from loadstone_tools.feeds import flags
from loadstone_tools.progress import show_progress
from loadstone_tools.simulator.report import terminal
from loadstone_tools.simulator.report.page import render
from loadstone_tools.simulator.sim.compare import run_reference, run_with_broker
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.street import report as street_report
from loadstone_tools.simulator.street.day import play_day

_DAYS = 2


def command(
    prices: terminal.PricesOption = None,
    start: terminal.StartOption = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write DIR/report.html.")] = Path("out"),
    homes: Annotated[
        int, typer.Option(metavar="N", help="More than 1: a day of a street with a coordinator.")
    ] = 1,
    heap: terminal.HeapOption = None,
    area: flags.Area = None,
    per: flags.Per = None,
    column: flags.Column = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    gaps: flags.Gaps = None,
    encoding: flags.Encoding = None,
) -> None:
    """Run the real firmware for two fast-forwarded days of a simulated home, and write a report."""
    reading = {"area": area, "per": per, "column": column, "timezone": timezone}
    reading |= {"date_order": date_order, "decimal": decimal, "gaps": gaps, "encoding": encoding}
    request = Request(start=start, prices=prices, reading=reading)
    protect_inputs([out / "report.html"], [prices])
    say_if_demo_home(None, "run loadstone simulate {file}")
    scenario = build_scenario(load_home(None), request, usual_days=_DAYS, whole_file=False)
    if homes != 1:
        with terminal.open_for_writing(out / "report.html") as report:
            day = play_day(homes, scenario, heap)
            report.write(street_report.render(day))
        print(f"{street_report.table(day)}\n\nReport: {out / 'report.html'}")
        return
    terminal.introduce(scenario)
    with terminal.open_for_writing(out / "report.html") as report:
        outcomes = {
            "loadstone": run_with_broker(scenario, heap=heap, progress=show_progress()),
            "unmanaged": run_reference("unmanaged", scenario),
        }
        report.write(render(scenario, outcomes))
    for change in outcomes["loadstone"].switching:
        print(terminal.switching_line(scenario.span, change))
    print(f"\n{terminal.results_table(scenario, outcomes)}\n\nReport: {out / 'report.html'}")
