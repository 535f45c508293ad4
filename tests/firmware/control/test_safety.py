"""The rules that no signal or command overrides."""

import random

import pytest

from loadstone.control.store import Store
from support.scripted_home import ScriptedHome, board_time, configure

START = "2027-01-11T00:00+01:00"
NO_CYCLE = {"legionella": None}
ONE_PHASE = {"phases": 1, "phase_mask": 1}
FUSE = {"fuse_ma": 25000, "phases": 1}


def boiler_home(**options):
    return ScriptedHome(configure(boiler=NO_CYCLE, **options), START)


def test_neither_boost_nor_negative_prices_pass_the_maximum_temperature():
    home = boiler_home()
    home.thermostat_c = 95
    home.signal(START, [-5] * 48, 3600, target_w=9000)
    hottest_c = 0
    for _ in range(150):
        home.tell("boiler/set", "boost")
        home.run(60)
        hottest_c = max(hottest_c, home.tank_c)
    assert 74 < hottest_c < 75.2


def test_commands_cannot_make_a_relay_chatter():
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"min_on_s": 0, "min_off_s": 0}), START)
    home.signal(START, [0.2] * 24, 3600)
    for second in range(120):
        home.tell("boiler/set", "off" if second % 2 else "boost")
        home.run(1, 1)
    starts = [start for start, _ in home.runs("boiler")]
    assert len(starts) > 5
    assert min(b - a for a, b in zip(starts, starts[1:], strict=False)) >= 10


def test_a_compressor_rests_after_a_reboot():
    home = ScriptedHome(configure(boiler=NO_CYCLE | {"cop_pct": 300}), START)
    home.tank_c = 30
    home.run(900, 10)
    assert home.runs("boiler")[0][0] == board_time(START) + 600


@pytest.mark.parametrize(("stuck_cc", "hours"), [(3000, 4), (7600, 7)])
def test_stuck_sensor_is_noticed_and_the_timer_takes_over(stuck_cc, hours):
    home = boiler_home()
    home.sensor = lambda: stuck_cc
    home.run(hours * 3600, 300)
    assert home.state("boiler")["problem"] == "temperature sensor is stuck"
    home.log.clear()
    home.run(86400, 300)
    assert 7000 < sum(row["boiler"] for row in home.log) / 12 < 11000


def test_one_wild_reading_changes_nothing():
    home = boiler_home()
    home.tank_c = 40
    home.run(60, 1)
    working, home.sensor = home.sensor, lambda: 8500
    home.run(2, 1)
    home.sensor = working
    home.run(60, 1)
    assert all(row["boiler"] for row in home.log)


def test_dead_heater_is_reported_and_the_report_clears():
    home = boiler_home()
    home.tank_c = 40
    home.thermostat_c = 0
    home.run(5 * 3600, 300)
    assert home.state("boiler")["problem"] == "running, but the temperature does not follow"
    home.thermostat_c = 80
    home.run(1800, 300)
    assert home.devices["boiler"].problem is None


def test_relay_pin_that_does_not_follow_is_reported():
    home = boiler_home()
    home.tank_c = 76
    home.relays[26].stuck = True
    home.run(60)
    assert home.state("boiler")["problem"] == "relay pin does not follow its command"


def test_welded_relay_is_reported_from_its_meter():
    home = boiler_home(readings=["boiler.power_w"])
    home.tank_c = 76
    home.drawn_w = lambda name: 2000 * (name == "boiler")
    home.run(180)
    assert home.state("boiler")["problem"] == "draws power while switched off"


def test_welded_relay_is_reported_from_the_temperature():
    home = boiler_home()
    home.tank_c = 50
    home.tell("boiler/set", "off")
    home.drawn_w = lambda name: 2000 * (name == "boiler")
    home.run(3600)
    assert home.state("boiler")["problem"] == "heats while switched off"


@pytest.mark.parametrize("step", ["observe", "prepare", "wanted_w"])
def test_one_devices_fault_leaves_the_others_running(step):
    home = ScriptedHome(configure(boiler=NO_CYCLE, ev={}), START)
    home.tank_c = 30
    home.signal(START, [0.1] + [0.3] * 23, 3600)
    home.run(120)
    assert home.relays[26].on
    setattr(home.devices["boiler"], step, lambda *_: 1 // 0)
    home.run(900)
    assert home.log[-1]["ev"] > 0
    assert home.controller.healthy
    if step == "prepare":
        # Only the plan is lost, so the tank is still kept warm.
        assert "ZeroDivisionError" in home.errors[-1]
        assert home.relays[26].on
    else:
        assert home.state("boiler")["problem"] == "internal error: ZeroDivisionError"
        assert not home.relays[26].on


def test_relay_that_cannot_be_opened_starves_the_watchdog():
    home = boiler_home()
    home.relays[26].set = lambda on: 1 // 0
    home.run(60)
    assert not home.controller.healthy


def test_safe_state_opens_every_relay():
    contacts = {"block": {"pin": 4}, "boost": {"pin": 5}}
    config = configure(boiler=NO_CYCLE, boiler2={"relay": None, "sg_ready": contacts})
    home = ScriptedHome(config, START)
    home.tank_c = 40
    home.signal(START, [0.2] * 24, 3600)
    home.run(60)
    home.tell("boiler2/set", "off")
    home.run(60)
    assert home.relays[26].on and home.relays[4].on
    home.controller.safe_state()
    assert not any(relay.on for relay in home.relays.values())


def test_retained_command_is_not_obeyed():
    home = boiler_home()
    home.tick()
    home.tell("boiler/set", "off", retained=True)
    home.run(60)
    assert home.state("boiler")["mode"] == "auto"


@pytest.mark.parametrize("lag_s", [0, 4, 12])
def test_no_command_overloads_the_fuse_with_a_slow_meter(lag_s):
    config = configure(
        boiler=NO_CYCLE | {"min_off_s": 0},
        ev=ONE_PHASE | {"target_wh": 60000, "min_off_s": 0},
        battery={"phase_mask": 1},
        site=FUSE,
        readings=["grid_w", "battery.charge_permille"],
    )
    home = ScriptedHome(config, START)
    home.tank_c = 30
    home.signal(START, [-0.1] * 3 + [0.5] * 21, 3600)
    truth = home.readings
    history = []

    def delayed():
        history.append(truth())
        return history[max(0, len(history) - 1 - lag_s)]

    home.readings = delayed
    chance = random.Random(lag_s)
    for _ in range(20):
        home.house_w = chance.randrange(200, 5500)
        home.run(45, 1)
        # Until the meter shows the new load, an overload is the household's doing.
        assert max(row["grid"] for row in home.log[-10:]) <= 5750
    assert sum(row["grid"] for row in home.log) / len(home.log) > 4500


def test_import_limit_holds_live_but_yields_to_a_cold_tank():
    config = configure(boiler=NO_CYCLE, ev=ONE_PHASE, readings=["grid_w"])
    home = ScriptedHome(config, START)
    home.tank_c = 76
    home.signal(START, [0.09] + [0.1] * 5 + [0.3] * 18, 3600, limit_w=3000)
    home.run(60, 1)
    assert 2700 < home.log[-1]["ev"] <= 3000
    home.house_w = 1400
    home.run(1, 1)
    assert 1380 <= home.log[-1]["ev"] <= 1600
    home.tank_c = 15
    # Such a leap is believed only after a minute.
    home.run(70, 1)
    assert home.log[-1]["boiler"] == 2000


class CountingStore(Store):
    saves = 0

    def save(self, sections):
        self.saves += 1
        super().save(sections)


def test_flash_writes_are_bounded_under_a_stream_of_commands(tmp_path):
    store = CountingStore(str(tmp_path / "state"))
    home = ScriptedHome(configure(boiler=NO_CYCLE), START, store)
    for step in range(288):
        home.tell("boiler/set", "away" if step % 2 else "auto")
        home.run(300, 300)
    assert 90 <= store.saves <= 98


def test_full_flash_is_reported_and_control_goes_on(tmp_path):
    home = ScriptedHome(configure(boiler=NO_CYCLE), START, Store(str(tmp_path / "no" / "state")))
    home.tank_c = 40
    home.signal(START, [0.2] * 24, 3600)
    home.run(180)
    assert home.messages["state"]["problem"] == "cannot save state"
    assert home.relays[26].on


def test_learning_hygiene_date_mode_and_peak_survive_a_reboot(tmp_path):
    config = configure(boiler={}, readings=["grid_w"], tariff={"capacity_price": 400000})
    home = ScriptedHome(config, START, Store(str(tmp_path / "state")))
    home.signal(START, [0.1, 0.3] * 24, 3600)
    home.draw_w = 200
    home.house_w = 3100
    home.run(26 * 3600, 300)
    home.tell("boiler/set", "away")
    home.tick()

    def remembered():
        parts = (
            home.devices["boiler"],
            home.controller.replanning.household,
            home.controller.replanning.capacity,
        )
        return [list(part.saved) for part in parts] + [list(home.controller.signal.price)]

    before = remembered()
    home.store, store = None, home.store
    home.reboot()
    assert all(a != b for a, b in zip(remembered(), before, strict=True))
    home.store = store
    home.reboot()
    assert remembered() == before


@pytest.mark.parametrize("jump_s", [-86400 * 400, -3600, 3600, 86400 * 400])
def test_clock_step_neither_credits_energy_nor_loses_the_departure(jump_s):
    home = ScriptedHome(configure(boiler={}, ev={"target_wh": 30000}), START)
    home.signal(START, [0.1] + [0.3] * 23, 3600)
    home.run(600)
    home.now_s += jump_s
    home.run(600)
    assert home.errors == []
    assert home.state("ev")["delivered_kwh"] * 1000 <= home.car_wh
    assert 0 < home.state("ev")["departure"] - home.plan("ev")["start"] <= 86400 + 900
