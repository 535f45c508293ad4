from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from loadstone.units import EPOCH_UNIX_S
from support.range_check import range_checked
from support.scripted_home import ScriptedHome, board_time, configure

WINTER_WEEKDAY_PEAK = [0b110000000111, 0b0011111, 17 * 60, 21 * 60, 9000]
NIGHT = [4095, 127, 0, 6 * 60, -1000]
TIMED = {"sensor": None, "legionella": None, "daily_wh": 4000}


@pytest.mark.parametrize("start", ["2027-03-26T12:00Z", "2027-03-31T00:00Z", "2027-10-30T12:00Z"])
def test_tax_bands_and_vat_follow_local_time(start):
    tariff = {"add": 12000, "vat_permille": 210, "bands": [WINTER_WEEKDAY_PEAK, NIGHT]}
    tariff |= {"export_add": -1500, "export_permille": 900}
    home = ScriptedHome(configure(boiler=TIMED, tariff=tariff), start)
    spot = [(slot * 37 % 101 - 30) / 200 for slot in range(200)]
    home.signal(start, spot)
    with range_checked():
        home.tick()
    for slot, price in enumerate(spot):
        unix_s = board_time(start) + EPOCH_UNIX_S + slot * 900
        local = datetime.fromtimestamp(unix_s, ZoneInfo("Europe/Amsterdam"))
        peak = local.month in (11, 12, 1, 2, 3) and local.weekday() < 5 and 17 <= local.hour < 21
        fee = 0.09 if peak else -0.01 if local.hour < 6 else 0
        site = home.controller.site
        assert site.buy[slot] == pytest.approx((price + 0.12 + fee) * 1.21e5, abs=1)
        assert site.sell[slot] == pytest.approx((price * 0.9 - 0.015) * 1e5, abs=1)


def test_the_signals_export_price_wins_over_a_fixed_one():
    home = ScriptedHome(configure(boiler=TIMED, tariff={"export_fixed": 7000}), "2027-01-11T00:00Z")
    home.signal("2027-01-11T00:00Z", [0.2, 0.2], export_price=[-0.05, 0.01])
    home.tick()
    assert list(home.controller.site.sell[:3]) == [-5000, 1000, 7000]


def test_time_of_use_alone_needs_no_signal():
    tariff = {"spot": False, "add": 25000, "bands": [NIGHT]}
    home = ScriptedHome(configure(boiler=TIMED, tariff=tariff), "2027-01-11T12:00+01:00")
    home.run(86400, 300)
    assert home.runs("boiler") == [
        (board_time("2027-01-12T04:00+01:00"), board_time("2027-01-12T06:00+01:00"))
    ]
    assert home.messages["state"]["problem"] is None
    assert home.plan("boiler")["estimated_from"] is None


def test_estimates_follow_the_usual_day():
    home = ScriptedHome(configure(boiler=TIMED), "2027-01-11T00:00+01:00")
    home.signal("2027-01-11T00:00+01:00", [0.3] * 3 + [0.05] * 2 + [0.3] * 19, 3600)
    home.run(86400 + 7 * 3600, 300)
    assert home.runs("boiler")[-1] == (
        board_time("2027-01-12T03:00+01:00"),
        board_time("2027-01-12T05:00+01:00"),
    )


def test_extreme_prices_stay_within_32_bits():
    tariff = {"add": 2000000, "vat_permille": 1000, "bands": [[4095, 127, 0, 1440, 2000000]]}
    config = configure(
        boiler={}, ev={}, battery={}, tariff=tariff, readings=["grid_w", "battery.charge_permille"]
    )
    home = ScriptedHome(config, "2056-01-01T00:00Z")
    home.house_w = 150000
    home.signal("2056-01-01T00:00Z", [20, -20] * 100, target_w=100000, weight=10, limit_w=0)
    with range_checked():
        home.tick()
    assert home.errors == []
    assert max(home.messages["prices"]["price"]) == 4000000
