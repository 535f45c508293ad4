"""Prices in a table: ENTSO-E, Nord Pool, SMARD and Energi Data Service exports, and plain CSV."""

import re
from dataclasses import replace
from typing import NamedTuple

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import areas
from loadstone_tools.feeds.problems import NotPublished, listed, quoted
from loadstone_tools.feeds.series import Feed, Quote, starts_before
from loadstone_tools.feeds.table import Table, plain
from loadstone_tools.feeds.times import CENTRAL_EUROPE
from loadstone_tools.feeds.timing import row_times, time_keys
from loadstone_tools.feeds.units import Unit, one_spelling, unit_in


class _Publisher(NamedTuple):
    """What a publisher's exports leave unsaid."""

    name: str
    mark: str  # a pattern in one of the headings, in plain() form
    energy: str | None = "MWh"
    zone: str | None = CENTRAL_EUROPE


_PUBLISHERS = (
    _Publisher("ENTSO-E CSV", "^mtu", zone=None),
    _Publisher("Energi Data Service", "^(spot|dayahead)price(eur|dkk)|^(hour|time)dk"),
    _Publisher("SMARD", "auflosung|(original|calculated)resolution|^deutschlandluxemburg"),
    _Publisher("Nord Pool CSV", "^deliverystart(cet|eet|utc)|^sys$|elspotprices"),
)
_PLAIN = _Publisher("CSV", "", energy=None, zone=None)
_MOST_DISTINCT_SHARE = 0.75
_AREA_HEADING = re.compile(
    r"(price|delivery|bidding)?(area|zone|region)(code)?|bzn|mapcode|country"
)
_UNIT_HEADING = re.compile(
    r"(price|measure)?unite?s?(ofmeasure(ment)?)?|uom|einheit|eenheid|enhe[dt]|yksikko|currency"
)
_PRICE_HEADING = re.compile(r"pri[cjsx]|preis|pre[cz]|hinta|cena|tarif|cost|^rate|^value|^total")
# Where several price columns stand side by side, the one that the publisher's users mean.
_PREFERRED = re.compile(r"(spot|dayahead)priceeur|valueincvat|total$")
_BARE_PRICE = re.compile(r"(spot|market)?price(value)?$")
# Likewise for several series in the same columns.
_WHOLESALE = re.compile(r"(base|spot|market|dayahead|ele[ck]tri[a-z]*?)(prices?)?$")


def read(table: Table) -> Feed:
    headings = [plain(name) for name in table.names]
    marked = [*headings, plain(table.titles)]
    publisher = next(
        (known for known in _PUBLISHERS if any(re.search(known.mark, name) for name in marked)),
        _PLAIN,
    )
    table, area = _rows_of_area(_first_auction(table, headings), headings)
    table = _rows_of_one_series(table)
    column, column_area = _price_column(table, by_area=area is None)
    unit = _unit(table, column, headings, publisher)

    # These write the day first. A spreadsheet that swaps it also changes the spelling.
    day_first = publisher is not _PLAIN and "-" in table.rows[0][table.time_columns[0]]
    starts, are_ends = row_times(table, publisher.zone, "dmy" if day_first else None)
    small = (unit.energy or unit_in(table.options.per or "").energy) == "kWh"
    prices = table.numbers(column, small)
    quotes = []
    for line, start, price in zip(table.lines, starts, prices, strict=True):
        if start is not None:
            quotes.append(Quote(start, None, price))
        elif price is not None:
            raise UserError(
                f"line {line}: the clock change skips this local time; "
                "pass the file's own zone, such as --timezone UTC"
            )
    if are_ends:
        quotes = [quote for quote in quotes if quote.price is not None]
        ends = [quote.start for quote in quotes]
        prices = [quote.price for quote in quotes]
        quotes = list(map(Quote, starts_before(ends), ends, prices)) if quotes else []
    taxed = headings[column].startswith("valueincvat")
    return Feed(publisher.name, quotes, unit, area or column_area, includes_tax=taxed)


def _first_auction(table: Table, headings: list[str]) -> Table:
    """ENTSO-E lists a second auction for some areas; the day-ahead market is sequence 1."""
    if "sequence" not in headings:
        return table
    cells = table.cells(headings.index("sequence"))
    table = table.keep(not re.fullmatch(r"[a-z]*[2-9]", plain(cell)) for cell in cells)
    if not table.rows:
        raise NotPublished("it holds only a second auction, not sequence 1")
    return table


def _rows_of_area(table: Table, headings: list[str]) -> tuple[Table, str | None]:
    for column, heading in enumerate(headings):
        if table.names[column].upper().startswith("BZN|"):
            return table, areas.area_code(
                areas.choose_area([table.names[column]], table.options.area)
            )
        if _AREA_HEADING.fullmatch(heading) and any(cells := table.cells(column)):
            codes = {cell: areas.area_code(cell) for cell in dict.fromkeys(cells)}
            area = areas.choose_area(dict.fromkeys(codes.values()), table.options.area)
            return table.keep(codes[cell] == area for cell in cells), area
    return table, None


def _rows_of_one_series(table: Table) -> Table:
    """Where each time returns under several labels: areas, gas, or prices with and without tax."""
    keys, options = time_keys(table), table.options
    if len(set(keys)) > _MOST_DISTINCT_SHARE * len(keys):
        return table
    for column in range(len(table.names)):
        labels, cells = table.labels(column), table.cells(column)
        if len(labels) < 2 or len(set(zip(keys, cells, strict=True))) == len(set(keys)):
            continue
        chosen = [label for label in labels if plain(label) == plain(options.column or "")]
        if chosen and options.column:
            table = replace(table, series=chosen[0])
        elif any(areas.is_known(areas.area_code(label)) for label in labels):
            chosen = [areas.choose_area(labels, options.area)]
        else:
            chosen = [label for label in labels if _WHOLESALE.match(plain(label))]
            if len(chosen) != 1:
                raise UserError(f"holds several series; pass --column: {listed(labels)}")
            options.notes.append(f"of {listed(labels)}, only {quoted(chosen[0])} was read")
        return table.keep(cell == chosen[0] for cell in cells)
    return table


def _price_column(table: Table, by_area: bool) -> tuple[int, str | None]:
    if table.options.column and not table.series:
        return table.find(table.options.column), None
    filled = table.number_columns()
    others = [column for column in range(len(table.names)) if column not in table.time_columns]
    area_of = {column: areas.area_in_heading(table.names[column]) for column in others}
    if by_area and any(map(areas.is_known, area_of.values())):
        # An empty column can be asked for, but it is not a choice to offer.
        offered = others if table.options.area else filled or others
        present = [area_of[c] for c in offered if c in filled or areas.is_known(area_of[c])]
        area = areas.choose_area(dict.fromkeys(present), table.options.area)
        return _only([column for column in offered if area_of[column] == area], table), area

    named = [column for column in others if _names_price(table.names[column])]
    preferred = [column for column in named if _PREFERRED.match(plain(table.names[column]))]
    bare = [column for column in named if _BARE_PRICE.match(plain(table.names[column]))]
    for choice in (preferred, bare, named):
        if columns := [column for column in choice if column in filled]:
            return _only(columns, table), None
    if not named and not filled:
        raise UserError(f"has no column of prices; its columns are {listed(table.names)}")
    return (named[0] if named else _only(filled, table)), None


def _names_price(heading: str) -> bool:
    name, unit = plain(heading), unit_in(heading)
    if "intraday" in name or _AREA_HEADING.fullmatch(name):
        return False
    return bool(_PRICE_HEADING.search(name) or unit.currency or unit.cents)


def _only(columns: list[int], table: Table) -> int:
    if len(columns) > 1:
        names = listed(table.names[column] for column in columns)
        raise UserError(f"has several columns that may be the price; pass --column: {names}")
    return columns[0]


def _unit(table: Table, column: int, headings: list[str], publisher: _Publisher) -> Unit:
    """From the heading, else a unit column, else the title, else the publisher's habit."""
    heading = table.names[column]
    beside = ""
    for index, name in enumerate(headings):
        if _UNIT_HEADING.fullmatch(name):
            beside += " " + one_spelling(table.cells(index))
    if headings[column] in ("valueincvat", "valueexcvat"):
        return Unit("kWh", "GBP", cents=True)
    own = unit_in(heading)
    if own.energy and not _names_price(heading) and not re.search("/|per", heading.lower()):
        raise UserError(f"column {quoted(heading)} holds energy, not prices")
    for text in (heading + beside, f"{heading}{beside} {table.titles}"):
        if (unit := unit_in(text)).energy:
            return unit
    return unit_in(heading + beside)._replace(energy=publisher.energy)
