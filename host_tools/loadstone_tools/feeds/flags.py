"""The flags that settle an ambiguous file, as Typer types for every command that reads one.

Declare each under the name of its `ReadOptions` field, with the default None.
"""

from typing import Annotated

import typer


def _option(flag: str, metavar: str, text: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Area = Annotated[str | None, _option("--area", "AREA", "Price area, such as NL, DE-LU or SE3.")]
Per = Annotated[
    str | None, _option("--per", "kWh|MWh|ct/kWh", "Unit of a price file that names none.")
]
Column = Annotated[
    str | None, _option("--column", "NAME", "Price column, by name or number, if several fit.")
]
Timezone = Annotated[
    str | None,
    _option("--timezone", "ZONE", "Zone of times that name none, such as Europe/Berlin or UTC."),
]
DateOrder = Annotated[
    str | None, _option("--date-order", "dmy|mdy", "Whether 01/02/2026 is 1 February or 2 January.")
]
Decimal = Annotated[
    str | None, _option("--decimal", "point|comma", "Decimal mark of numbers such as 1.234.")
]
Gaps = Annotated[
    str | None,
    _option("--gaps", "hold|linear", "Fill missing prices: repeat the last one, or draw a line."),
]
Unit = Annotated[str | None, _option("--unit", "W|kW|Wh|kWh|l", "Unit of a file that names none.")]
Stamps = Annotated[
    str | None, _option("--stamps", "start|end", "Which edge of its interval a time marks.")
]
Values = Annotated[
    str | None,
    _option("--values", "interval|total", "Energy in each interval, or a running total."),
]
Encoding = Annotated[
    str | None,
    _option("--encoding", "NAME", "Code page of a file that is not Unicode or Windows-1252."),
]
