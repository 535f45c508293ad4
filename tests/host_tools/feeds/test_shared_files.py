"""The recorded files of real publishers, where they are present."""

import json
from datetime import datetime

import pytest

from loadstone_tools.feeds import NotPublished, read_prices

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
