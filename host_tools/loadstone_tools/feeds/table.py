"""A table of timed rows, found in text with any separator, titles, empty rows and totals."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import numbers, times
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.feeds.text import decode, read_bytes
from loadstone_tools.feeds.units import words_in

MAX_ROWS = 400_000
_SEARCHED_ROWS = 300
_CLOCK = re.compile(r"(\d\d?)(?:([:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?)|(?= ?[-\u2013] ?\d))")
_HOUR_NAMES = {"hour", "hours", "stunde", "uur", "heure", "hora", "timme", "tunti"}
_END_WORDS = {"end", "ende", "to", "bis", "until", "tot", "eind"}
_UNIT_CELL = re.compile(r"[\[(].*[\])]|.*/.*|[kM]?Wh?|[lL%-]|UTC|CET|.{1,3}", re.IGNORECASE)


def plain(name: str) -> str:
    """A name without case, accents, spaces and punctuation, for comparing."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def names_an_end(heading: str) -> bool:
    return not _END_WORDS.isdisjoint(words_in(heading))


@dataclass(frozen=True)
class Table:
    """Columns are given by index; `find` turns a name into one."""

    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    titles: str
    separator: str
    time_columns: list[int]
    options: ReadOptions
    row_word: str = "line"

    def find(self, name: str) -> int:
        """The column with this name, or with this number, counted from 1."""
        for column, candidate in enumerate(self.names):
            if plain(candidate) == plain(name):
                return column
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        raise UserError(f"has no column {quoted(name)}; its columns are {listed(self.names)}")

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def keep(self, wanted: Iterable[bool]) -> "Table":
        """The table with only those rows."""
        kept = [index for index, keep in enumerate(wanted) if keep]
        rows, lines = [self.rows[i] for i in kept], [self.lines[i] for i in kept]
        return replace(self, rows=rows, lines=lines)

    def number_columns(self) -> list[int]:
        """The columns, other than times, that mostly hold numbers where they hold anything."""
        found = []
        for column in range(len(self.names)):
            if column in self.time_columns or plain(self.names[column]) in _HOUR_NAMES:
                continue
            filled = (row[column] for row in self.rows if not numbers.is_missing(row[column]))
            sample = list(islice(filled, 20))
            if sample and 2 * sum(map(numbers.is_number, sample)) >= len(sample):
                found.append(column)
        return found

    def numbers(self, column: int, small: bool = False) -> list[float | None]:
        """None where a cell is empty or says so, as in `-` and `n/a`.

        With `small`, values are known to stay below 1000, so that `1,234` is not ambiguous.
        """
        cells = self.cells(column)
        usual_marks = ".," if small else "." if self.separator == "," else ""
        return numbers.read_numbers(cells, self._place(column), self.options, usual_marks)

    def times(
        self, column: int, usual_zone: str | None = None, usual_order: str | None = None
    ) -> list[int | None]:
        """Unix seconds; None for a local time that the spring clock change skips.

        A time's zone is its own, else the heading's, else --timezone, else `usual_zone`.
        """
        cells, heading = self.cells(column), self.names[column]
        are_days = cells and (times.is_date(cells[0]) or len(set(cells)) < len(cells))
        if are_days and not any(":" in cell for cell in cells):
            if (clock_column := self._clock_column()) is not None:
                cells = list(map(_join, cells, self._clocks(clock_column)))
                heading += " " + self.names[clock_column]
        zone = times.zone_named_in(heading) or self.options.timezone or usual_zone
        return times.read_times(cells, self._place(column), self.options, zone, usual_order)

    def _place(self, column: int) -> Callable[[int], str]:
        return lambda index: (
            f"{self.row_word} {self.lines[index]}, column {quoted(self.names[column])}"
        )

    def _clock_column(self) -> int | None:
        """The column with the time of day at which a row starts, where dates stand alone."""
        for column, cell in enumerate(self.rows[0]):
            name = self.names[column]
            is_clock = _CLOCK.match(" ".join(cell.split())) and not numbers.is_number(cell)
            if column not in self.time_columns and not names_an_end(name):
                if is_clock or plain(name) in _HOUR_NAMES:
                    return column
        return None

    def _clocks(self, column: int) -> list[str]:
        cells = [" ".join(cell.split()) for cell in self.cells(column)]
        if all(cell.isdecimal() and len(cell) <= 2 for cell in cells):
            hours = list(map(int, cells))
            first_hour = 1 if min(hours) == 1 and max(hours) >= 24 else 0
            return [f"{hour - first_hour}:00" for hour in hours]
        clocks = [(cell, _CLOCK.match(cell)) for cell in cells]
        return [clock[1] + (clock[2] or ":00") if clock else cell or "?" for cell, clock in clocks]


def _join(day: str, clock: str) -> str:
    return f"{times.spelt_out(day)} {clock}"


def read_table(path: Path, options: ReadOptions) -> Table:
    """Messages do not name the file: call this inside `with problems.naming(path)`."""
    return parse_table(decode(read_bytes(path), options), options)


def parse_table(text: str, options: ReadOptions) -> Table:
    heads = {}
    for separator in "\t;,|":
        with suppress(UserError):
            heads[separator] = [row for _, row in islice(_split(text, separator), _SEARCHED_ROWS)]
    for is_time in (times.is_date, times.is_counted_time):
        runs = {separator: _longest_run(head, is_time) for separator, head in heads.items()}
        separator = max(runs, key=lambda separator: runs[separator].length, default="")
        if separator and (run := runs[separator]).length:
            start = _first_data_row(heads[separator], run)
            return _build(text, separator, start, run.column, is_time, options)
    first_line = text.strip().partition("\n")[0]
    raise UserError(f"holds no rows with a time and a value; it begins {quoted(first_line)}")


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield reader.line_num, cells
    except csv.Error:
        raise UserError(f"line {reader.line_num}: a quotation mark is never closed") from None


class _Run(NamedTuple):
    length: int
    start: int
    column: int


def _longest_run(rows: list[list[str]], is_time: Callable[[str], bool]) -> _Run:
    """The most rows in succession with a time in the same column. Titles hold dates too."""
    starts: dict[int, int] = {}
    best = _Run(0, 0, 0)
    for index, row in enumerate(rows):
        timed = [column for column, cell in enumerate(row[:100]) if len(row) > 1 and is_time(cell)]
        starts = {column: starts.get(column, index) for column in timed}
        for column, start in starts.items():
            if index - start + 1 > best.length:
                best = _Run(index - start + 1, start, column)
    return best


def _first_data_row(rows: list[list[str]], run: _Run) -> int:
    """Rows before the run may be data too: a damaged time must be reported, not skipped."""
    model = rows[run.start]
    values = [c for c, cell in enumerate(model) if c != run.column and numbers.is_number(cell)]
    for index, row in enumerate(rows[: run.start]):
        if len(row) == len(model) and re.search(r"\d\d", row[run.column]):
            if any(numbers.is_number(row[column]) for column in values):
                return index
    return run.start


def _build(
    text: str,
    separator: str,
    start: int,
    time_column: int,
    is_time: Callable[[str], bool],
    options: ReadOptions,
) -> Table:
    numbered = list(islice(_split(text, separator), MAX_ROWS + 1))
    if len(numbered) > MAX_ROWS:
        raise UserError(f"has more than {MAX_ROWS} rows; export fewer years or areas")
    above = [row for _, row in numbered[:start]]
    body = [(line, row) for line, row in numbered[start:] if row not in above[-2:]]
    # Totals and footnotes close many exports.
    while not re.match(r"\d", (cell := "".join(body[-1][1][time_column : time_column + 1]))):
        if is_time(cell):
            break
        options.notes.append(f"line {body.pop()[0]} has no time and was left out")

    names = _take_names(above)
    width = len(names) or len(body[0][1])
    for line, row in body:
        if any(row[width:]):
            raise UserError(
                f"line {line} has {len(row)} fields, but the table has {width} columns"
                + ("; numbers with a decimal comma need quotes" if separator == "," else "")
            )
        row.extend([""] * (width - len(row)))
    names = [name or f"column {number}" for number, name in enumerate(names or [""] * width, 1)]
    sample = next(row for _, row in body if is_time(row[time_column]))
    return Table(
        names=names,
        rows=[row for _, row in body],
        lines=[line for line, _ in body],
        titles="\n".join(" ".join(row) for row in above),
        separator=separator,
        time_columns=[column for column in range(width) if is_time(sample[column])],
        options=options,
    )


def _take_names(above: list[list[str]]) -> list[str]:
    """Remove the heading from the rows above the data. A row of units joins the names."""
    if not above or len(above[-1]) < 2:
        return []
    names = above.pop()
    if above and len(above[-1]) >= len(names) and sum(map(bool, above[-1])) >= 2:
        if all(_UNIT_CELL.fullmatch(cell) for cell in names if cell):
            units = names + [""] * (len(above[-1]) - len(names))
            names = [f"{name} {unit}" for name, unit in zip(above.pop(), units, strict=True)]
    return [" ".join(name.split()) for name in names]
