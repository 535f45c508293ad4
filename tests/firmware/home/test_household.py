import pytest

from loadstone.control.store import Store
from loadstone.units import EPOCH_UNIX_S
from support.range_check import range_checked
from support.scripted_home import ScriptedHome, configure

START = "2027-06-07T00:00+00:00"
NOON, AFTERNOON = 11 * 4, 15 * 4
FORECAST_W = [0] * 10 + [3000] * 7 + [0] * 7
SHADED_W = [0] * 10 + [2400] * 4 + [1200] * 3 + [0] * 7


def solar_home(readings=("grid_w", "solar_w"), store=None):
    config = configure(boiler={"sensor": None}, readings=readings, site={"solar_peak_w": 4000})
    return ScriptedHome(config, START, store)


def send(home, solar_w):
    home.tick()
    home.tell("forecast", {"start": home.now_s + EPOCH_UNIX_S, "step_s": 3600, "solar_w": solar_w})


def live(home, days, house_w, forecast_w=None):
    for _ in range(days):
        if forecast_w:
            send(home, forecast_w * 2)
        for home.house_w in house_w:
            home.run(3600, 900)


def expected_sun_w(home, forecast_w):
    send(home, forecast_w)
    return [-home.controller.site.base_w[slot] for slot in (NOON, AFTERNOON)]


def test_a_forecast_is_scaled_by_what_each_hour_gave_and_that_survives_a_reboot(tmp_path):
    home = solar_home(store=Store(str(tmp_path / "state")))
    assert expected_sun_w(home, FORECAST_W) == [3000, 3000]
    live(home, 4, [-each for each in SHADED_W], FORECAST_W)
    home.reboot()
    dull_w = [each // 2 for each in FORECAST_W]
    assert expected_sun_w(home, dull_w) == pytest.approx([1200, 600], rel=0.1)


def test_without_a_solar_reading_the_sun_is_not_counted_twice():
    home = solar_home(["grid_w"])
    live(home, 1, [-each for each in SHADED_W])
    assert expected_sun_w(home, FORECAST_W) == pytest.approx([3000, 3000], abs=200)
    live(home, 6, [-each for each in SHADED_W], FORECAST_W)
    assert expected_sun_w(home, FORECAST_W) == pytest.approx([2400, 1200], abs=200)
    duller_w = [max(0, each - 1000) for each in FORECAST_W]
    assert expected_sun_w(home, duller_w) == pytest.approx([1400, 200], abs=200)


def test_an_absurd_forecast_stays_within_the_boards_integers():
    home = solar_home()
    live(home, 1, [-100_000] * 24, [1] * 24)
    with range_checked():
        assert max(expected_sun_w(home, [100_000] * 48)) < 700_000


def test_a_quiet_spell_is_expected_to_last():
    home = solar_home()
    live(home, 8, [800] * 24)
    live(home, 1, [300] * 24)
    # The hourly means alone are still above 650 W.
    assert home.controller.site.base_w[96] < 550
