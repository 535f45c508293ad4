"""What `demo` and `simulate` share on the command line: options, progress and the results."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import typer

from loadstone_tools.errors import UserError
from loadstone_tools.simulator.report import comfort, months
from loadstone_tools.simulator.report.words import data_statement, period, power
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.data.span import Span
from loadstone_tools.simulator.sim.outcome import Outcome

ConfigArgument = Annotated[
    Path | None, typer.Argument(help="The home's TOML file. Default: the demo home.")
]
PricesOption = Annotated[
    Path | None,
    typer.Option("--prices", metavar="FILE", help="Any price file. Default: synthetic prices."),
]
StartOption = Annotated[
    str | None,
    typer.Option("--start", metavar="DATE", help="First day. Default: the price file's first."),
]
HeapOption = Annotated[
    str | None,
    typer.Option("--heap", metavar="SIZE", help="Limit the firmware's heap, such as 144k."),
]


def say(text: str) -> None:
    """To standard error. Names from files may hold control characters, which are escaped."""
    print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def introduce(scenario: Scenario) -> None:
    say(f"Simulating {period(scenario.span)}. {data_statement(scenario)}")
    for note in scenario.notes:
        say(f"Note: {note}")


@contextmanager
def open_for_writing(path: Path) -> Iterator[TextIO]:
    """Creates the folder too. An existing file is replaced only once all has been written."""
    partial = path.with_name(path.name + ".part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            raise UserError(f"cannot write {path}: it is a folder")
        file = partial.open("w", encoding="utf-8", newline="")
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def switching_line(span: Span, change: tuple[int, str, int, str]) -> str:
    time_s, device, power_w, reason = change
    return printable(f"{span.local(time_s):%a %H:%M}  {device:<8} {power(power_w):>8}  {reason}")


def results_table(scenario: Scenario, outcomes: dict[str, Outcome]) -> str:
    """The months of a long span, then the strategies, then any warnings."""
    tables = [months.table(scenario, outcomes), _strategy_rows(scenario, outcomes)]
    warnings = [f"Warning: {each}" for each in comfort.warnings(scenario, outcomes)]
    return "\n\n".join([*(_aligned(rows) for rows in tables if rows), *warnings])


def _strategy_rows(scenario: Scenario, outcomes: dict[str, Outcome]) -> list[list[str]]:
    unmanaged = outcomes["unmanaged"].figures if "unmanaged" in outcomes else {}
    rows = [["", f"Cost {scenario.currency}", "Saving", "Unmet hot water", "Missed departures"]]
    rows[0] += ["Peak kW", "Switches", ""]
    for name, outcome in outcomes.items():
        figures = outcome.figures
        saves = unmanaged and name != "unmanaged"
        rows.append(
            [
                outcome.label,
                f"{figures['cost']:.2f}",
                f"{unmanaged['cost'] - figures['cost']:.2f}" if saves else "",
                f"{figures['unmet_hot_water_pct']:.2f}%",
                f"{figures['missed_departures']} of {figures['departures']}",
                f"{figures['peak_w'] / 1000:.1f}",
                str(figures["relay_switches"]),
                months.LESS_COMFORT if saves and comfort.is_worse(figures, unmanaged) else "",
            ]
        )
    return rows


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
