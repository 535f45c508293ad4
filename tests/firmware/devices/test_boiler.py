import pytest

from loadstone.devices.heat.tank import USE_MK
from loadstone.units import EPOCH_UNIX_S
from support.range_check import range_checked
from support.scripted_home import ScriptedHome, board_time, configure

START = "2027-01-11T00:00+01:00"
NO_CYCLE = {"legionella": None}
CHEAP_NIGHT = [0.1] * 5 + [0.3] * 19


def live_days(home, days, draws_w=None):
    for _ in range(days):
        home.signal(home.now_s + EPOCH_UNIX_S, CHEAP_NIGHT * 2, 3600)
        for hour in range(24):
            weekend = (home.now_s + 3600) // 86400 % 7 > 4
            home.draw_w = (draws_w or {}).get((weekend, hour), 0)
            home.run(3600, 300)


def test_learns_when_and_how_much_is_used_and_how_much_leaks():
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"daily_wh": 2000, "loss_w": 40}), START)
    home.leak_w = 90
    live_days(home, 15, {(False, 15): 4000, (True, 10): 4000})
    saved = home.devices["boiler"].saved
    weekday, weekend = (saved[USE_MK + first :][:24] for first in (0, 24))
    assert weekday.index(max(weekday)) == 15
    assert weekend.index(max(weekend)) == 10
    # Both are on their way from the first guess to the truth.
    assert 3000 < sum(weekday) * 0.233 < 4600
    assert 60 < saved[1] * 233 / 24000 < 100


def test_hot_by_time_is_met():
    boiler = NO_CYCLE | {"hot_by": [[127, 19 * 60, 7000]], "daily_wh": 3000}
    home = ScriptedHome(configure(boiler=boiler), START)
    home.draw_w = 300
    home.signal(START, CHEAP_NIGHT * 2, 3600)
    home.run_until("2027-01-11T19:00+01:00")
    assert home.tank_c >= 70


def test_boost_heats_at_any_price_and_ends_by_itself():
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.tank_c = 68
    home.signal(START, [2] * 3 + [0.1] * 21, 3600)
    home.run(60)
    assert not home.relays[26].on
    home.tell("boiler/set", "boost")
    assert home.relays[26].on
    home.run(7200)
    assert home.tank_c > 73
    assert home.state("boiler")["mode"] == "auto"
    assert not home.relays[26].on


def test_away_only_keeps_frost_off():
    home = ScriptedHome(configure(boiler={"away_cc": 1500}), START)
    home.tick()
    home.tank_c = 40
    home.tell("boiler/set", {"mode": "away"})
    live_days(home, 2)
    assert sum(row["boiler"] for row in home.log[3:]) == 0
    home.tank_c = 12
    home.run(900)
    assert home.tank_c > 13


def test_learns_that_the_tanks_own_thermostat_is_lower():
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.thermostat_c = 62
    live_days(home, 4, {(False, 7): 3000})
    ceiling_c = home.devices["boiler"].saved[2] / 1000 + 10
    assert 58 < ceiling_c < 64
    assert home.state("boiler")["problem"] is None


def test_sensorless_boiler_runs_its_daily_need_before_each_deadline():
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"sensor": None}), START)
    live_days(home, 3)
    for day in (11, 12, 13):
        night = f"2027-01-{day}T00:00+01:00", f"2027-01-{day}T05:00+01:00"
        assert home.energy_wh("boiler", *night) == 7000
    assert sum(row["boiler"] for row in home.log) / 12 == 21000


def test_several_deadlines_share_the_daily_need():
    boiler = NO_CYCLE | {"sensor": None, "daily_wh": 8000, "deadlines_min": [7 * 60, 17 * 60]}
    home = ScriptedHome(configure(boiler=boiler), START)
    home.signal(START, ([0.1] * 5 + [0.3] * 8 + [0.2] * 2 + [0.3] * 9) * 2, 3600)
    home.run(2 * 86400, 300)
    for day in (11, 12):
        for first, end in (("00", "05"), ("13", "15")):
            times = (f"2027-01-{day}T{hour}:00+01:00" for hour in (first, end))
            assert home.energy_wh("boiler", *times) == 4000
    assert sum(row["boiler"] for row in home.log) / 12 == 16000


def test_freezer_is_a_boiler_reversed():
    freezer = NO_CYCLE | {"litres": 0, "cooling": True, "capacity_wh_per_k": 40, "daily_wh": 0}
    freezer |= {"comfort_cc": -1800, "max_cc": -2600, "away_cc": -1800, "cold_cc": 1800}
    home = ScriptedHome(configure(boiler=freezer | {"power_w": 100, "cop_pct": 150}), START)
    home.signal(START, CHEAP_NIGHT * 2, 3600)
    inside_c = [-19.0]
    home.sensor = lambda: round(inside_c[-1] * 100)
    with range_checked():
        home.tick()
    for _ in range(2 * 288):
        home.run(300, 300)
        heat_w = 1.2 * (18 - inside_c[-1]) - 1.5 * home.log[-1]["boiler"]
        inside_c.append(inside_c[-1] + heat_w / 12 / 40)
    assert -26.4 < min(inside_c) and max(inside_c) < -17.6
    # It is coldest when the cheap hours end.
    assert inside_c[288 + 60] < -24.5
    assert home.state("boiler")["problem"] is None


def test_sg_ready_never_forces_and_blocks_two_hours_at_most():
    contacts = {"block": {"pin": 4}, "boost": {"pin": 5}}
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"relay": None, "sg_ready": contacts}), START)
    home.signal(START, CHEAP_NIGHT * 2, 3600)
    states = ""
    for _ in range(288):
        home.run(300, 300)
        states += "nbef"[home.relays[4].on + 2 * home.relays[5].on]
    assert set(states) == set("nbe")
    assert "b" * 25 not in states


@pytest.mark.parametrize("payload", [{"departure": "07:00"}, {"target_kwh": 3}])
def test_boiler_refuses_a_cars_command_whole(payload):
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.tick()
    home.tell("boiler/set", payload | {"mode": "off"})
    assert "only a car" in home.errors[0]
    assert home.devices["boiler"].saved[0] == 0
    assert home.now_s == board_time(START)
