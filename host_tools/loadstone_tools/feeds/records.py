"""JSON and YAML documents, and the lists of timed records in them."""

import json
import re
from collections.abc import Sequence
from typing import Any

import yaml

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.numbers import read_numbers
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.feeds.series import MAX_SLOTS, Quote
from loadstone_tools.feeds.times import read_times

_MAX_YAML_CHARACTERS = 500_000
_JSON_START = re.compile(r"(\s*//.*\n)*\s*(\{|\[\s*[\[\]{])")
_YAML_LIST = re.compile(r"^ *[\w-]+: *\n *- \w+: ", re.MULTILINE)
_COMMENT_OR_LAST_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//.*|,(?=\s*[\]}])')


def parse_document(text: str) -> Any:
    """The document, or None if the text is neither JSON nor what Home Assistant shows as YAML."""
    try:
        if _JSON_START.match(text):
            return _parse_json(text)
        if len(text) <= _MAX_YAML_CHARACTERS and _YAML_LIST.search(text):
            return yaml.load(text, yaml.BaseLoader)  # builds only text, lists and dicts
    except RecursionError:
        raise UserError("is nested too deeply to be a table") from None
    except ValueError as error:
        hint = "" if text.isascii() else "; if it is not Unicode, name its --encoding"
        raise UserError(f"is damaged or incomplete JSON: {error}{hint}") from None
    except yaml.YAMLError as error:
        raise UserError(f"is damaged YAML: {' '.join(str(error).split())[:200]!r}") from None
    return None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return json.loads(_COMMENT_OR_LAST_COMMA.sub(lambda match: match[1] or "", text))


def dig(value: Any, *keys: str) -> Any:
    """`value[key][key]...`, or None where the path ends early."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def records_in(value: Any) -> list[dict[str, Any]]:
    """A list of objects; null counts as an empty one."""
    if value in (None, "", "null"):
        return []
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise UserError("has something else where a list of price records belongs")
    return value


def has_records(value: Any, key: str) -> bool:
    return isinstance(value, list) and bool(value) and dig(value[0], key) is not None


def as_text(value: Any) -> str:
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value)


def numbers_in(values: Sequence[Any], name: str, options: ReadOptions) -> list[float | None]:
    cells = list(map(as_text, values))
    return read_numbers(cells, lambda index: f"{name} {index + 1}", options, ".")


def quotes_from(
    starts: Sequence[Any], ends: Sequence[Any], prices: Sequence[Any], options: ReadOptions
) -> list[Quote]:
    """Quotes from parallel lists. The ends count only if every price has one."""
    if len(starts) != len(prices):
        raise UserError(f"has {len(starts)} times but {len(prices)} prices")
    if len(starts) > MAX_SLOTS:
        raise UserError(f"has more than {MAX_SLOTS} slots")

    def times(values: Sequence[Any], name: str) -> list[int | None]:
        cells = list(map(as_text, values))
        return read_times(cells, lambda index: f"{name} {index + 1}", options)

    end_times = times(ends, "end time") if ends and all(ends) else [None] * len(starts)
    quotes = []
    for written, start, end, price in zip(
        starts, times(starts, "time"), end_times, numbers_in(prices, "price", options), strict=True
    ):
        if start is None:
            raise UserError(f"the clock change skips {quoted(written)}; check --timezone")
        quotes.append(Quote(start, end, price))
    return quotes


def quotes_in(
    records: list[dict[str, Any]], start: str, end: str | None, price: str, options: ReadOptions
) -> list[Quote]:
    """Quotes from records with those keys. --column names another key for the price."""
    price = options.column or price
    if records and not any(price in record for record in records):
        raise UserError(f"its records have no {quoted(price)}; pass --column: {listed(records[0])}")
    starts, prices = ([record.get(key) for record in records] for key in (start, price))
    return quotes_from(starts, [record.get(end) for record in records if end], prices, options)
