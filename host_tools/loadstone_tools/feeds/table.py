"""A table of timed rows, found in text with any separator, titles, empty rows and totals."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import numbers, times
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.spelling import plain as plain

MAX_ROWS = 400_000
_SEARCHED_ROWS = 300
_SAMPLED_ROWS = 20
_MOST_LABELS = 50
HOUR_NAMES = {"hour", "hours", "hourending", "he"}
HOUR_NAMES |= {"stunde", "uur", "heure", "hora", "timme", "tunti"}
_UNIT_CELL = re.compile(
    r"[\[(].*[\])]|.*/.*|[kM]?Wh?|[lL%-]|UTC|CET|.{1,3}|[dmy.-]{6,10}( h.*)?", re.IGNORECASE
)
_WITH_UNIT = re.compile(r"[-+]?[\d.,]+\s?((?:[^\d\s/]{1,4}/)?[kM]?Wh?)", re.IGNORECASE)
_CHANNEL_TYPES = {"", "analog", "counter", "status"}  # SMA's row between names and units
_UNIX_HEADING = re.compile("utc|unix|epoch|time|stamp")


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
    footnotes: str = ""
    series: str = ""  # the label of these rows, if --column named it and not a column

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
            if column in self.time_columns or plain(self.names[column]) in HOUR_NAMES:
                continue
            filled = (row[column] for row in self.rows if not numbers.is_missing(row[column]))
            sample = list(islice(filled, _SAMPLED_ROWS))
            if sample and 2 * sum(map(numbers.is_number, sample)) >= len(sample):
                found.append(column)
        return found

    def numbers(self, column: int, small: bool = False) -> list[float | None]:
        """None where a cell is empty or says so, as in `-` and `n/a`.

        With `small`, values are known to stay below 1000, so that `1,234` is not ambiguous.
        """
        cells = self.cells(column)
        usual_marks = ".," if small else "." if self.separator == "," else ""
        return numbers.read_numbers(cells, self.place(column), self.options, usual_marks)

    def labels(self, column: int) -> list[str]:
        """The few texts that this column repeats, such as registers or units; else nothing."""
        found = list(dict.fromkeys(row[column] for row in self.rows))
        if column in self.time_columns or len(found) > _MOST_LABELS:
            return []
        values = (numbers.is_number(text) or numbers.is_missing(text) for text in found)
        return [] if all(values) else found

    def place(self, column: int) -> Callable[[int], str]:
        return lambda index: (
            f"{self.row_word} {self.lines[index]}, column {quoted(self.names[column])}"
        )


def parse_table(text: str, options: ReadOptions) -> Table:
    heads = {}
    for separator in "\t;,|":
        with suppress(UserError):
            heads[separator] = [row for _, row in islice(_split(text, separator), _SEARCHED_ROWS)]
    found = [
        (_longest_run(head, is_time), separator, is_time)
        for is_time in (times.is_date, times.is_counted_time)
        for separator, head in heads.items()
    ]
    # A meter reading can look like a counted time, so dates win unless only a title has them.
    dated = [each for each in found if each[2] is times.is_date and each[0].length > 1]
    if found:
        run, separator, is_time = max(dated or found, key=lambda each: each[0].length)
        if run.length:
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
        if len(row) != len(model):
            continue
        under_heading = 0 < index == run.start - 1 and row[run.column]
        if under_heading or re.search(r"\d\d", row[run.column]):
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
    footnotes = []
    while not re.match(r"\d", (cell := "".join(body[-1][1][time_column : time_column + 1]))):
        if is_time(cell):
            break
        footnotes.append(body.pop())
    if len(footnotes) == 1:
        options.notes.append(f"line {footnotes[0][0]} has no time and was left out")
    elif footnotes:
        options.notes.append(f"the lines from {footnotes[-1][0]} have no time and were left out")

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
    _move_units_to_names(names, [row for _, row in body])
    timed_rows = (row for _, row in body if is_time(row[time_column]))
    return Table(
        names=names,
        rows=[row for _, row in body],
        lines=[line for line, _ in body],
        titles="\n".join(" ".join(row) for row in above),
        separator=separator,
        time_columns=time_columns_of(names, timed_rows, is_time),
        options=options,
        footnotes="\n".join(" ".join(row) for _, row in footnotes),
    )


def _move_units_to_names(names: list[str], rows: list[list[str]]) -> None:
    """Cells such as `0.2 kWh`. One in another unit stays as it is, and so is no number."""
    for column, name in enumerate(names):
        found = (_WITH_UNIT.fullmatch(row[column]) for row in rows[:_SAMPLED_ROWS])
        if match := next(filter(None, found), None):
            names[column] = name if plain(name).endswith(plain(match[1])) else f"{name} {match[1]}"
            for row in rows:
                if (own := _WITH_UNIT.fullmatch(row[column])) and own[1] == match[1]:
                    row[column] = row[column][: own.start(1)].strip()


def time_columns_of(
    names: list[str], rows: Iterable[list[str]], is_time: Callable[[str], bool]
) -> list[int]:
    sample = list(islice(rows, _SAMPLED_ROWS))
    found = []
    for column, name in enumerate(names):
        cell = next((row[column] for row in sample if not numbers.is_missing(row[column])), "")
        if is_time(cell) or (times.is_unix_time(cell) and _UNIX_HEADING.search(plain(name))):
            found.append(column)
    return found


def _take_names(above: list[list[str]]) -> list[str]:
    """Remove the heading from the rows above the data. A row of units joins the names."""
    if not above or len(above[-1]) < 2:
        return []
    names = above.pop()
    if len(above) > 1 and {cell.lower() for cell in above[-1]} <= _CHANNEL_TYPES:
        above.pop()
    if above and len(above[-1]) >= len(names) and sum(map(bool, above[-1])) >= 2:
        if all(_UNIT_CELL.fullmatch(cell) for cell in names if cell):
            units = names + [""] * (len(above[-1]) - len(names))
            names = [f"{name} {unit}" for name, unit in zip(above.pop(), units, strict=True)]
    return [" ".join(name.split()) for name in names]
