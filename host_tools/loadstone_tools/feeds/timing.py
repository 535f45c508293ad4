"""When each row of a table is: which column says so, with what clock, and at which edge."""

import re
from typing import NamedTuple

from loadstone_tools.feeds import numbers, times
from loadstone_tools.feeds.table import HOUR_NAMES, Table, plain
from loadstone_tools.feeds.units import words_in

_CLOCK = re.compile(r"(\d\d?)(?:([:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)|(?= ?[-\u2013] ?\d))")
_END = re.compile(
    r"end(e|ed|ing|time|date|zeit\w*|datum)?|to|bis|until|till?|tot|einde?(tijd|datum)?|fin|hasta"
    r"|slutt?(tid)?|loppu(aika)?|päättymisaika|finished|stop(ped)?"
)
_START = re.compile(r"start\w*|begin\w*|from|von|van|fra|från|d[eé]but|desde")
# Enedis and Netz Niederösterreich stamp an interval with its end, and do not say so.
_ENDS_BY_HABIT = {"horodate", "messzeitpunkt"}
_END_OF_DAY = re.compile(r"[^:]*[ T]24:00")
_DAY_FIRST = re.compile(r"datum|fecha|^d[ií]a$|horodate|dato|dd.mm.yy", re.IGNORECASE)
_MONTH_FIRST = re.compile(r"mm.dd.yy", re.IGNORECASE)
_HOURS_OF_A_SHORT_DAY, _HOURS_OF_A_LONG_DAY = list(range(23)), list(range(25))


class RowTimes(NamedTuple):
    """Unix seconds; None for a local time that the spring clock change skips."""

    times_s: list[int | None]
    are_ends: bool


def names_an_end(heading: str) -> bool:
    words = words_in(heading.replace("(FIN)", ""))  # Finland's time, not a French end
    return any(map(_END.fullmatch, words)) and not any(map(_START.fullmatch, words))


def row_times(table: Table, usual_zone: str | None, usual_order: str | None = None) -> RowTimes:
    return column_times(table, _best_column(table), usual_zone, usual_order)


def time_keys(table: Table) -> list[str]:
    """Each row's time as written, to see which rows share one."""
    return _written(table, _best_column(table)).cells


def column_times(
    table: Table, column: int, usual_zone: str | None, usual_order: str | None = None
) -> RowTimes:
    cells, heading, hours = _written(table, column)
    if table.options.stamps and not hours:
        are_ends = table.options.stamps == "end"
    else:
        said = names_an_end(heading) or plain(heading) in _ENDS_BY_HABIT
        are_ends = not hours and (said or any(map(_END_OF_DAY.match, cells)))
    if _MONTH_FIRST.search(heading):
        usual_order = "mdy"
    elif _DAY_FIRST.search(table.names[column]):
        usual_order = "dmy"
    place, options = table.place(column), table.options
    times_s = times.read_times(
        cells, place, options, usual_zone, usual_order, heading=heading, ends=are_ends
    )
    if hours:
        _count_from_midnight(times_s, table.cells(column), hours)
    return RowTimes(times_s, are_ends)


def _best_column(table: Table) -> int:
    """One that changes from row to row, gives starts if any does, and names its zone."""
    if len(table.time_columns) == 1:
        return table.time_columns[0]
    distinct = {column: len(set(_written(table, column).cells)) for column in table.time_columns}

    def rank(column: int) -> tuple[bool, bool, bool]:
        name = table.names[column]
        in_utc = times.zone_named_in(name) == "UTC" or times.is_unix_time(table.rows[0][column])
        return 2 * distinct[column] <= max(distinct.values()), names_an_end(name), not in_utc

    return min(table.time_columns, key=rank)


class _Written(NamedTuple):
    cells: list[str]
    heading: str
    hours: list[int]  # from 0, where a column numbers the hours of each day


def _written(table: Table, column: int) -> _Written:
    """The times as text. Dates that stand alone are joined with their time of day."""
    cells, heading = table.cells(column), table.names[column]
    are_days = times.is_date(cells[0]) or len(set(cells)) < len(cells)
    if not are_days or times.is_unix_time(cells[0]) or any(":" in cell for cell in cells):
        return _Written(cells, heading, [])
    if (clock_column := _clock_column(table, column)) is None:
        return _Written(cells, heading, [])
    heading += " " + table.names[clock_column]
    clocks = [_clock(cell) for cell in table.cells(clock_column)]
    hours = []
    if all(re.fullmatch(r"\d\d?:00(:00)?", clock) for clock in clocks):
        hours = [int(clock.partition(":")[0]) for clock in clocks]
        if min(hours) == 1 and max(hours) >= _HOURS_OF_A_SHORT_DAY[-1] + 2:
            hours = [hour - 1 for hour in hours]
            clocks = [f"{hour}:00" for hour in hours]
        elif names_an_end(heading) or table.options.stamps:
            hours = []
    days = map(times.spelt_out, cells)
    return _Written(list(map(" ".join, zip(days, clocks, strict=True))), heading, hours)


def _clock_column(table: Table, dates: int) -> int | None:
    """The time of day that belongs to those dates: for the same edge, and nearest after them."""
    found = [
        column
        for column, cell in enumerate(table.rows[0])
        if column not in table.time_columns
        and (
            plain(table.names[column]) in HOUR_NAMES
            or (_CLOCK.match(" ".join(cell.split())) and not numbers.is_number(cell))
        )
    ]
    is_end = names_an_end(table.names[dates])
    return min(
        found, key=lambda c: (names_an_end(table.names[c]) != is_end, c < dates), default=None
    )


def _clock(cell: str) -> str:
    cell = " ".join(cell.split())
    if cell.isdecimal() and len(cell) <= 2:
        return f"{int(cell)}:00"
    clock = _CLOCK.match(cell)
    return clock[1] + (clock[2] or ":00") if clock else cell or "?"


def _count_from_midnight(times_s: list[int | None], days: list[str], hours: list[int]) -> None:
    """On the days of a clock change, numbered hours run straight on: 1 to 23, or 1 to 25."""
    rows_of: dict[str, list[int]] = {}
    for row, day in enumerate(days):
        rows_of.setdefault(day, []).append(row)
    for rows in rows_of.values():
        rows.sort(key=hours.__getitem__)
        midnight_s = times_s[rows[0]]
        if [hours[row] for row in rows] in (_HOURS_OF_A_SHORT_DAY, _HOURS_OF_A_LONG_DAY):
            for row in rows:
                times_s[row] = midnight_s and midnight_s + 3600 * hours[row]
