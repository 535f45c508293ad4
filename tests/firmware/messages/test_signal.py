import contextlib
import json
from array import array
from datetime import datetime

import pytest

from loadstone.control.store import Store
from loadstone.messages.forecast import Forecast
from loadstone.messages.signal import Signal
from loadstone.messages.spool import Spool
from loadstone.units import EPOCH_UNIX_S, SLOTS, UNSET

START = 1766188800  # 2025-12-20 00:00 UTC
SLOT = (START - EPOCH_UNIX_S) // 900


def send(receiver, slot=SLOT, **fields):
    payload = json.dumps({"start": START, "step_s": 900, **fields}).encode()
    return receiver.accept(bytearray(b"99" + payload + b"99"), 2, 2 + len(payload), slot)


def known(values):
    return {index: value for index, value in enumerate(values) if value != UNSET}


def snapshot(signal):
    return {name: list(values) for name, values in signal.sections().items()}


def test_f1_a_day_of_92_quarter_hours_shifts_no_slot():
    def slot_of(text):
        return (int(datetime.fromisoformat(text).timestamp()) - EPOCH_UNIX_S) // 900

    signal = Signal()
    prices = [index / 100 for index in range(92)]
    send(signal, slot_of("2027-03-27T13:00+01:00"), start="2027-03-28T00:00:00+01:00", price=prices)
    signal.advance(slot_of("2027-03-28T03:00+02:00"))  # two hours after midnight
    assert known(signal.price) == {index: (index + 8) * 1000 for index in range(84)}


def test_f3_hourly_prices_today_and_quarter_hourly_tomorrow():
    signal = Signal()
    tomorrow = [0.2] * 96
    tomorrow[12:16] = [0.3, 0.05, 0.05, 0.3]
    assert send(signal, step_s=3600, price=[0.2] * 24)
    assert send(signal, start=START + 86400, price=tomorrow)
    expected = dict.fromkeys(range(192), 20000) | {108: 30000, 109: 5000, 110: 5000, 111: 30000}
    assert known(signal.price) == expected


def test_f31_a_few_dear_hours_are_clipped_and_many_are_a_wrong_unit():
    signal = Signal()
    send(signal, price=[2.5, 21.25, 2.5, 2.5], export_price=[1, 1, -200, 1])
    assert known(signal.price) == {0: 250000, 1: 2000000, 2: 250000, 3: 250000}
    assert signal.export_price[2] == -2000000
    for fields, key in (
        ({"price": [15, 21, 15, 30, 15, 15, 15]}, r"price\[1\]"),
        ({"price": [1] * 23 + [200.01]}, r"price\[23\]"),
        ({"target_w": [0] * 23 + [100001]}, r"target_w\[23\]"),
    ):
        with pytest.raises(ValueError, match=key):
            send(signal, **fields)
    assert signal.price[1] == 2000000


def test_f6_a_wrong_unit_is_refused_and_the_previous_signal_stays():
    signal = Signal()
    send(signal, price=[85], per="MWh")
    with pytest.raises(ValueError, match=r"price\[0\].*-20 to 20 per kWh.*MWh"):
        send(signal, price=[85], per="kWh")
    with pytest.raises(ValueError, match='per: must be "kWh" or "MWh"'):
        send(signal, price=[0.085], per="Wh")
    assert known(signal.price) == {0: 8500}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"start": None}, "start: must be"),
        ({"start": "2025-12-20T00:00:00"}, "start: .*offset"),
        ({"start": START * 1000}, "start: .*Unix seconds"),
        ({"start": START - 900}, "start: .*past"),
        ({"start": START + (SLOTS + 1) * 900}, "start: .*50 hours"),
        ({"step_s": 600}, "step_s: must be 900, 1800 or 3600"),
        ({"step_s": 900.4}, "step_s"),
        ({"step_s": None}, "step_s"),
        ({"price": None, "target_w": None}, "price, target_w or both"),
        ({"price": []}, "price: has 0 values"),
        ({"price": 0.1}, "price: must be a list"),
        ({"price": [0.1, None]}, r"price\[1\]"),
        ({"price": [0.1, "0.2"]}, r"price\[1\]"),
        ({"price": [0.1, [0.2]]}, r"price\[1\]"),
        ({"price": [0.1] * 300 + [1e99]}, r"price\[300\]"),
        ({"price": [0.1, float("nan")]}, "price: invalid JSON at byte"),
        ({"export_price": [0.1]}, "export_price: has 1 values, needs 2"),
        ({"export_price": -20.00001}, "export_price: .*-20 to 20"),
        ({"target_w": [0, 100001]}, r"target_w\[1\].*100000"),
        ({"limit_w": -1}, "limit_w: .*0 to 100000"),
        ({"limit_w": {}}, "limit_w"),
        ({"weight": -0.1}, "weight: .*0 to 10"),
        ({"weight": True}, "weight"),
    ],
)
def test_a_bad_signal_names_the_key_and_changes_nothing(fields, message):
    signal = Signal()
    send(signal, price=[1, 2, 3])
    before = snapshot(signal)
    with pytest.raises(ValueError, match=message):
        send(signal, SLOT + 1, **{"price": [0.1, 0.2], "target_w": 5, "weight": 2, **fields})
    assert snapshot(signal) == before


def test_past_slots_are_skipped_and_those_beyond_the_horizon_dropped():
    signal = Signal()
    send(signal, SLOT + 5, step_s=3600, price=list(range(1000)), per="MWh")
    assert list(signal.price) == [(index + 5) // 4 * 100 for index in range(SLOTS)]


def test_a_signal_replaces_everything_from_its_start_on():
    signal = Signal()
    send(signal, price=[1] * 6, limit_w=3000, weight=1)
    assert (signal.weight, signal.target_w) == (100000, None)
    send(signal, start=START + 1800, price=[2])
    assert known(signal.price) == {0: 100000, 1: 100000, 2: 200000}
    assert known(signal.limit_w) == {0: 3000, 1: 3000}
    assert signal.weight == 5000


def test_a_single_target_without_a_list_covers_the_horizon():
    signal = Signal()
    send(signal, SLOT + 1000, target_w=-500)
    assert list(signal.target_w) == [-500] * SLOTS


@pytest.mark.parametrize(("late_s", "index"), [(0, 0), (839, 0), (840, 1), (900, 1)])
def test_a_start_inside_a_quarter_hour(late_s, index):
    signal = Signal()
    send(signal, start=START + late_s, price=[1])
    assert known(signal.price) == {index: 100000}


def test_only_a_difference_counts_as_a_change():
    signal = Signal()
    assert send(signal, price=[1, 2])
    assert not send(signal, SLOT + 1, price=[1, 2], note={"price": [9]})
    assert send(signal, SLOT + 1, price=[1, 2], weight=3)
    assert not signal.accept(b"", 0, 0, SLOT + 1)
    assert known(signal.price) == {0: 200000}


def test_without_a_clock_tomorrows_signal_keeps_todays():
    signal = Signal()
    send(signal, None, price=[1] * 96)
    send(signal, None, start=START + 86400, price=[2] * 96)
    signal.advance(SLOT + 95)
    assert list(signal.price[:2]) == [100000, 200000]


@pytest.mark.parametrize("by", [-(10**6), -200, -199, -1, 0, 1, 199, 200, 10**6])
def test_advance_in_either_direction(by):
    signal = Signal()
    send(signal, price=[-index for index in range(SLOTS)], per="MWh")
    signal.advance(SLOT + by)
    assert known(signal.price) == {i - by: -100 * i for i in range(SLOTS) if 0 <= i - by < SLOTS}


def test_a_saved_signal_comes_back(tmp_path):
    saved, restored = Signal(), Signal()
    store = Store(str(tmp_path / "state"))
    assert not restored.restore(store)
    send(saved, price=[-1, 2], limit_w=[1, 2], weight=0.5)
    store.save(saved.sections() | {"other": array("h", [1])})
    assert restored.restore(store)
    assert snapshot(restored) == snapshot(saved)
    assert restored.export_price is None


def test_load_and_solar_forecasts_may_come_apart():
    forecast = Forecast()
    assert send(forecast, step_s=1800, load_w=[300.4, 500])
    assert forecast.solar_w is None
    assert send(forecast, solar_w=[7])
    with pytest.raises(ValueError, match=r"solar_w\[0\].*0 to 100000"):
        send(forecast, solar_w=[-7], load_w=[1])
    with pytest.raises(ValueError, match="load_w, solar_w or both"):
        send(forecast, price=[1])
    assert known(forecast.load_w) == {0: 300, 1: 300, 2: 500, 3: 500}
    assert known(forecast.solar_w) == {0: 7}


def test_a_16_kb_signal_allocates_little(micropython):
    printed = micropython(f"""
import gc
from loadstone.messages.signal import Signal
signal = Signal()
head = b'{{"raw":[' + b'{{"a":"b"}},' * 500 + b'0],"start":{START}.0,"step_s":900,"price":['
payload = head + b"0.12345," * ((16384 - len(head)) // 8 - 1) + b"1]}}"
gc.collect()
gc.disable()
before = gc.mem_alloc()
signal.accept(payload, 0, len(payload), {SLOT})
print(gc.mem_alloc() - before, len(payload), signal.price[199])
""")
    allocated, size, price = map(int, printed.split())
    assert (size // 100, price) == (163, 12345)
    assert allocated < 2500


@pytest.mark.parametrize("keys", [200, 201])
def test_a_signal_that_goes_through_flash_has_at_most_200_keys(keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fields = {f"note {number}": None for number in range(keys - 3)}
    text = json.dumps(fields | {"start": EPOCH_UNIX_S, "step_s": 900, "price": [1]})
    spool = Spool(bytearray(2048))
    spool.write(text.encode())
    with pytest.raises(ValueError, match="200 keys") if keys > 200 else contextlib.nullcontext():
        assert Signal().accept(spool, 0, len(text), 0)
    spool.close()
