"""`loadstone profile`: show what is understood of a load, solar or hot-water file."""

import json
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from loadstone.units import SLOT_S
from loadstone_tools.feeds import ReadOptions, flags
from loadstone_tools.feeds.profiles import Reading, read_profile
from loadstone_tools.feeds.profiles.summary import doubt_as_load, summary
from loadstone_tools.simulator.sim.data.scenario import WH_PER_LITRE


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV or JSON, or - for standard input.")
    ],
    column: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A column or register, by name or number. A+B adds two."),
    ] = None,
    timezone: flags.Timezone = None,
    unit: flags.Unit = None,
    stamps: flags.Stamps = None,
    values: flags.Values = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    encoding: flags.Encoding = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every quarter-hour; `simulate` reads this too.")
    ] = False,
) -> None:
    """Read a meter's or an inverter's export, as watts by the quarter-hour."""
    options = ReadOptions(
        column=column,
        timezone=timezone,
        unit=unit,
        stamps=stamps,
        values=values,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
    )
    profile = read_profile(file, options, Reading(wh_per_litre=WH_PER_LITRE))
    for note in dict.fromkeys(options.notes):
        print(f"note: {note}", file=sys.stderr)
    if doubt := doubt_as_load(profile):
        print(f"warning: {doubt}", file=sys.stderr)
    if as_json:
        power_w = [None if math.isnan(watts) else watts for watts in profile.power_w.tolist()]
        print(json.dumps({"start": profile.start_s, "step_s": SLOT_S, "power_w": power_w}))
    else:
        print(summary(profile))
