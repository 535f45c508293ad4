"""`loadstone simulate`: what would this home save?"""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from loadstone_tools.config import load_home
from loadstone_tools.config.slips import protect_inputs, say_if_demo_home
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import flags
from loadstone_tools.progress import show_progress
from loadstone_tools.simulator.report import comfort, terminal
from loadstone_tools.simulator.report.page import render
from loadstone_tools.simulator.sim.compare import STRATEGIES, WEEKLY, compare
from loadstone_tools.simulator.sim.data.request import Request, build_scenario

_SYNTHETIC_DAYS = 28


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def command(
    config: terminal.ConfigArgument = None,
    prices: terminal.PricesOption = None,
    start: terminal.StartOption = None,
    days: Annotated[int | None, _option("N", "Default: all of the price file, or 28.")] = None,
    load: Annotated[Path | None, _option("FILE", "CSV of household load.")] = None,
    load_column: Annotated[str | None, _option("NAME", "Its column, if it has several.")] = None,
    solar: Annotated[Path | None, _option("FILE", "CSV of solar production.")] = None,
    solar_column: Annotated[str | None, _option("NAME", "Its column.")] = None,
    hot_water: Annotated[Path | None, _option("FILE", "CSV of hot water drawn.")] = None,
    hot_water_column: Annotated[str | None, _option("NAME", "Its column.")] = None,
    sessions: Annotated[Path | None, _option("FILE", "CSV of charging sessions.")] = None,
    user: Annotated[str | None, _option("NAME", "Whose sessions, if it has several.")] = None,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Send the board a solar forecast, with errors.")
    ] = False,
    seed: Annotated[int | None, _option("N", "Varies the synthetic data.")] = None,
    strategies: Annotated[
        str | None,
        _option("A,B", f"Default: {', '.join(STRATEGIES)} and, with --sessions, {WEEKLY}."),
    ] = None,
    trace: Annotated[Path | None, _option("FILE", "Write Loadstone's every step as CSV.")] = None,
    out: Annotated[
        Path | None, _option("DIR", "Write DIR/report.html. Default: out, and none with --json.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    area: flags.Area = None,
    per: flags.Per = None,
    column: flags.Column = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    gaps: flags.Gaps = None,
    encoding: flags.Encoding = None,
) -> None:
    """Run the firmware in a simulated house, and compare its bill with three references."""
    names = _strategy_names(strategies, has_trips=sessions is not None)
    if trace and "loadstone" not in names:
        raise UserError("--trace follows the strategy loadstone, which --strategies leaves out")
    reading = {"area": area, "per": per, "column": column, "timezone": timezone}
    reading |= {"date_order": date_order, "decimal": decimal, "gaps": gaps, "encoding": encoding}
    request = Request(
        start=start,
        days=days,
        seed=seed,
        prices=prices,
        load=load,
        solar=solar,
        hot_water=hot_water,
        sessions=sessions,
        load_column=load_column,
        solar_column=solar_column,
        hot_water_column=hot_water_column,
        user=user,
        reading=reading,
    )
    report = (out or Path("out")) / "report.html" if out or not as_json else None
    protect_inputs([report, trace], [config, prices, load, solar, hot_water, sessions])
    say_if_demo_home(config)
    scenario = build_scenario(load_home(config), request, usual_days=_SYNTHETIC_DAYS)
    if forecast:
        scenario.add_forecast()
    terminal.introduce(scenario)
    with ExitStack() as files:
        report_file = files.enter_context(terminal.open_for_writing(report)) if report else None
        trace_file = files.enter_context(terminal.open_for_writing(trace)) if trace else None
        progress = show_progress("Waiting for the references." if names[1:] else "")
        outcomes = compare(scenario, names, trace=trace_file, progress=progress)
        if report_file:
            report_file.write(render(scenario, outcomes))

    if as_json:
        result = {
            "start": scenario.span.start_s,
            "end": scenario.span.end_s,
            "currency": scenario.currency,
            "sources": scenario.sources,
            "warnings": comfort.warnings(scenario, outcomes),
            "strategies": {name: outcome.figures for name, outcome in outcomes.items()},
        }
        print(json.dumps(result, indent=1))
    else:
        print(f"{terminal.results_table(scenario, outcomes)}\n\nReport: {report}")


def _strategy_names(text: str | None, *, has_trips: bool) -> list[str]:
    allowed = [*STRATEGIES, WEEKLY]
    if text is None:
        return allowed if has_trips else list(STRATEGIES)
    wanted = [name.strip() for name in text.split(",")]
    for name in wanted:
        if name not in allowed:
            raise UserError(f"--strategies has {name!r}; allowed: {', '.join(allowed)}")
    return [name for name in allowed if name in wanted]
