"""Prices copied from Home Assistant: a sensor's state or attributes, or an action's reply."""

from typing import Any

from loadstone_tools.feeds import areas
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.records import as_text, dig, has_records, quotes_in, records_in
from loadstone_tools.feeds.series import Feed
from loadstone_tools.feeds.units import Unit, unit_in

_DAY_ATTRIBUTES = (("raw_today", "raw_tomorrow"), ("prices_today", "prices_tomorrow"))
_AREA_ATTRIBUTES = ("region_code", "area_code", "region")


def read_sensor(document: Any, options: ReadOptions) -> Feed | None:
    """The Nord Pool, ENTSO-E and Energi Data Service custom integrations."""
    attributes = dig(document, "attributes") or document
    if not isinstance(attributes, dict):
        return None
    days = next((keys for keys in _DAY_ATTRIBUTES if keys[0] in attributes), None)
    if days is None:
        return None
    records = [record for key in days for record in records_in(attributes.get(key))]
    first = records[0] if records else {}
    start = next((key for key in ("time", "hour") if key in first), "start")
    quotes = quotes_in(records, start, "end", "value" if "value" in first else "price", options)

    described = ("unit_of_measurement", "unit", "currency")
    unit = unit_in(" ".join(as_text(attributes.get(key)) for key in described))
    if any(
        as_text(attributes.get(key)).lower() == "true" for key in ("price_in_cents", "use_cent")
    ):
        unit = unit._replace(cents=True)
    area = as_text(next(filter(None, map(attributes.get, _AREA_ATTRIBUTES)), None))
    if area:
        area = areas.area_code(areas.choose_area([area], options.area))
    hint = " (the sensor's unit of measurement says which)"
    return Feed("Home Assistant sensor", quotes, unit, area or None, unit_hint=hint)


def read_action_reply(document: Any, options: ReadOptions) -> Feed | None:
    """The built-in Nord Pool integration's reply: a list of prices for each area."""
    reply = dig(document, "service_response") or document
    if not isinstance(reply, dict) or not reply:
        return None
    for area, records in reply.items():
        listed = has_records(records, "start") and "price" in records[0] and area.isupper()
        if not (listed or records == [] and areas.is_known(area)):
            return None
    area = areas.choose_area(reply, options.area)
    quotes = quotes_in(records_in(reply[area]), "start", "end", "price", options)
    hint = " (Home Assistant's Nord Pool action answers per MWh)"
    return Feed("Home Assistant action", quotes, Unit(), areas.area_code(area), unit_hint=hint)
