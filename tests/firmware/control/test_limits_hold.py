"""Limits in the states where they are easiest to overlook, and saved state of another home."""

import pytest

from loadstone.control.store import Store
from support.scripted_home import ScriptedHome, board_time, configure

START = "2027-01-11T00:00+01:00"
MORNING = "2027-01-11T07:00+01:00"
NO_CYCLE = {"legionella": None}
ONE_PHASE = {"phases": 1, "phase_mask": 1}
FUSE = {"fuse_ma": 25000, "phases": 1}
METERED_CAR = ["grid_w", "ev.power_w", "ev.connected"]
METERED_BATTERY = ["grid_w", "battery.charge_permille"]
CHEAP_NOW = [0.05] * 2 + [0.3] * 22
CHEAP_AT_FIVE = [0.3] * 5 + [0.05] * 2 + [0.3] * 17


def car_home(prices, readings=METERED_CAR, site=FUSE, store=None, **car):
    home = ScriptedHome(configure(ev=ONE_PHASE | car, site=site, readings=readings), START, store)
    home.signal(START, prices, 3600)
    return home


def freeze(home, name):
    truth, frozen = home.readings, home.readings()[name]
    home.readings = lambda: truth() | {name: frozen}
    return truth


def test_boost_beyond_the_target_keeps_to_the_fuse():
    home = car_home(CHEAP_NOW, target_wh=100)
    home.house_w = 3500
    home.tell("ev/set", "boost")
    home.run(1200, 10)
    assert home.car_wh > 500
    assert max(row["grid"] for row in home.log) <= 5750


def test_waiting_car_is_not_told_to_discharge_by_an_overload():
    home = car_home([0.3] + [0.05] * 23)
    home.house_w = 6500
    home.run(60, 1)
    assert {row["ev"] for row in home.log} == {0}


def test_old_power_reading_makes_no_room_under_the_fuse():
    home = car_home(CHEAP_NOW)
    home.run(60, 1)
    assert home.log[-1]["ev"] == 3680
    freeze(home, "ev.power_w")
    home.house_w = 4000
    home.run(120, 1)
    assert max(row["grid"] for row in home.log[-119:]) <= 5750


def test_boiler_that_drew_nothing_leaves_no_room_when_it_stops():
    config = configure(boiler=NO_CYCLE, ev=ONE_PHASE, site=FUSE, readings=METERED_CAR)
    home = ScriptedHome(config, START)
    home.signal(START, CHEAP_NOW, 3600)
    home.house_w, home.thermostat_c = 3500, 50
    home.tell("boiler/set", "boost")
    home.tell("ev/set", "boost")
    home.run(180, 1)
    assert home.log[-1]["boiler"] and home.log[-1]["ev"]
    home.tell("boiler/set", "off")
    home.run(60, 1)
    assert max(row["grid"] for row in home.log[-60:]) <= 5750


def test_stuck_meter_is_noticed_once_a_device_moves():
    home = car_home([0.3] + [0.05] * 23)
    home.house_w = 400
    home.run(600, 10)
    truth = freeze(home, "grid_w")
    home.tell("ev/set", "boost")
    home.run(90, 1)
    assert home.messages["state"]["problem"] == "no meter reading"
    assert home.log[-1]["ev"] == 1380
    home.readings = truth
    home.run(30, 1)
    assert home.messages["state"]["problem"] is None
    assert home.log[-1]["ev"] == 3680


def test_impossible_meter_reading_sets_no_monthly_peak():
    tariff = {"capacity_price": 400000}
    home = ScriptedHome(
        configure(boiler=NO_CYCLE, site=FUSE, tariff=tariff, readings=["grid_w"]), START
    )
    home.house_w = 150000
    home.run(300, 10)
    assert home.messages["state"]["problem"] == "no meter reading"
    home.house_w = 300
    home.run(900, 10)
    assert home.messages["state"]["peak_w"] < 3000


def test_selling_on_top_of_solar_keeps_to_the_fuse():
    config = configure(battery={"phase_mask": 1}, site=FUSE, readings=METERED_BATTERY)
    home = ScriptedHome(config, START)
    home.house_w = -4000
    home.signal(START, [2.0] + [0.05] * 23, 3600)
    home.run(300, 5)
    assert -5750 <= min(row["grid"] for row in home.log) < -5500


def test_car_stops_feeding_back_without_a_meter():
    readings = [*METERED_CAR, "ev.charge_permille"]
    v2g = {"discharge_a": 16, "capacity_wh": 60000, "target_wh": 1000}
    home = car_home([2.0] + [0.05] * 23, readings, FUSE | {"export_limit_w": 2000}, **v2g)
    home.house_w = 1500
    home.run(120, 5)
    assert home.log[-1]["ev"] < -2000
    home.house_w = 0
    home.run(5, 5)
    assert home.log[-1]["ev"] == -1840
    home.silent = {"grid_w"}
    home.run(70, 5)
    assert home.log[-1]["ev"] == 0


def test_inverter_is_not_left_following_the_meter_at_its_reserve():
    output = {"topic": "set", "follow": "self"} | dict.fromkeys(("positive", "negative"), "fixed")
    config = configure(battery={"outputs": [output | {"zero": "idle"}]}, readings=METERED_BATTERY)
    home = ScriptedHome(config, START)
    home.house_w, home.battery_wh = 300, 1900
    home.signal(START, [0.5] * 2 + [0.1] * 22, 3600, export_price=0)
    home.run(60, 5)
    assert home.setpoints[-1][1] == "self"
    home.battery_wh = 1000
    home.run(5, 5)
    assert home.setpoints[-1][1] == "idle"


def test_boost_ends_on_a_battery_that_never_reads_full():
    home = ScriptedHome(configure(battery={}, readings=METERED_BATTERY), START)
    freeze(home, "battery.charge_permille")
    home.tell("battery/set", "boost")
    home.run(3 * 3600, 300)
    assert home.state("battery")["mode"] == "boost"
    home.run(4 * 3600, 300)
    assert home.state("battery")["mode"] == "auto"


def test_boost_ends_at_departure_on_a_charger_that_cannot_see_the_plug():
    home = car_home(CHEAP_NOW, readings=())
    home.tell("ev/set", "boost")
    home.run_until("2027-01-11T07:10+01:00")
    assert home.state("ev")["mode"] == "auto"


def test_car_without_a_grid_meter_starts_early_enough_for_the_safe_current():
    home = car_home(CHEAP_AT_FIVE, target_wh=5000)
    home.silent = {"grid_w"}
    home.run_until(MORNING)
    assert max(row["ev"] for row in home.log) == 1380
    assert home.car_wh >= 5000


def test_energy_assumed_during_an_outage_is_delivered_afterwards():
    home = car_home(CHEAP_NOW, target_wh=2500)
    home.run(60)
    home.silent, home.car_takes = set(METERED_CAR), 0
    home.run(3 * 3600, 300)
    home.silent, home.car_takes = set(), 1
    home.run_until(MORNING, 60)
    assert home.car_wh >= 2500


def test_trip_during_an_outage_starts_a_new_session():
    home = car_home(CHEAP_NOW, target_wh=3000)
    home.run_until("2027-01-11T06:00+01:00")
    home.silent = set(METERED_CAR)
    home.run_until("2027-01-11T18:00+01:00")
    home.silent, home.car_wh = set(), 0
    home.run_until("2027-01-12T07:00+01:00")
    assert home.car_wh >= 3000


def test_clock_that_was_days_ahead_skips_no_departure():
    home = car_home(CHEAP_AT_FIVE)
    home.now_s += 3 * 86400
    home.run(600)
    home.now_s -= 3 * 86400
    home.run(60)
    assert home.devices["ev"].saved[1] == board_time(MORNING)


def test_changed_schedule_replaces_the_saved_departure(tmp_path):
    home = car_home(CHEAP_NOW, store=Store(str(tmp_path / "state")))
    home.run(3600, 300)
    departure_s = home.state("ev")["departure"]
    home.config["devices"][0]["departures"] = [[127, 300]]
    home.reboot()
    home.run(60)
    assert home.state("ev")["departure"] == departure_s - 7200


@pytest.mark.parametrize(
    "before", [{"sensor": None}, {"capacity_wh_per_k": 35}, {"cold_cc": 3000}, {"max_cc": 5000}]
)
def test_what_was_saved_for_another_tank_is_not_used(tmp_path, before):
    store = Store(str(tmp_path / "state"))
    old = ScriptedHome(configure(boiler=NO_CYCLE | before), START, store)
    old.signal(START, CHEAP_NOW, 3600)
    old.run(7200, 300)
    assert (tmp_path / "state").exists()
    homes = [ScriptedHome(configure(boiler=NO_CYCLE), START, each) for each in (store, None)]
    assert homes[0].devices["boiler"].saved == homes[1].devices["boiler"].saved


def test_saved_state_follows_the_name_when_devices_are_reordered(tmp_path):
    home = ScriptedHome(configure(ev1={}, ev2={}), START, Store(str(tmp_path / "state")))
    home.tell("ev2/set", "off")
    home.run(60)
    home.config["devices"].reverse()
    home.reboot()
    home.run(60)
    assert (home.state("ev1")["mode"], home.state("ev2")["mode"]) == ("auto", "off")


def test_one_low_reading_does_not_start_a_full_tank():
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.tank_c = 76
    home.run(60, 1)
    working, home.sensor = home.sensor, lambda: 0
    home.run(1, 1)
    home.sensor = working
    home.run(120, 1)
    assert home.runs("boiler") == []


def test_freezer_whose_sensor_is_stuck_cold_runs_by_timer():
    freezer = {"cooling": True, "litres": 0, "capacity_wh_per_k": 40, "power_w": 100}
    freezer |= {"comfort_cc": -1800, "max_cc": -2600, "away_cc": -1800, "daily_wh": 0}
    home = ScriptedHome(configure(boiler=NO_CYCLE | freezer), START)
    home.sensor = lambda: -2700
    home.run(9 * 3600, 300)
    assert home.state("boiler")["problem"] == "temperature sensor is stuck"
    assert home.runs("boiler")


def test_import_limit_does_not_starve_a_tank_without_a_reading():
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.sensor = lambda: None
    home.signal(START, [0.2] * 24, 3600, limit_w=0)
    home.run(4 * 3600, 300)
    assert len(home.runs("boiler")) == 2


def test_sensorless_tank_whose_plan_fails_heats_by_timer():
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"sensor": None}), START)
    home.devices["boiler"].prepare = lambda: 1 // 0
    home.run(4 * 3600, 300)
    assert len(home.runs("boiler")) == 2


def test_solar_panels_need_no_meter():
    home = ScriptedHome(configure(boiler=NO_CYCLE, site={"solar_peak_w": 4000}), START)
    home.signal(START, CHEAP_NOW, 3600)
    home.run(1800, 300)
    assert home.messages["state"]["problem"] is None


@pytest.mark.parametrize("stuck_cc", [5500, None])
def test_sensor_that_comes_back_warmer_raises_no_alarm(stuck_cc):
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.signal(START, CHEAP_NOW, 3600)
    home.tell("boiler/set", "off")
    home.run(1200)
    working, home.sensor = home.sensor, lambda: stuck_cc
    home.run(3600)
    home.sensor, home.tank_c = working, 68
    home.run(120)
    assert home.state("boiler")["problem"] is None


def test_two_of_each_kind_share_one_fuse():
    second = NO_CYCLE | {"relay": {"pin": 27, "active_low": False}}
    car, battery = ONE_PHASE | {"target_wh": 8000}, {"phase_mask": 1}
    names = ["battery1.charge_permille", "battery2.charge_permille"]
    devices = {"boiler1": NO_CYCLE, "boiler2": second, "ev1": car, "ev2": car}
    devices |= {"battery1": battery, "battery2": battery}
    home = ScriptedHome(configure(site=FUSE, readings=["grid_w", *names], **devices), START)
    truth = home.readings
    home.readings = lambda: truth() | dict.fromkeys(names, 500)
    home.house_w, home.leak_w = 800, 0
    home.signal(START, [-0.1] * 2 + [0.1] * 5 + [2.0] * 17, 3600)
    home.run_until("2027-01-11T08:00+01:00")
    assert max(abs(row["grid"]) for row in home.log) <= 5750
    assert min(home.energy_wh(name, START, MORNING) for name in ("ev1", "ev2")) >= 8000
    assert not any(row["battery1"] * row["battery2"] < 0 for row in home.log)


def test_heater_is_not_blamed_once_the_tank_reads_hot():
    home = ScriptedHome(configure(boiler=NO_CYCLE), START)
    home.signal(START, CHEAP_NOW, 3600)
    working, home.sensor = home.sensor, lambda: 3000
    home.run(9000, 300)
    assert home.state("boiler")["problem"] == "running, but the temperature does not follow"
    home.tell("boiler/set", "off")
    home.run(600, 300)
    home.sensor = working
    home.run(600, 300)
    assert home.state("boiler")["problem"] is None
