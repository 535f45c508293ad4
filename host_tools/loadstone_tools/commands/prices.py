"""`loadstone prices`: show any price file, or print it as one signal."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.feeds import ReadOptions, flags, read_file
from loadstone_tools.feeds.summary import remarks, summary


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A price file, or - for standard input.")
    ],
    area: flags.Area = None,
    per: flags.Per = None,
    column: flags.Column = None,
    timezone: flags.Timezone = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    gaps: flags.Gaps = None,
    encoding: flags.Encoding = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the whole file as one signal.")
    ] = False,
) -> None:
    """Read a price file of any known format, as prices per kWh.

    Knows ENTSO-E, Nord Pool, SMARD, Energy-Charts, Energi Data Service, aWATTar, Tibber, Octopus,
    evcc, Home Assistant sensors, and any CSV with a time and a price.
    """
    options = ReadOptions(area, per, column, timezone, date_order, decimal, gaps, encoding)
    series = read_file(file, options)
    for remark in remarks(series):
        print(f"note: {remark}", file=sys.stderr)
    print(json.dumps(series.signal()) if as_json else summary(series))
