"""The Home Assistant blueprint, from a sensor's attributes to the firmware's signal parser."""

import json
from datetime import datetime

import pytest

from loadstone_tools.feeds import read_prices
from support import price_files as files
from support.home_assistant import ActionFailed, Automation, Entity, Stopped
from support.price_board import board_prices
from support.price_files import AUTUMN, ORDINARY, SPRING, per_kwh, slots_of

SENSOR = "sensor.price"
DAY = slots_of(ORDINARY)
TWO_DAYS = slots_of(ORDINARY, 2)
MIDNIGHT = DAY[0][0].timestamp()
IN_EUROS = {"unit_of_measurement": "€/kWh"}


def signal(now_s, entities, actions=None, retained=None, **inputs):
    """The payload. The first of the entities is the price sensor."""
    sensor = next(iter(entities))
    automation = Automation("prices", now_s, entities, actions, price_sensor=sensor, **inputs)
    (call,) = automation.run(awaited=[retained and {"payload_json": json.loads(retained)}])
    topic = f"loadstone/{inputs.get('board_id', 'home')}/signal"
    assert (call["topic"], call["qos"], call["retain"]) == (topic, 1, True)
    return call["payload"]


def on_board(now_s, attributes, nord_pool=None, **inputs):
    # The custom Nord Pool integration has the same domain as the built-in one.
    domain = "nordpool" if nord_pool or "price_in_cents" in attributes else ""
    actions = {"nordpool.get_prices_for_date": lambda data: nord_pool(data["date"])}
    return board_prices(
        signal(now_s, {SENSOR: Entity(1, attributes, domain)}, actions, **inputs), now_s
    )


def quarters(slots):
    return [
        price
        for (start, end, _), price in zip(slots, per_kwh(slots), strict=True)
        for _ in range((end - start).seconds // 900)
    ]


def action(slots, **other_areas):
    def answer(date):
        day = [slot for slot in slots if files.local(slot[0])[:10] == date]
        return other_areas | files.action_reply(day)

    return answer


def with_datetimes(slots):
    return files.nord_pool_attributes(slots, lambda moment: moment.astimezone(files.BERLIN))


@pytest.mark.parametrize("day", [ORDINARY, SPRING, AUTUMN])
@pytest.mark.parametrize(("days", "step_s"), [(1, 3600), (2, 900)])
def test_each_integration_across_both_clock_changes(day, days, step_s):
    slots = slots_of(day, days, step_s)
    now_s = slots[0][0].timestamp() + 3600 + 1000
    expected = quarters(slots)[5:]
    for attributes in with_datetimes, files.entsoe_attributes, files.energi_attributes:
        assert on_board(now_s, attributes(slots), board_id="attic") == expected
    assert on_board(now_s, {}, action(slots)) == expected


def test_the_present_hour_is_sent_when_nord_pools_day_is_not_the_local_one():
    slots = slots_of("2026-01-14", 2)
    half_past_midnight_in_helsinki = slots[23][0].timestamp() + 1800
    assert on_board(half_past_midnight_in_helsinki, {}, action(slots)) == quarters(slots[23:])[2:]


def test_hourly_today_and_quarter_hourly_tomorrow():
    slots = DAY + slots_of("2026-05-15", step_s=900)
    assert on_board(MIDNIGHT, files.entsoe_attributes(slots)) == quarters(slots)


def listing(name, row, unit=IN_EUROS):
    def entities(slots):
        rows = [row(start, end, price / 1000) for start, end, price in slots]
        return {SENSOR: Entity(1, {name: rows, **unit})}, {}

    return entities


def octopus(slots):
    def day(index):
        chosen = files.by_day(slots)[index]
        rates = [{"start": s, "end": e, "value_inc_vat": p / 1000} for s, e, p in chosen]
        return Entity("2026-01-01T00:00:00", {"rates": rates})

    return {"event.meter_current_day_rates": day(0), "event.meter_next_day_rates": day(1)}, {}


def tibber(slots):
    def answer(data):
        wanted = [slot for slot in slots if slot[0] < datetime.fromisoformat(data["end"])]
        rows = [{"start_time": files.local(start), "price": p / 1000} for start, _, p in wanted]
        return {"prices": {"Cabin": rows[:3], "Villa": rows}}

    sensor = Entity(1, {"app_nickname": "Villa", **IN_EUROS}, "tibber")
    return {SENSOR: sensor}, {"tibber.get_prices": answer}


def energyzero(slots):
    def answer(data):
        assert data["incl_vat"] is False
        last = data.get("end", files.local(slots[0][0])[:10])
        wanted = [slot for slot in slots if files.local(slot[0])[:10] <= last]
        return {"prices": [{"timestamp": str(start), "price": p / 1000} for start, _, p in wanted]}

    return {SENSOR: Entity(1, IN_EUROS, "energyzero")}, {"energyzero.get_energy_prices": answer}


def pvpc(slots):
    attributes = dict(IN_EUROS)
    for prefix, day in zip(("price_", "price_next_day_"), files.by_day(slots), strict=True):
        for start, _, price in day:
            key = f"{prefix}{files.local(start)[11:13]}h"
            attributes[key + "_d" * (key in attributes)] = price / 1000
    return {SENSOR: Entity(1, attributes)}, {}


INTEGRATIONS = {
    "EPEX Spot": listing("data", lambda s, e, p: {"start_time": str(s), "price_per_kwh": p}),
    "Frank Energie": listing("prices", lambda s, e, p: {"from": s, "till": e, "price": p}),
    "Zonneplan": listing(
        "forecast",
        lambda s, e, p: {"start_date": str(s), "price_tax_included": {"amount": round(p * 1e7)}},
    ),
    "Zonneplan, hourly": listing(
        "forecast", lambda s, e, p: {"datetime": s, "electricity_price": round(p * 1e7)}
    ),
    "Octopus": octopus,
    "Tibber": tibber,
    "EnergyZero": energyzero,
    "PVPC": pvpc,
}


@pytest.mark.parametrize("day", [SPRING, AUTUMN, "2026-10-24"])
@pytest.mark.parametrize("name", INTEGRATIONS)
def test_the_suppliers_integrations_across_clock_changes(name, day):
    slots = slots_of(day, 2)
    now_s = slots[1][0].timestamp() + 1000
    assert board_prices(signal(now_s, *INTEGRATIONS[name](slots)), now_s) == quarters(slots)[5:]


def test_f31_a_dear_hour_is_clipped():
    slots = [*DAY[:23], (*DAY[23][:2], 21_250)]
    for hour in 0, 23:
        prices = on_board(MIDNIGHT + hour * 3600, files.energi_attributes(slots))
        assert prices == quarters(DAY[hour:23]) + [20] * 4


def test_f32_another_currency_is_refused_or_converted():
    entities = {SENSOR: Entity(1, files.entsoe_attributes(DAY))}
    board = {"sensor.own": Entity(1, {"unit_of_measurement": "SEK/kWh"}, device="Loadstone home")}
    for known, inputs in (entities | board, {}), (entities, {"currency": "sek"}):
        with pytest.raises(Stopped, match="not in the home's currency"):
            signal(MIDNIGHT, known, **inputs)
        prices = board_prices(signal(MIDNIGHT, known, rate=11.5, **inputs), MIDNIGHT)
        assert prices == pytest.approx([11.5 * price for price in quarters(DAY)], abs=1e-5)
    assert board_prices(signal(MIDNIGHT, entities, currency="EUR"), MIDNIGHT) == quarters(DAY)


def test_f33_a_missing_price_costs_no_other():
    with_null = [*DAY[:7], (*DAY[7][:2], None), *DAY[8:]]
    held = quarters([*DAY[:7], DAY[6], *DAY[8:]])
    assert on_board(MIDNIGHT, with_datetimes(with_null)) == held
    assert on_board(MIDNIGHT + 7 * 3600, files.entsoe_attributes(DAY[:7] + DAY[8:])) == held[28:]
    whole = signal(MIDNIGHT, {SENSOR: Entity(1, with_datetimes(DAY))})
    assert on_board(MIDNIGHT, with_datetimes(with_null), retained=whole) == quarters(DAY)


def test_f33_a_failed_call_for_tomorrow_erases_nothing():
    def answer(date):
        if date != ORDINARY:
            raise ActionFailed
        return files.action_reply(DAY)

    now_s = MIDNIGHT + 14 * 3600
    whole = signal(MIDNIGHT, {SENSOR: Entity(1, with_datetimes(TWO_DAYS))})
    assert on_board(now_s, {}, answer, retained=whole) == quarters(TWO_DAYS[14:])
    foreign = json.dumps(json.loads(whole) | {"price": [0.5] * 48})
    for retained in None, foreign, "[1]", '{"start": 1}':
        assert on_board(now_s, {}, answer, retained=retained) == quarters(DAY[14:])


def test_several_areas_need_a_choice():
    answer = action(DAY, BE=[])
    for area in "", "FI":
        with pytest.raises(Stopped, match="Nord Pool area"):
            on_board(MIDNIGHT + 7200, {}, answer, area=area)
    assert on_board(MIDNIGHT + 7200, {}, answer, area="nl ") == quarters(DAY[2:])


def test_the_unit_is_never_guessed():
    attributes = files.entsoe_attributes(DAY) | {"unit_of_measurement": None}
    with pytest.raises(Stopped, match="names no unit"):
        on_board(MIDNIGHT, attributes)
    with pytest.raises(Stopped, match="Check the unit"):
        on_board(MIDNIGHT, attributes, unit="kWh")
    assert on_board(MIDNIGHT, attributes, unit="MWh") == quarters(DAY)


def test_a_wrong_stale_or_unavailable_sensor_publishes_nothing():
    for attributes in {"unit_of_measurement": "€/kWh"}, files.entsoe_attributes(DAY):
        with pytest.raises(Stopped, match="lists no prices"):
            on_board(MIDNIGHT + 86400, attributes)
    entities = {SENSOR: Entity("unavailable")}
    assert Automation("prices", MIDNIGHT, entities, price_sensor=SENSOR).run() == []


def test_recorded_sensors_and_replies(shared):
    expected = json.loads((shared / "feeds/expected.json").read_text())
    names = [name for name in expected if name.startswith("ha_")]
    assert len(names) >= 6
    for name in names:
        path = shared / "feeds" / name
        document = json.loads(path.read_text())
        now_s = datetime.fromisoformat(expected[name]["start_utc"]).timestamp()
        per = expected[name]["unit"][-3:]
        if "attributes" in document:
            unit = per if "entsoe" in name else "automatic"
            prices = on_board(now_s, document["attributes"], unit=unit)
        else:
            replies = iter([document, {"FI": []}])
            prices = on_board(now_s, {}, lambda date, replies=replies: next(replies))
        series = read_prices(path, per=per)
        wanted = [price for price in series.price for _ in range(series.step_s // 900)]
        assert prices == pytest.approx(wanted, abs=6e-6), name
