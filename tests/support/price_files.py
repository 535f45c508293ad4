"""Synthetic prices, written in each publisher's layout.

Every writer takes slots as (start, end, EUR per MWh), with times in UTC, and returns text.
"""

import json
import random
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import yaml

BERLIN = ZoneInfo("Europe/Berlin")
SPRING, AUTUMN, ORDINARY = "2027-03-28", "2026-10-25", "2026-05-14"


def slots_of(day, days=1, step_s=3600, zone=BERLIN):
    """Whole local days, with negative, repeated and four-digit prices among them."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=zone)
    span = midnight.timestamp(), (midnight + timedelta(days=days)).timestamp()
    generator = random.Random(day)
    slots = []
    for index, start in enumerate(range(*map(int, span), step_s)):
        price = {1: -12.5, 5: 80.25, 6: 80.25, 9: 1234.56}.get(index)
        edges = (datetime.fromtimestamp(edge, UTC) for edge in (start, start + step_s))
        slots.append((*edges, price or generator.randrange(-5000, 30000) / 100))
    return slots


def per_kwh(slots):
    return [round(price / 1000, 8) for _, _, price in slots]


def local(moment, spelling=None):
    moment = moment.astimezone(BERLIN)
    return moment.strftime(spelling) if spelling else moment.isoformat()


def zulu(moment):
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def by_day(slots):
    return [list(day) for _, day in groupby(slots, lambda slot: local(slot[0], "%j"))]


def lines(heading, rows):
    return "\n".join([heading, *rows]) + "\n"


def comma(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def plain_csv(slots):
    return lines("start_utc,price_eur_per_mwh", (f"{zulu(s)},{p}" for s, _, p in slots))


def entsoe_csv(slots):
    def when(moment):
        marked = local(moment, "%H") == "02"
        return local(moment, "%d/%m/%Y %H:%M:%S" + " (%Z)" * marked)

    return lines(
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        (
            f'"{when(s)} - {when(e)}","BZN|NL","Sequence {sequence}","{price:.2f}","7.00"'
            for s, e, p in slots
            for sequence, price in ((2, p + 3), (1, p))
        ),
    )


def entsoe_old_csv(slots):
    spelling = "%d.%m.%Y %H:%M"
    return lines(
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"',
        (f'"{local(s, spelling)} - {local(e, spelling)}","{p}","EUR"' for s, e, p in slots),
    )


def smard(slots):
    spelling, unit = "%d.%m.%Y %H:%M", "[€/MWh] Originalauflösungen"
    return lines(
        f"Datum von;Datum bis;Österreich {unit};Niederlande {unit};DE/AT/LU {unit}",
        (f"{local(s, spelling)};{local(e, spelling)};1,00;{comma(p)};-" for s, e, p in slots),
    )


def smard_english(slots):
    spelling, unit = "%b %d, %Y %I:%M %p", "[€/MWh] Original resolutions"
    return lines(
        f"Start date;End date;Austria {unit};Netherlands {unit}",
        (f"{local(s, spelling)};{local(e, spelling)};1.00;{p:,.2f}" for s, e, p in slots),
    )


def nord_pool_csv(slots):
    spelling = "%d.%m.%Y %H:%M:%S"
    return lines(
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);NL Price (EUR)",
        (f"{local(s, spelling)};{local(e, spelling)};1.00;{p:.2f}" for s, e, p in slots),
    )


def nord_pool_old_csv(slots):
    clock = "%H" if slots[0][1] - slots[0][0] == timedelta(hours=1) else "%H:%M"
    return lines(
        "Elspot Prices in EUR/MWh,,,\nUpdated 01-01-2028,,,\n,Hours,SYS,NL",
        (
            f"{local(s, '%d-%m-%Y')},{local(s, clock)}\xa0-\xa0{local(e, clock)},1,{p}"
            for s, e, p in slots
        ),
    )


def _energi_records(slots, time, price):
    return [
        {
            f"{time}UTC": zulu(s)[:-1],
            f"{time}DK": local(s)[:19],
            "PriceArea": area,
            f"{price}DKK": round(value * 7.46, 2),
            f"{price}EUR": value,
        }
        for s, _, p in reversed(slots)
        for area, value in (("DK1", 1.0), ("NL", p))
    ]


def energi_json(slots):
    return json.dumps({"records": _energi_records(slots, "Hour", "SpotPrice")})


def energi_day_ahead_json(slots):
    return json.dumps({"records": _energi_records(slots, "Time", "DayAheadPrice")})


def energi_day_ahead_csv(slots):
    records = _energi_records(slots, "Time", "DayAheadPrice")
    rows = (";".join(map(str, record.values())).replace(".", ",") for record in records)
    return lines(";".join(records[0]), rows)


def entsoe_xml(slots):
    def series(day, sequence):
        points = "".join(
            f"<Point><position>{index + 1}</position>"
            f"<price.amount>{p if sequence == 1 else 7}</price.amount></Point>"
            for index, (_, _, p) in enumerate(day)
            if index == 0 or p != day[index - 1][2]
        )
        key = "classificationSequence_AttributeInstanceComponent.position"
        return (
            "<TimeSeries><in_Domain.mRID>10YNL----------L</in_Domain.mRID>"
            "<currency_Unit.name>EUR</currency_Unit.name>"
            f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><{key}>{sequence}</{key}>"
            f"<curveType>A03</curveType><Period><timeInterval><start>{zulu(day[0][0])[:16]}Z</start>"
            f"<end>{zulu(day[-1][1])[:16]}Z</end></timeInterval>"
            f"<resolution>PT{(day[0][1] - day[0][0]).seconds // 60}M</resolution>{points}"
            "</Period></TimeSeries>\n"
        )

    body = "".join(series(day, sequence) for day in by_day(slots)[::-1] for sequence in (2, 1))
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:test">'
        f"<type>A44</type>{body}</Publication_MarketDocument>"
    )


def entsoe_acknowledgement(reason):
    return (
        '<Acknowledgement_MarketDocument xmlns="urn:test"><Reason><code>999</code>'
        f"<text>{reason}</text></Reason></Acknowledgement_MarketDocument>"
    )


def energy_charts(slots):
    starts = [int(start.timestamp()) for start, _, _ in slots]
    return json.dumps({"unix_seconds": starts, "price": [s[2] for s in slots], "unit": "EUR / MWh"})


def awattar(slots):
    data = [
        {
            "start_timestamp": int(s.timestamp()) * 1000,
            "end_timestamp": int(e.timestamp()) * 1000,
            "marketprice": p,
            "unit": "Eur/MWh",
        }
        for s, e, p in slots
    ]
    return json.dumps({"object": "list", "data": data})


def octopus(slots, next_page=None):
    results = [
        {"value_exc_vat": 1, "value_inc_vat": p / 10, "valid_from": zulu(s), "valid_to": zulu(e)}
        for s, e, p in reversed(slots)
    ]
    return json.dumps({"count": 9999, "next": next_page, "results": results})


def _two_days(slots, record):
    today, *later = by_day(slots) or [[]]
    return [record(*slot) for slot in today], [record(*slot) for day in later for slot in day]


def tibber(slots, names=("Home",)):
    today, tomorrow = _two_days(
        slots, lambda s, _, p: {"startsAt": local(s), "total": p / 1000, "energy": 0.01}
    )
    subscription = {"priceInfo": {"today": today, "tomorrow": tomorrow}}
    homes = [{"appNickname": name, "currentSubscription": subscription} for name in names]
    return json.dumps({"data": {"viewer": {"homes": [{"currentSubscription": None}, *homes]}}})


def nord_pool_json(slots):
    entries = [
        {"deliveryStart": zulu(s), "deliveryEnd": zulu(e), "entryPerArea": {"BE": 1, "NL": p}}
        for s, e, p in slots
    ]
    return json.dumps({"currency": "EUR", "multiAreaEntries": entries})


def nord_pool_subscriber(slots):
    def day(area, slots):
        prices = [
            {"deliveryStart": zulu(s), "deliveryEnd": zulu(e), "price": p} for s, e, p in slots
        ]
        return {"deliveryArea": area, "unit": "EUR/MWh", "prices": prices}

    return json.dumps([day("BE", slots[:2]), *(day("NL", part) for part in by_day(slots))])


def evcc(slots):
    return json.dumps(
        [{"start": local(s), "end": local(e), "value": p / 1000} for s, e, p in slots]
    )


def evcc_state(slots):
    grid = [[int(s.timestamp()), int(e.timestamp()), p / 1000] for s, e, p in slots]
    return json.dumps({"currency": "EUR", "forecast": {"grid": grid}})


def nord_pool_attributes(slots, when=local):
    today, tomorrow = _two_days(
        slots, lambda s, e, p: {"start": when(s), "end": when(e), "value": p and p / 10}
    )
    units = {"unit": "kWh", "unit_of_measurement": "c/kWh", "price_in_cents": True}
    return {"raw_today": today, "raw_tomorrow": tomorrow, "region": "NL", **units}


def entsoe_attributes(slots):
    today, tomorrow = _two_days(
        slots, lambda s, _, p: {"time": local(s).replace("T", " "), "price": p}
    )
    return {"prices_today": today, "prices_tomorrow": tomorrow, "unit_of_measurement": "€/MWh"}


def energi_attributes(slots):
    today, tomorrow = _two_days(slots, lambda s, _, p: {"hour": local(s), "price": p / 1000})
    return {"raw_today": today, "raw_tomorrow": tomorrow or None, "unit_of_measurement": "DKK/kWh"}


def action_reply(slots):
    return {"NL": [{"start": s.isoformat(), "end": e.isoformat(), "price": p} for s, e, p in slots]}


def home_assistant_state(slots):
    return json.dumps({"state": "1", "attributes": entsoe_attributes(slots)})


def home_assistant_yaml(slots):
    return yaml.safe_dump(nord_pool_attributes(slots))


def home_assistant_energi(slots):
    return json.dumps(energi_attributes(slots))


TABLES = (
    plain_csv,
    entsoe_csv,
    entsoe_old_csv,
    smard,
    smard_english,
    nord_pool_csv,
    nord_pool_old_csv,
    energi_day_ahead_csv,
)
WRITERS = (
    *TABLES,
    entsoe_xml,
    energi_json,
    energi_day_ahead_json,
    energy_charts,
    awattar,
    octopus,
    tibber,
    nord_pool_json,
    nord_pool_subscriber,
    evcc,
    evcc_state,
    home_assistant_state,
    home_assistant_yaml,
    home_assistant_energi,
)
