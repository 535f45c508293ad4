"""The timed records in a JSON document as one table, under whatever keys they lie."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.records import as_text
from loadstone_tools.feeds.table import MAX_ROWS, Table, time_columns_of
from loadstone_tools.feeds.times import is_counted_time, is_date, is_unix_time

_MOST_DEPTH = 8
_MOST_COLUMNS = 200
_UNIT_KEY = re.compile("unit|currency", re.IGNORECASE)
_NAMING_KEYS = ("type", "name")

_Record = dict[str, str]


class _Series(NamedTuple):
    path: tuple[str, ...]
    units: tuple[str, ...]  # named beside the list, or further out
    records: list[_Record]


def table_in(document: Any, options: ReadOptions) -> Table | None:
    """Several lists of the same kind follow each other, with their keys in a column `series`."""
    found = list(_search(document, (), ()))
    if not found:
        return None
    time_key = _time_key(max(found, key=lambda series: len(series.records)).records[0])
    found = [series for series in found if time_key in series.records[0]]
    if sum(len(series.records) for series in found) > MAX_ROWS:
        raise UserError(f"has more than {MAX_ROWS} records; export fewer years or areas")
    keys = (key for series in found for record in series.records for key in record)
    names = list(dict.fromkeys(keys))[:_MOST_COLUMNS]
    rows = []
    for series, label in zip(found, _labels(found), strict=True):
        labels = [label] if len(found) > 1 else []
        rows += [[record.get(name, "") for name in names] + labels for record in series.records]
    names += ["series"] if len(found) > 1 else []
    timed = time_columns_of(names, rows, is_date) or time_columns_of(names, rows, is_counted_time)
    if not timed:
        return None
    titles = " ".join(dict.fromkeys(unit for series in found for unit in series.units))
    numbers = list(range(1, len(rows) + 1))
    return Table(names, rows, numbers, titles, ",", timed, options, "record")


def _labels(found: list[_Series]) -> list[str]:
    """The keys that tell the lists apart."""
    shared = set.intersection(*(set(series.path) for series in found))
    return [".".join(key for key in series.path if key not in shared) for series in found]


def _search(value: Any, path: tuple[str, ...], units: tuple[str, ...]) -> Iterator[_Series]:
    if len(path) > _MOST_DEPTH or not value or not isinstance(value, list | dict):
        return
    if isinstance(value, dict):
        texts = {key: text for key, text in value.items() if isinstance(text, str)}
        units += tuple(f"{key} {text}" for key, text in texts.items() if _UNIT_KEY.search(key))
    records = _as_records(value)
    inner: list[_Series] = []
    if isinstance(value, dict):
        named = tuple(texts[key] for key in _NAMING_KEYS if key in texts)
        inner = [each for key in value for each in _search(value[key], (*path, *named, key), units)]
    elif not records or any(_search(value[0], (*path, ""), units)):
        inner = [each for item in value for each in _search(item, (*path, ""), units)]
    # Dated days that each hold their hours are no records themselves.
    if records and sum(len(series.records) for series in inner) <= len(records):
        yield _Series(tuple(filter(None, path)), units, records)
    else:
        yield from inner


def _as_records(value: list[Any] | dict[str, Any]) -> list[_Record]:
    """From objects, [time, value] pairs, values keyed by time, or parallel lists."""
    items: list[Any]
    if isinstance(value, list):
        items = [{"time": item[0], "value": item[1]} if _is_pair(item) else item for item in value]
    elif all(is_date(key) or is_unix_time(key) for key in value):
        items = [
            {"time": key} | (item if isinstance(item, dict) else {"value": item})
            for key, item in value.items()
        ]
    else:
        lists = {key: item for key, item in value.items() if _is_column(item)}
        start_s, step_s = value.get("start"), value.get("step_s")
        if lists and isinstance(start_s, int) and isinstance(step_s, int) and step_s > 0:
            count = max(map(len, lists.values()))
            lists = {"start": range(start_s, start_s + count * step_s, step_s)} | lists
        if len(lists) < 2 or len(set(map(len, lists.values()))) > 1:
            return []
        items = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if not all(isinstance(item, dict) for item in items) or not _time_key(_flat(items[0])):
        return []
    return list(map(_flat, items))


def _is_pair(item: Any) -> bool:
    return _is_column(item) and len(item) == 2


def _is_column(item: Any) -> bool:
    return isinstance(item, list) and bool(item) and not isinstance(item[0], list | dict)


def _flat(record: dict[str, Any], prefix: str = "") -> _Record:
    flat: _Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < _MOST_DEPTH:
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = as_text(value)
    return flat


def _time_key(record: _Record) -> str | None:
    keys = (key for test in (is_date, is_counted_time) for key in record if test(record[key]))
    return next(keys, None)
