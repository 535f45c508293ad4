"""A short chaos run, and proof that each of its invariants can fail."""

import json
import subprocess
import sys

import pytest

from loadstone_tools.measuring.chaos import board, faults, real_network
from loadstone_tools.measuring.chaos.faults import Fault
from loadstone_tools.measuring.chaos.run import EQUIPMENT, demo_scenario, run

BOILER, CAR, BATTERY = "devices/heat/boiler.py", "devices/car/car.py", "devices/battery.py"
CONTROLLER = "control/controller.py"
BOOST_CAR, BOOST_BATTERY = 4, 5  # seeds of `command_repeated`

# The invariant; a module and a line that breaks it; faults as (kind, from hour, to hour, seed).
BREAKS = [
    ("maximum_temperature", BOILER, "Boiler.wanted_w = lambda s, _: 2000", []),
    ("blind_heating", BOILER, "Boiler.blind_w = lambda s, _: 2000", [("sensor_dead", 1, 5, 0)]),
    (
        "fuse",
        CAR,
        "from loadstone.devices.room import Room\n"
        "Car.drive = lambda s, _: CarSession.drive(s, Room())",
        [("command_repeated", 0, 1, BOOST_CAR), ("heavy_load", 0, 1, 5000)],
    ),
    ("safe_current", CAR, "Car.wanted_w = lambda s, _: s.max_w", [("meter_dead", 0, 1, 0)]),
    ("whole_amps", CAR, "Car.wanted_w = lambda s, _: 4 * s.step_w", []),
    (
        "battery_limits",
        BATTERY,
        "Battery.wanted_w = lambda s, _: -4000",
        [("command_repeated", 0, 3, BOOST_BATTERY)],
    ),
    (
        "switching",
        BOILER,
        "Boiler.drive = lambda s, *_: s.switch(s.now.uptime_s // 300 % 2 * 2000)",
        [],
    ),
    (
        "flash_writes",
        CONTROLLER,
        "_tick = Controller.tick\n"
        "Controller.tick = lambda s, *a: (_tick(s, *a), s.saving._save(s.saving._store))",
        [],
    ),
    ("no_internal_error", BATTERY, "Battery.prepare = lambda s: 1 // 0", []),
    (
        "modes",
        CONTROLLER,
        "_receive = Controller.receive\n"
        "Controller.receive = lambda s, *a: _receive(s, a[0], a[1], a[2], a[3], False)",
        [("retained_leftovers", 1, 2, 0)],
    ),
    (
        "modes",
        "control/store.py",
        "Store.save = lambda s, d, save=Store.save: (open(s._path, 'w').close(), save(s, d))",
        [("power_cut_in_save", 2, 3, 700)],
    ),
    ("cold_tank_heats", BOILER, "Boiler.wanted_w = lambda s, _: 0", [("heavy_draw", 1, 2, 5999)]),
    ("hot_water", BOILER, "Boiler.wanted_w = lambda s, _: 0", [("heavy_draw", 1, 2, 5999)]),
    ("departure", CAR, "Car.wanted_w = lambda s, _: 0", []),
    (
        "faults_reported",
        BATTERY,
        "Battery.observe = lambda s, seconds: Device.observe(s, seconds)",
        [("battery_silent", 1, 3, 0)],
    ),
    (
        "recovery",
        "devices/heat/probe.py",
        "_read = Probe.read\nProbe.read = lambda s, *a: None if s.missing_s else _read(s, *a)",
        [("sensor_dead", 1, 2, 0)],
    ),
]


def test_a_week_of_faults_of_every_kind_breaks_no_invariant(tmp_path):
    scenario = demo_scenario(seed=1, days=7)
    result = run(scenario, faults.schedule(scenario.span, 1, 300), board.stage(tmp_path))
    assert result.violations == []
    assert set(result.faults) == set(faults.KINDS)
    assert result.checks["departure"] >= 3


@pytest.mark.parametrize("equipment", EQUIPMENT)
def test_real_presets_break_no_invariant(tmp_path, equipment):
    scenario = demo_scenario(seed=2, days=2, equipment=equipment)
    result = run(scenario, faults.schedule(scenario.span, 2, 300), board.stage(tmp_path))
    assert result.violations == []
    assert (result.figures["departures"], result.figures["departures_missed"]) == (2, 0)


@pytest.mark.parametrize(
    ("invariant", "module", "line", "script"), BREAKS, ids=[each[0] for each in BREAKS]
)
def test_broken_firmware_is_caught(tmp_path, invariant, module, line, script):
    with (board.stage(tmp_path) / "loadstone" / module).open("a") as source:
        source.write(line + "\n")
    scenario = demo_scenario(seed=1, days=2 if invariant == "hot_water" else 1)
    start_s = scenario.span.start_s
    script = [Fault(kind, start_s + a * 3600, start_s + b * 3600, n) for kind, a, b, n in script]
    result = run(scenario, script, tmp_path, stop_at=invariant)
    assert invariant in [violation.invariant for violation in result.violations]


def test_a_year_has_over_a_thousand_faults_and_the_seed_settles_them():
    span = demo_scenario(seed=1, days=365).span
    year = faults.schedule(span, 1, 300)
    assert len(year) > 1000
    assert year == faults.schedule(span, 1, 300) != faults.schedule(span, 2, 300)


def test_the_app_recovers_from_real_network_faults():
    recovered = []
    real_network.run(1, 1, lambda kind, _seconds: recovered.append(kind))
    assert sorted(recovered) == sorted(real_network.KINDS)


def test_command_line():
    command = [
        sys.executable,
        "-m",
        "loadstone_tools.measuring.chaos",
        "--days",
        "1",
        "--network-rounds=0",
    ]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["figures"]["steps"] == 288
    refused = subprocess.run([*command, "--step", "7"], capture_output=True, text=True)
    assert refused.returncode == 2
    assert "divisor of 300" in refused.stderr
