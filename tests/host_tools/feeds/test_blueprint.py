"""The Home Assistant blueprint, from a sensor's attributes to the firmware's signal parser."""

import json
from datetime import datetime
from pathlib import Path

import pytest

from loadstone_tools.feeds import read_prices
from support import price_files as files
from support.home_assistant import ActionFailed, Automation, Stopped
from support.price_board import board_prices
from support.price_files import AUTUMN, ORDINARY, SPRING, per_kwh, slots_of

BLUEPRINT = Path(__file__).parents[3] / "blueprints/loadstone_prices.yaml"
DAY = slots_of(ORDINARY)
MIDNIGHT = DAY[0][0].timestamp()


def on_board(now_s, attributes, nord_pool=None, **inputs):
    (call,) = Automation(BLUEPRINT, now_s, attributes, nord_pool, **inputs).run()
    topic = f"loadstone/{inputs.get('board_id', 'home')}/signal"
    assert (call["topic"], call["qos"], call["retain"]) == (topic, 1, True)
    return board_prices(call["payload"], now_s)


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


def test_the_signal_ends_at_a_missing_price():
    with_null = [*DAY[:7], (*DAY[7][:2], None), *DAY[8:]]
    assert on_board(MIDNIGHT, with_datetimes(with_null)) == quarters(DAY[:7])
    assert on_board(MIDNIGHT, files.entsoe_attributes(DAY[:7] + DAY[8:])) == quarters(DAY[:7])


def test_today_is_sent_when_the_action_fails_for_tomorrow():
    def answer(date):
        if date != ORDINARY:
            raise ActionFailed
        return files.action_reply(DAY)

    assert on_board(MIDNIGHT + 7200, {}, answer) == quarters(DAY[2:])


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
    assert Automation(BLUEPRINT, MIDNIGHT, {}, available=False).run() == []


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
