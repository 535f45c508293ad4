"""Prices in JSON. Each reader recognises one publisher's layout, or returns None."""

from collections.abc import Callable
from typing import Any

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import areas, from_home_assistant, from_table
from loadstone_tools.feeds.json_table import table_in
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import NotPublished, listed, quoted
from loadstone_tools.feeds.records import (
    as_text,
    dig,
    has_records,
    numbers_in,
    quotes_from,
    quotes_in,
    records_in,
)
from loadstone_tools.feeds.series import STEPS_S, Feed
from loadstone_tools.feeds.units import Unit, one_spelling, unit_in


def _signal(document: Any, options: ReadOptions) -> Feed | None:
    if dig(document, "step_s") is None or not isinstance(dig(document, "price"), list):
        return None
    if document["step_s"] not in STEPS_S:
        raise UserError(f"step_s is {quoted(document['step_s'])}; allowed: 900, 1800 or 3600")
    per = document.get("per", options.per or "kWh")
    unit = unit_in(f"{as_text(document.get('currency'))} {as_text(per)}")
    if unit.energy is None:
        raise UserError(f"per is {quoted(per)}; allowed: kWh or MWh")
    step_s, prices = int(document["step_s"]), document["price"]
    origin = quotes_from([document.get("start")], [], [0], options)[0].start
    edges = range(origin, origin + (len(prices) + 1) * step_s, step_s)
    quotes = quotes_from(edges[:-1], edges[1:], prices, options)

    steering: dict[str, Any] = {}
    for key in ("export_price", "target_w", "weight", "limit_w"):
        if (given := document.get(key)) is None:
            continue
        values = numbers_in(given if isinstance(given, list) else [given], key, options)
        if None in values or (isinstance(given, list) and len(values) != len(prices)):
            raise UserError(f"{key} must be one number, or one for each of the prices")
        if quotes and quotes[0].price is None:
            raise UserError(f"price 1 is missing, which would shift {key}")
        factor = unit.to_main_per_kwh if key == "export_price" else 1
        scaled = [round((value or 0) * factor, None if "_w" in key else 10) for value in values]
        steering[key] = scaled if isinstance(given, list) else scaled[0]
    return Feed("Loadstone signal", quotes, unit, steering=steering)


def _energy_charts(document: Any, options: ReadOptions) -> Feed | None:
    if not isinstance(document, dict) or not {"unix_seconds", "price"} <= document.keys():
        return None
    starts, prices = document["unix_seconds"] or [], document["price"] or []
    if not isinstance(starts, list) or not isinstance(prices, list):
        raise UserError("unix_seconds and price must be lists")
    if document.get("deprecated"):
        options.notes.append("Energy-Charts will retire this service")
    unit = unit_in(as_text(document.get("unit")))
    if unit.energy is None:  # it has been seen to answer "No Unit"
        unit = Unit("MWh", "EUR")
    return Feed("Energy-Charts", quotes_from(starts, [], prices, options), unit)


def _awattar(document: Any, options: ReadOptions) -> Feed | None:
    data = dig(document, "data")
    if data != [] and not has_records(data, "start_timestamp"):
        return None
    records = records_in(data)
    quotes = quotes_in(records, "start_timestamp", "end_timestamp", "marketprice", options)
    return Feed("aWATTar", quotes, _one_unit(records, "unit", "EUR/MWh"))


def _elering(document: Any, options: ReadOptions) -> Feed | None:
    data = dig(document, "data")
    if not isinstance(data, dict) or dig(document, "success") is None:
        return None
    if not data:
        raise NotPublished("Elering's list of prices is empty")
    area = areas.choose_area(data, options.area)
    quotes = quotes_in(records_in(data[area]), "timestamp", None, "price", options)
    return Feed("Elering", quotes, Unit("MWh", "EUR"), areas.area_code(area))


def _octopus(document: Any, options: ReadOptions) -> Feed | None:
    results = dig(document, "results")
    if results != [] and not has_records(results, "valid_from"):
        return None
    if document.get("next"):
        options.notes.append("this is one page of a longer reply; the other pages are not read")
    records = [r for r in records_in(results) if r.get("payment_method") != "NON_DIRECT_DEBIT"]
    quotes = quotes_in(records, "valid_from", "valid_to", "value_inc_vat", options)
    return Feed("Octopus", quotes, Unit("kWh", "GBP", cents=True), includes_tax=True)


def _tibber(document: Any, options: ReadOptions) -> Feed | None:
    viewer = dig(document, "data", "viewer") or dig(document, "viewer")
    if viewer is None:
        if has_records(errors := dig(document, "errors"), "message"):
            raise UserError(f"holds an error, not prices: {as_text(errors[0]['message'])[:300]!r}")
        return None
    home = dig(viewer, "home")
    homes = {}
    for number, candidate in enumerate(records_in([home] if home else dig(viewer, "homes")), 1):
        if info := dig(candidate, "currentSubscription", "priceInfo"):
            name = as_text(candidate.get("appNickname") or candidate.get("id") or number)
            homes[f"{name} {number}" if name in homes else name] = info
    if not homes:
        raise UserError("names no Tibber home with a running subscription")
    # With one home, --area may well be meant for another file of the same command.
    info = homes[areas.choose_area(homes, options.area if len(homes) > 1 else None)]
    records = records_in(dig(info, "today")) + records_in(dig(info, "tomorrow"))
    unit = _one_unit(records, "currency", "")._replace(energy="kWh")
    quotes = quotes_in(records, "startsAt", None, "total", options)
    return Feed("Tibber", quotes, unit, includes_tax=options.column != "energy")


def _nord_pool_portal(document: Any, options: ReadOptions) -> Feed | None:
    days = document if isinstance(document, list) else [document]
    keys = ("multiAreaEntries", "multiIndexEntries")
    lists = [dig(day, key) for day in days for key in keys if dig(day, key) is not None]
    if not lists:
        return None
    entries = [entry for entries in lists for entry in records_in(entries)]
    by_area = [records_in([entry.get("entryPerArea") or {}])[0] for entry in entries]
    present = dict.fromkeys(area for prices in by_area for area in prices)
    if not present:
        raise NotPublished("Nord Pool's list of prices is empty")
    area = areas.choose_area(present, options.area)
    quotes = quotes_from(
        [entry.get("deliveryStart") for entry in entries],
        [entry.get("deliveryEnd") for entry in entries],
        [prices.get(area) for prices in by_area],
        options,
    )
    unit = _one_unit(records_in(days), "currency", "")._replace(energy="MWh")
    return Feed("Nord Pool", quotes, unit, areas.area_code(area))


def _nord_pool_subscriber(document: Any, options: ReadOptions) -> Feed | None:
    if not has_records(document, "deliveryArea") or "prices" not in document[0]:
        return None
    names = [as_text(day.get("deliveryArea")) for day in records_in(document)]
    area = areas.choose_area(dict.fromkeys(names), options.area)
    days = [day for day, name in zip(document, names, strict=True) if name == area]
    records = [record for day in days for record in records_in(day.get("prices"))]
    quotes = quotes_in(records, "deliveryStart", "deliveryEnd", "price", options)
    return Feed("Nord Pool", quotes, _one_unit(days, "unit", "MWh"), areas.area_code(area))


def _evcc(document: Any, options: ReadOptions) -> Feed | None:
    state = dig(document, "result") or document
    rates = dig(state, "forecast", "grid") or dig(state, "rates") or state
    if not isinstance(rates, list) or not rates:
        return None
    unit = Unit("kWh", unit_in(as_text(dig(state, "currency"))).currency)
    if all(isinstance(rate, list) and len(rate) == 3 for rate in rates):
        starts, ends, prices = zip(*rates, strict=True)
        return Feed("evcc", quotes_from(starts, ends, prices, options), unit)
    for key in ("value", "price"):
        if isinstance(rates[0], dict) and rates[0].keys() == {"start", "end", key}:
            return Feed("evcc", quotes_in(records_in(rates), "start", "end", key, options), unit)
    return None


def _records(document: Any, options: ReadOptions) -> Feed | None:
    """Energi Data Service, and any other records with a time: they are tables in all but form."""
    if table := table_in(document, options):
        return from_table.read(table)
    if [] in (document, dig(document, "records"), dig(document, "prices")):
        raise NotPublished("the list of prices is empty")
    return None


def _one_unit(records: list[dict[str, Any]], key: str, usual: str) -> Unit:
    return unit_in(one_spelling(as_text(record.get(key)) for record in records) or usual)


_READERS: tuple[Callable[[Any, ReadOptions], Feed | None], ...] = (
    _signal,
    _energy_charts,
    _awattar,
    _elering,
    _octopus,
    _tibber,
    _nord_pool_portal,
    _nord_pool_subscriber,
    from_home_assistant.read_sensor,
    _evcc,
    from_home_assistant.read_action_reply,
    _records,
)


def read(document: Any, options: ReadOptions) -> Feed:
    for reader in _READERS:
        if feed := reader(document, options):
            return feed
    keys = f"; its keys are {listed(document)}" if isinstance(document, dict) and document else ""
    raise UserError(f"is not in a known price format{keys}")
