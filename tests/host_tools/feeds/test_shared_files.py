"""The recorded files of real publishers, where they are present."""

import json
from datetime import datetime

import pytest

from loadstone_tools.feeds import NotPublished, ReadOptions, read_prices
from loadstone_tools.feeds.profiles import Kind, Reading, read_profile
from loadstone_tools.simulator.sim.data.files import read_sessions

PER_KWH = {"MWh": 0.001, "cent/kWh": 0.01, "pence/kWh": 0.01, "kWh": 1}


def test_every_recorded_file_has_its_expected_value(shared):
    expected = json.loads((shared / "feeds/expected.json").read_text())
    assert len(expected) >= 46
    for name, wanted in expected.items():
        unit = wanted["unit"]
        factor = next(factor for ending, factor in PER_KWH.items() if unit.endswith(ending))
        per = unit[-3:] if name.startswith(("ha_entsoe", "ha_nordpool_action")) else None
        series = read_prices(shared / "feeds" / name, wanted.get("area"), per)
        start = datetime.fromisoformat(wanted["start_utc"]).timestamp()
        shape = (series.start, series.step_s, len(series.price))
        assert shape == (start, wanted["step_s"], wanted["count"]), name
        values = [series.price[0], series.price[-1], sum(series.price)]
        assert [value / factor for value in values] == pytest.approx(
            [wanted["first"], wanted["last"], wanted["sum"]], abs=2e-6
        ), name
        assert series.currency in (None, unit[:3]), name


@pytest.mark.parametrize("name", ["entsoe_acknowledgement.xml", "nordpool_not_published.json"])
def test_recorded_replies_without_prices(shared, name):
    with pytest.raises(NotPublished, match="not published yet"):
        read_prices(shared / "feeds/no_prices" / name)


def test_a_recorded_year(shared):
    series = read_prices(shared / "data/prices_nl_2024_60min.csv")
    assert (len(series.price), min(series.price), max(series.price)) == (8784, -0.2, 0.87296)
    assert sum(price < 0 for price in series.price) == 458


def owners_files(shared, *flags):
    expected = json.loads((shared / "inputs/expected.json").read_text())
    found = [(shared / "inputs" / name, each) for name, each in expected.items()]
    found = [(path, wanted) for path, wanted in found if wanted["flag"] in flags]
    assert found
    return found


def unix(text):
    return datetime.fromisoformat(text).timestamp()


def test_owners_price_files(shared):
    for path, wanted in owners_files(shared, "prices"):
        words = wanted["args"].replace("--", "").split()
        series = read_prices(path, **dict(zip(words[::2], words[1::2], strict=True)))
        shape = (series.start, series.step_s, len(series.price))
        assert shape == (unix(wanted["start_utc"]), wanted["step_s"], wanted["count"]), path
        assert [series.price[0], series.price[-1], sum(series.price)] == pytest.approx(
            [wanted["first"], wanted["last"], wanted["sum"]]
        ), path


@pytest.mark.parametrize("knows_kind", [True, False])
def test_owners_profiles(shared, knows_kind):
    for path, wanted in owners_files(shared, "--load", "--solar"):
        kind = Kind[wanted["flag"][2:].upper()] if knows_kind else Kind.ANY
        options = ReadOptions(column=wanted.get("column"), timezone=wanted["home_timezone"])
        profile = read_profile(path, options, Reading(kind))
        power_w = profile.power_w
        assert profile.start_s == unix(wanted["start_utc"]), path
        assert [power_w[0], power_w.max(), power_w.sum() / 4000] == pytest.approx(
            [wanted["first_w"], wanted["peak_w"], wanted["total_kwh"]], rel=1e-3
        ), path
        if "count" in wanted:
            assert len(power_w) * 900 == wanted["count"] * wanted["step_s"], path
            peak_slot = int(unix(wanted["peak_start_utc"]) - profile.start_s) // 900
            assert power_w[peak_slot] == pytest.approx(wanted["peak_w"], rel=1e-3), path


def test_owners_sessions(shared):
    for path, wanted in owners_files(shared, "--sessions"):
        sessions = read_sessions(path, None, wanted["home_timezone"], ReadOptions())
        assert [(each.arrival_s, each.departure_s, each.energy_wh) for each in sessions] == [
            (unix(arrival), unix(departure), kwh * 1000)
            for arrival, departure, kwh in wanted["sessions"]
        ]
