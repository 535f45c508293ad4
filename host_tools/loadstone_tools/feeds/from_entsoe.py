"""ENTSO-E's XML: the day-ahead price document, and the acknowledgement that stands for none."""

import re
from collections.abc import Iterator
from itertools import islice
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import areas
from loadstone_tools.feeds.numbers import read_numbers
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import NotPublished, quoted
from loadstone_tools.feeds.series import MAX_SLOTS, STEPS_S, Feed, Quote
from loadstone_tools.feeds.times import read_times
from loadstone_tools.feeds.units import one_spelling, unit_in

_RESOLUTIONS_S = {"PT15M": 900, "PT30M": 1800, "PT60M": 3600, "PT1H": 3600}
_DAY_AHEAD = "A01"
_EVERY_POINT_LISTED = "A01"


def read(text: str, options: ReadOptions) -> Feed:
    root = _parse(text)
    if root.tag == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason/text")
        # Reason code 999 also stands for a bad request, so the text decides.
        if "no matching data" in reason.lower():
            raise NotPublished("ENTSO-E found no matching data")
        raise UserError(f"ENTSO-E refused the request: {reason[:300]!r}")
    if root.tag != "Publication_MarketDocument" or _text(root, "type") not in ("A44", ""):
        raise UserError(f"is XML ({quoted(root.tag)}), but not ENTSO-E's price document A44")

    by_area: dict[str, list[Element]] = {}
    for series in root.findall("TimeSeries"):
        if _text(series, "contract_MarketAgreement.type") in ("", _DAY_AHEAD):
            by_area.setdefault(_text(series, "in_Domain.mRID"), []).append(series)
    if not by_area:
        raise NotPublished("the document holds no day-ahead series")
    area = areas.choose_area(by_area, options.area)

    unit = one_spelling(
        f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}"
        for series in by_area[area]
    )
    quotes = _sequence(by_area[area], ("", "1"), options)
    stand_ins = []
    # Sequence 2 is another auction for the same hours. Its prices are close, and better than none.
    if options.gaps or not quotes:
        covered = _quarters(quotes)
        second = _sequence(by_area[area], ("2",), options)
        stand_ins = [quote for quote in second if covered.isdisjoint(_quarters([quote]))]
    if stand_ins:
        options.notes.append("where ENTSO-E's sequence 1 is missing, sequence 2 stands in")
    code, guessed = areas.area_code(area), _quarters(stand_ins)
    return Feed("ENTSO-E XML", quotes + stand_ins, unit_in(unit), code, guessed=guessed)


def _sequence(every: list[Element], wanted: tuple[str, ...], options: ReadOptions) -> list[Quote]:
    quotes: list[Quote] = []
    for series in every:
        if _text(series, "classificationSequence_AttributeInstanceComponent.position") in wanted:
            repeats_omitted = _text(series, "curveType") != _EVERY_POINT_LISTED
            for period in series.findall("Period"):
                quotes += islice(_quotes(period, repeats_omitted, options), MAX_SLOTS + 1)
                if len(quotes) > MAX_SLOTS:
                    raise UserError(f"has more than {MAX_SLOTS} slots")
    return quotes


def _quarters(quotes: list[Quote]) -> frozenset[int]:
    spans = [(start, end) for start, end, price in quotes if end and price is not None]
    return frozenset(at for start, end in spans for at in range(start, end, STEPS_S[-1]))


def _parse(text: str) -> Element:
    if re.match(r"\s*<(!doctype html|html|table)", text, re.IGNORECASE):
        raise UserError("is a web page, not prices; if a spreadsheet opens it, save it as CSV")
    try:
        root: Element = ElementTree.fromstring(text.strip())
    except ParseError as error:
        raise UserError(f"is damaged or incomplete XML: {error}") from None
    except DefusedXmlException:
        raise UserError("is XML that defines entities, which no price document does") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _text(parent: Element, path: str) -> str:
    return (parent.findtext(path) or "").strip()


def _quotes(period: Element, repeats_omitted: bool, options: ReadOptions) -> Iterator[Quote]:
    edges = [_text(period, "timeInterval/start"), _text(period, "timeInterval/end")]
    start, end = read_times(edges, lambda _: "timeInterval", options, "UTC")
    assert start is not None and end is not None
    place = f"the Period from {edges[0]}"
    resolution = _text(period, "resolution")
    if resolution not in _RESOLUTIONS_S:
        raise UserError(
            f"{place}: resolution is {quoted(resolution)}; allowed: {', '.join(_RESOLUTIONS_S)}"
        )
    step_s = _RESOLUTIONS_S[resolution]
    count = (end - start) // step_s

    points = period.findall("Point")
    amounts = [_text(point, "price.amount") for point in points]
    prices = read_numbers(amounts, lambda index: f"{place}, Point {index + 1}", options, ".")
    by_slot = {}
    for point, price in zip(points, prices, strict=True):
        position = _text(point, "position")
        slot = int(position) - 1 if position.isdecimal() and len(position) < 9 else -1
        if not 0 <= slot < count or slot in by_slot:
            raise UserError(f"{place}: position {quoted(position)} is repeated or not 1 to {count}")
        by_slot[slot] = price

    price = None
    for slot in range(count) if repeats_omitted else by_slot:
        price = by_slot.get(slot, price)
        yield Quote(start + slot * step_s, start + (slot + 1) * step_s, price)
