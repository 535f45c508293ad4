"""The list of sections, and their rows as Markdown tables."""

import importlib
from typing import Any

from loadstone_tools.errors import UserError

Row = dict[str, Any]

# Each is a module of this package. The slow ones run only when asked for by name.
USUAL = ("speed", "scaling", "memory", "code", "heap", "shares", "stretch")
SLOW = ("group", "steering", "steering_load")


def check_names(names: list[str]) -> None:
    for name in names:
        if name not in USUAL + SLOW:
            raise UserError(f"unknown section {name!r}; choose from {', '.join(USUAL + SLOW)}")


def run_section(name: str) -> list[Row]:
    return importlib.import_module(f"loadstone_tools.measuring.bench.{name}").run()


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "NO"
    if isinstance(value, int):
        return f"{value:,}"
    return "-" if value is None else str(value)


def markdown_table(rows: list[Row]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    columns = []
    for key in keys:
        cells = [key.replace("_", " "), *(_cell(row.get(key)) for row in rows)]
        width = max(3, *map(len, cells))
        is_text = any(isinstance(row.get(key), str) for row in rows)
        cells = [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]
        columns.append([cells[0], "-" * (width - 1) + ("-" if is_text else ":"), *cells[1:]])
    return "\n".join(f"| {' | '.join(line)} |" for line in zip(*columns, strict=True))
