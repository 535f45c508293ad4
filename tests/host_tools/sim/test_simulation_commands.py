"""`simulate`, `demo` and `run` as a user runs them, with the firmware under MicroPython."""

import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

from loadstone_tools.simulator.sim.compare import run_loadstone
from loadstone_tools.simulator.sim.process import FirmwareStopped
from support import brokers, scenarios
from support.price_services import reply, stand_in
from support.toml_homes import BOILER, HEAD

FIXED_KEYS = {"cost", "unmet_hot_water_pct", "missed_departures", "peak_w", "relay_switches"}


def test_simulate_compares_four_strategies_and_traces_its_own(cli, tmp_path):
    done = cli("simulate", "--days", 4, "--json", "--trace", "trace.csv", "--out", "here")
    assert done.returncode == 0, done.stderr
    figures = json.loads(done.stdout)["strategies"]
    assert list(figures) == ["loadstone", "unmanaged", "cheapest_hours", "perfect_foresight"]
    assert all(FIXED_KEYS <= set(each) for each in figures.values())
    ours = figures["loadstone"]
    assert figures["perfect_foresight"]["cost"] < ours["cost"] < figures["unmanaged"]["cost"]
    assert (ours["missed_departures"], ours["overload_steps"], ours["errors"]) == (0, 0, [])

    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert len(rows) == 4 * 288 and all(row["boiler.reason"] for row in rows)
    bill = sum(
        int(row["grid_w"]) / 12000 * float(row["buy" if int(row["grid_w"]) > 0 else "sell"])
        for row in rows
    )
    assert bill == pytest.approx(ours["cost_parts"]["energy"], abs=0.01)
    assert "Perfect foresight" in (tmp_path / "here" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "--strategies", "best"], "allowed: loadstone, unmanaged"),
        (["simulate", "--start", "1/2/2025"], "--start is '1/2/2025'"),
        (["simulate", "--load", "absent.csv"], "absent.csv"),
        (["run", "--id", "a/#"], "--id is 'a/#'"),
    ],
)
def test_bad_input_exits_with_its_cause(cli, arguments, cause):
    done = cli(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_a_heap_that_is_too_small_stops_the_firmware():
    with pytest.raises(FirmwareStopped, match="MemoryError"):
        run_loadstone(scenarios.scenario(scenarios.BOILER, days=1), heap="24k")


def test_the_demo_gives_the_same_result_each_time(cli, tmp_path):
    runs = []
    for _ in range(2):
        done = cli("demo")
        assert done.returncode == 0, done.stderr
        runs.append((done.stdout, (tmp_path / "out" / "report.html").read_text(encoding="utf-8")))
    assert runs[0] == runs[1]
    printed, report = runs[0]
    assert {"boiler", "ev", "battery", "Unmanaged"} <= set(printed.split())
    assert "Loadstone saves" in report and "Synthetic data: prices" in report


def test_the_demo_runs_on_real_prices(cli, shared, tmp_path):
    prices = shared / "data" / "prices_de_lu_2025-10_2026-08_15min.csv"
    done = cli("demo", "--prices", prices, "--start", "2026-03-28")
    assert done.returncode == 0, done.stderr
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "28 March 2026 to 29 March 2026" in report and prices.name in report
    assert "2 of 2 trips" in report and "The controller reported" not in report


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_run_answers_mosquitto_pub_and_cleans_up(tmp_path, stop):
    publisher = brokers.mosquitto_program("mosquitto_pub")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with brokers.mosquitto(tmp_path) as port, brokers.recorder(port) as heard:

        def send(steering):
            where = ["-h", "127.0.0.1", "-p", str(port), "-t", "loadstone/t/signal"]
            subprocess.run([publisher, *where, "-r", "-m", json.dumps(steering)], check=True)

        arguments = ["run", "--broker", f"127.0.0.1:{port}", "--id", "t"]
        process = subprocess.Popen(
            [sys.executable, "-m", "loadstone_tools", *arguments],
            env={**os.environ, "TMPDIR": str(scratch)},
        )
        try:
            heard.wait_for("loadstone/t/status", lambda payload: payload == b"online")
            start_s = int(time.time()) // 3600 * 3600
            send({"start": start_s, "step_s": 3600, "price": [0.4, 0.4, 0.01, 0.4] * 9})

            def uses_the_signal(payload):
                plan = json.loads(payload)
                priced = plan["estimated_from"] in (None, start_s + 36 * 3600)
                return priced and any(plan["power_w"])

            for device in ("boiler", "ev", "battery"):
                heard.wait_for(f"loadstone/t/{device}/plan", uses_the_signal)
            send({"start": start_s, "step_s": 17, "price": [0.1]})
            heard.wait_for("loadstone/t/error", lambda text: "step_s" in json.loads(text)["error"])

            process.send_signal(stop)
            assert process.wait(brokers.PATIENCE_S) == 0
            heard.wait_for("loadstone/t/status", lambda payload: payload == b"offline")
        finally:
            process.kill()
            process.wait()
        roots = {message.topic.split("/")[0] for message in heard.messages}
    assert roots == {"loadstone", "loadstone-sim", "homeassistant"}
    assert not list(scratch.iterdir())


def test_run_fetches_a_home_s_own_prices_until_a_signal_takes_over(tmp_path):
    start_s = int(time.time()) // 3600 * 3600
    with stand_in() as service, brokers.embedded_broker() as port, brokers.recorder(port) as heard:
        service.replies = [reply("awattar", start_s, [70] * 30)]
        prices = f'[prices]\nsource = "awattar"\narea = "AT"\nurl = "{service.url}"\n'
        (tmp_path / "home.toml").write_text(HEAD + prices + BOILER)
        arguments = ["run", tmp_path / "home.toml", "--broker", f"127.0.0.1:{port}", "--id", "t"]
        with subprocess.Popen([sys.executable, "-m", "loadstone_tools", *arguments]) as process:
            try:
                heard.wait_for("loadstone/t/prices", lambda p: json.loads(p)["price"][0] == 7000)
                steering = {"start": start_s, "step_s": 3600, "price": [0.4] * 30}
                heard.publish("loadstone/t/signal", json.dumps(steering))
                heard.wait_for("loadstone/t/prices", lambda p: json.loads(p)["price"][0] == 40000)
            finally:
                process.terminate()
