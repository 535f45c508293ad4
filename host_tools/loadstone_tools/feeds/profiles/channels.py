"""The series in a table, side by side in columns or interleaved in rows, and which to read."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.numbers import is_missing
from loadstone_tools.feeds.problems import listed, quoted
from loadstone_tools.feeds.profiles import labels
from loadstone_tools.feeds.profiles.labels import Role
from loadstone_tools.feeds.table import Table, plain
from loadstone_tools.feeds.timing import time_keys


class Kind(Enum):
    """What the file should hold, as the roles that fit it, best first."""

    LOAD = (Role.USE, Role.IMPORT, Role.ELECTRICITY, Role.UNKNOWN)
    SOLAR = (Role.SOLAR, Role.ELECTRICITY, Role.UNKNOWN)
    HOT_WATER = (Role.USE, Role.UNKNOWN)
    ANY = (Role.USE, Role.IMPORT, Role.SOLAR, Role.ELECTRICITY, Role.UNKNOWN)


# Exporters that name no unit: a heading that marks them, the headings of values, and the unit.
_HABITS = (
    ("hsun|gb?i", "p", "W"),  # PVGIS
    ("electricity1dutchusers.*", "electricity[12].*", "kWh"),  # DSMR-reader
    ("([abc])?totalact(ret)?energy", "[abc]?totalact(ret)?energy", "Wh"),  # Shelly Pro
)
_REGISTER_HEADINGS = {"entityid", "statisticid", "register"}
# With fewer distinct times than this share of its rows, a table holds several series.
_MOST_DISTINCT_SHARE = 0.75
_MOST_REGISTERS = 50


@dataclass(frozen=True)
class Channel:
    table: Table  # only this channel's rows
    column: int
    register: str

    @property
    def heading(self) -> str:
        return self.table.names[self.column]

    @property
    def label(self) -> str:
        return f"{self.heading}, {self.register}" if self.register else self.heading

    @property
    def role(self) -> Role:
        return labels.role_of(f"{self.label} {self._legend()}")

    def _legend(self) -> str:
        """What a line under the table says of this column."""
        found = re.search(rf"^{re.escape(self.heading)}:(.*)", self.table.footnotes, re.MULTILINE)
        return found[1] if found else ""

    def own_unit(self) -> str | None:
        """From the heading, a legend under the table, or the exporter's habit."""
        if unit := labels.unit_of(self._legend() or self.heading):
            return unit
        headings = list(map(plain, self.table.names))
        for mark, values, unit in _HABITS:
            if re.fullmatch(values, headings[self.column]):
                if any(re.fullmatch(mark, heading) for heading in headings):
                    return unit
        return None

    def unit(self) -> str | None:
        """Its own, else that of the nearest column of units, which mostly follows the values."""
        if unit := self.own_unit():
            return unit
        for column in [*range(self.column + 1, len(self.table.names)), *range(self.column)[::-1]]:
            texts = [text for text in self.table.labels(column) if len(text) > 1 or text == "W"]
            if units := set(filter(None, map(labels.unit_of, texts))):
                if len(units) > 1:
                    raise UserError(f"mixes several units: {listed(sorted(units))}")
                return units.pop()
        return None


def channels_in(table: Table) -> list[Channel]:
    columns = _register_columns(table)
    registers = [" ".join(row[column] for column in columns).strip() for row in table.rows]
    spellings: dict[str, str] = {}
    first_spelling = {
        text: spellings.setdefault(_folded(text), text) for text in dict.fromkeys(registers)
    }
    registers = [first_spelling[text] for text in registers]
    distinct = dict.fromkeys(registers)
    if len(distinct) > _MOST_REGISTERS:
        raise UserError(f"holds more than {_MOST_REGISTERS} series; export fewer")
    found = []
    for register in distinct:
        rows = table.keep(each == register for each in registers)
        # A column that names a unit counts even if it is damaged: a sum must not just lack it.
        with_unit = [
            column
            for column, name in enumerate(table.names)
            if labels.unit_of(name) and not all(map(is_missing, rows.cells(column)))
        ]
        valued = {*rows.number_columns(), *with_unit} - {*columns, *table.time_columns}
        found += [Channel(rows, column, register) for column in sorted(valued)]
    if not found:
        raise UserError("has no column of numbers")
    return found


def _folded(text: str) -> str:
    """Unlike `plain`, this keeps the signs that tell A+ from A-."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".")


def _register_columns(table: Table) -> list[int]:
    """The columns that say which series a row belongs to."""
    found, others = [], []
    for column, name in enumerate(table.names):
        texts = table.labels(column)
        roles = set(map(labels.role_of, texts)) - {Role.UNKNOWN}
        units = set(map(labels.unit_of, texts)) - {None}
        differs = len(roles) > 1 or len(units) > 1 or (units and Role.OTHER in roles)
        if texts and (differs or plain(name) in _REGISTER_HEADINGS):
            found.append(column)
        elif column not in table.time_columns and not labels.unit_of(name):
            if texts or labels.role_of(name) is Role.OTHER:
                others.append(column)
    keys = time_keys(table)

    def distinct_rows(columns: list[int]) -> int:
        return len(set(zip(keys, *map(table.cells, columns), strict=True)))

    if distinct_rows(found) <= _MOST_DISTINCT_SHARE * len(keys):
        few = [column for column in others if len(set(table.cells(column))) <= _MOST_REGISTERS]
        best = max(
            few, key=lambda c: (distinct_rows([*found, c]), bool(table.labels(c))), default=None
        )
        if best is not None and distinct_rows([*found, best]) > distinct_rows(found):
            found.append(best)
    return found


def choose(channels: list[Channel], wanted: str | None, kind: Kind, flag: str) -> list[Channel]:
    """The channels whose sum is the profile. `wanted` may join several names with `+`."""
    if wanted is None:
        return _best(channels, kind, flag)
    names = [wanted] if _named(channels, wanted) else wanted.split("+")
    chosen: list[Channel] = []
    for name in names:
        if not (named := _named(channels, name.strip())):
            raise UserError(f"has no column {quoted(name)} with numbers; it has {_offer(channels)}")
        chosen += [each for each in _best(named, kind, flag, asked=True) if each not in chosen]
    return chosen


def _named(channels: list[Channel], name: str) -> list[Channel]:
    # Signs tell some registers apart, as in A+ and A-, so the exact spelling comes first.
    for spelling in (str, plain):
        found = [
            each
            for each in channels
            if spelling(name)
            in map(spelling, filter(None, (each.heading, each.register, each.label)))
        ]
        if found and ("+" not in name or "+" in found[0].label):
            return found
    return [each for each in channels if name == str(each.column + 1)]


def _best(channels: list[Channel], kind: Kind, flag: str, asked: bool = False) -> list[Channel]:
    def rank(channel: Channel) -> tuple[bool, bool, int]:
        is_amount = bool(channel.own_unit()) or labels.names_an_amount(channel.heading)
        return not is_amount, not channel.own_unit(), kind.value.index(channel.role)

    best = [each for each in channels if each.role in kind.value]
    if best:
        best = [each for each in best if rank(each) == min(map(rank, best))]
    elif asked or len(channels) == 1:
        best = [each for each in channels if labels.role_of(each.heading) is not Role.OTHER]
        best = best or channels
    # Of one quantity as energy and as power, energy is what was metered.
    energies = {each.label for each in best if (each.own_unit() or "").endswith("h")}
    wholes = {labels.whole_of(each.label) for each in best}
    if len(energies) == 1 and not any(labels.is_part(each.label) for each in best):
        best = [each for each in best if each.label in energies]
    totals = [each for each in best if not labels.is_part(each.label)]
    if len(wholes) != 1 or len(totals) > 1 or len({each.label for each in best}) < len(best):
        offered = [each for each in channels if each.role is not Role.OTHER] or channels
        raise UserError(f"has several columns: choose one of {_offer(offered)} with {flag}")
    return totals or best


def _offer(channels: list[Channel]) -> str:
    """Names that --column accepts: numbers where headings repeat."""
    names = [each.label for each in channels]
    if len(set(names)) == len(names):
        return listed(names)
    return ", ".join(f"{each.column + 1} ({quoted(each.label)})" for each in channels[:30])
