import json
import os
import subprocess
import sys

import pytest

from loadstone_tools.owner.deploy.modules import needed_modules, optional_modules, source_of
from loadstone_tools.paths import EXAMPLES
from support.certificates import tls_settings
from support.toml_homes import BATTERY, BOILER, EV, HEAD, METER, PROBE, compiled

PUMP = "[devices.heat_pump]\nlitres = 300\npower_w = 700\nsg_ready = { block = 1, boost = 2 }\n"
SOLAR = '[solar]\npeak_w = 800\ncontrol = { preset = "opendtu", topic = "solar/1" }\n'
HOMES = {
    "boiler": BOILER + PROBE,
    "sensorless": BOILER,
    "mqtt sensor": BOILER + 'temperature = { topic = "tank" }',
    "heat pump": PUMP + PROBE,
    "floor": "[devices.floor]\npower_w = 1500\nrelay = 1\n" + PROBE,
    "freezer": "[devices.freezer]\npower_w = 90\nrelay = 1\n" + PROBE,
    "car": EV,
    "fuse": EV + "[site]\nfuse_a = 25",
    "battery": METER + BATTERY,
    "two devices": BOILER + EV,
    "capacity tariff": METER + BOILER + "[tariff]\ncapacity_price = 4",
    "export limit": BOILER + "[site]\nexport_limit_w = 0",
    "curtailment": METER + SOLAR + BOILER,
    "steering": BOILER + '[steering]\ngroup = "street"',
    "shared bounds": BOILER + '[steering]\ngroup = "street"\nshare_bounds = true',
}

LOADED = """
import json, sys
from loadstone import selftest
selftest.plan(selftest.rehearsal(json.load(sys.stdin)))
print(*(name for name in sys.modules if name.startswith("loadstone")))
"""


@pytest.mark.parametrize("name", HOMES)
def test_a_build_holds_all_that_its_home_loads_and_no_other_device(name):
    config = compiled(HOMES[name])
    command = [sys.executable, "-c", LOADED]
    done = subprocess.run(command, input=json.dumps(config), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    loaded, built = set(done.stdout.split()) - {"loadstone.selftest"}, set(needed_modules(config))
    assert loaded <= built
    assert {one for one in built if ".devices." in one} <= loaded


def test_the_table_of_optional_modules_names_real_ones():
    assert all(map(source_of, optional_modules(compiled(BOILER))))


@pytest.mark.parametrize(("board", "arch"), [("sonoff-thr316", 10), ("esp32-c3", 11)])
def test_build_compiles_for_the_board_and_replaces_an_earlier_build(cli, tmp_path, board, arch):
    out = tmp_path / "out"
    assert cli("build", "--board", board, "--out", out, "--unpacked").returncode == 0
    assert (out / "loadstone/devices/battery.mpy").exists()
    (out / "notes.txt").write_text("mine")
    done = cli("build", EXAMPLES / "boiler.toml", "--board", board, "--out", out, "--json")
    present = {path.relative_to(out).as_posix() for path in out.rglob("*.*")}
    assert present == {*json.loads(done.stdout)["files"], "notes.txt"}
    assert {"boot.py", "main.py", "config.json", "discovery.txt"} <= present
    assert not [name for name in present if "battery" in name]
    names = (out / "loadstone/names.txt").read_text()
    assert "solvers.boiler:solve" in names and "battery" not in names and "pieces" not in names
    assert (out / "loadstone/__init__.mpy").read_bytes()[2] >> 2 & 15 == arch
    assert "change-me" not in done.stdout + done.stderr
    assert os.name != "posix" or not (out / "config.json").stat().st_mode & 0o077


def test_build_overwrites_nobodys_own_files(cli, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    done = cli("build", "--out", ".")
    assert done.returncode == 2 and "another --out" in done.stderr
    assert (tmp_path / "main.py").read_text() == "mine"


def test_a_missing_password_stops_the_build_and_a_certificate_goes_along(
    cli, tmp_path, monkeypatch
):
    tls_settings(tmp_path)
    mqtt = '[mqtt]\nusername = "me"\npassword_env = "TEST_MQTT"\nca_file = "ca.pem"\n'
    (tmp_path / "home.toml").write_text(HEAD + mqtt + BOILER)
    assert "TEST_MQTT, which is not set" in cli("build", "home.toml").stderr
    monkeypatch.setenv("TEST_MQTT", "sésame 🔑")
    assert cli("build", "home.toml").returncode == 0
    assert (tmp_path / "build/ca.der").read_bytes() == (tmp_path / "ca.der").read_bytes()
    assert "net.tls:trusting" in (tmp_path / "build/loadstone/names.txt").read_text()
    text = (tmp_path / "build/config.json").read_text(encoding="utf-8")
    assert "sésame 🔑" in text and json.loads(text)["mqtt"]["port"] == 8883
