"""The real firmware against the layered tank."""

import csv
import io
import subprocess
import sys

import numpy as np

from loadstone_tools.config import load_home
from loadstone_tools.simulator.sim.compare import run_loadstone, run_reference
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from support import scenarios

SENSORLESS = scenarios.BOILER.replace('sensor = "ds18b20"', "")


def test_a_flat_tariff_keeps_the_tank_no_hotter_than_a_thermostat_would():
    text = "[tariff]\nspot = false\nmarkup = 0.3\n" + scenarios.BOILER + "comfort_c = 45\n"
    scenario, trace = scenarios.scenario(text, days=5), io.StringIO()
    figures = run_loadstone(scenario, trace=trace).figures
    top_c = [float(row["boiler.layer9_c"]) for row in csv.DictReader(trace.getvalue().splitlines())]
    assert 45 < min(top_c) and np.mean(top_c) < 58
    assert figures["cost"] < run_reference("unmanaged", scenario).figures["cost"]


def test_without_a_sensor_more_daily_heat_is_not_taken_for_more_use():
    little, plenty = (
        run_loadstone(scenarios.scenario(f"{SENSORLESS}daily_kwh = {kwh}", days=5)).figures
        for kwh in (5, 14)
    )
    assert little["unmet_hot_water_pct"] > 10 * plenty["unmet_hot_water_pct"]


def test_the_home_that_init_writes_has_hot_water(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "loadstone_tools", "init", "--yes"], cwd=tmp_path, check=True
    )
    scenario = build_scenario(load_home(tmp_path / "home.toml"), Request(), usual_days=14)
    figures = run_loadstone(scenario).figures
    assert figures["unmet_hot_water_pct"] < 0.1
    assert figures["cost"] < 0.87 * run_reference("unmanaged", scenario).figures["cost"]
