"""Price files of any known format, recognised by content, as one series."""

from pathlib import Path
from typing import Any

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import from_entsoe, from_json, from_table
from loadstone_tools.feeds.json_table import table_in
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import NotPublished, naming
from loadstone_tools.feeds.records import parse_document
from loadstone_tools.feeds.series import PriceSeries, assemble
from loadstone_tools.feeds.table import Table, parse_table
from loadstone_tools.feeds.text import decode, read_bytes

__all__ = ["NotPublished", "PriceSeries", "ReadOptions", "parse_prices", "read_file", "read_prices"]


def read_prices(
    path: Path | str, area: str | None = None, per: str | None = None, **options: Any
) -> PriceSeries:
    """Read a price file. The other keywords are the fields of `ReadOptions`."""
    return read_file(Path(path), ReadOptions(area=area, per=per, **options))


def read_file(path: Path, options: ReadOptions) -> PriceSeries:
    with naming(path):
        return parse_prices(read_bytes(path), options)


def read_table(path: Path, options: ReadOptions) -> Table:
    """CSV or JSON. Messages do not name the file: call this inside `with naming(path)`."""
    text = decode(read_bytes(path), options)
    if (document := parse_document(text)) is None:
        return parse_table(text, options)
    if table := table_in(document, options):
        return table
    raise UserError("holds no list of records with a time")


def parse_prices(data: bytes, options: ReadOptions) -> PriceSeries:
    text = decode(data, options)
    if text.lstrip().startswith("<"):
        feed = from_entsoe.read(text, options)
    elif (document := parse_document(text)) is not None:
        feed = from_json.read(document, options)
    else:
        feed = from_table.read(parse_table(text, options))
    return assemble(feed, options)
