"""What `loadstone check` says about mistakes."""

import copy
import json
import random
import tomllib
from pathlib import Path

import pytest

from loadstone_tools.config import check_home
from loadstone_tools.paths import EXAMPLES
from support.toml_homes import BATTERY, BOILER, EV, HEAD, METER, PROBE, compiled, problems

SECRET = "hunter2-hunter2"
FREEZER = "[devices.freezer]\npower_w = 90\nrelay = 1\n"


def car(control):
    return f"[devices.ev]\ntarget_kwh = 12\ncontrol = {control}\n"


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        (BOILER.replace("2000", "2"), "devices.boiler.power_w", "did you mean 2000?"),
        (BOILER.replace("2000", '"2000"'), "devices.boiler.power_w", "power_w = 2000"),
        (BOILER.replace("2000", '"2 kW"'), "devices.boiler.power_w", "plain number"),
        (BOILER.replace("2000", "nan"), "devices.boiler.power_w", "20 to 50000"),
        (BOILER.replace("2000", "true"), "devices.boiler.power_w", "20 to 50000"),
        (BOILER.replace("power_w", "power_kw"), "devices.boiler.power_kw", "mean power_w?"),
        (BOILER.replace("litres", "liters"), "devices.boiler.liters", "mean litres?"),
        (BOILER.replace("relay = 1\n", ""), "devices.boiler.relay", "add relay = 1"),
        (BOILER.replace("litres = 200\n", ""), "devices.boiler.litres", "add litres"),
        (BOILER.replace("devices", "device"), "device", "mean devices?"),
        (BOILER.replace(".boiler", ".tank"), "devices.tank.kind", "boiler, heat_pump"),
        (BOILER.replace(".boiler", '."a/b"') + 'kind = "boiler"', 'devices."a/b"', "rename"),
        (BOILER.replace(".boiler", ".state") + 'kind = "boiler"', "devices.state", "rename"),
        (BOILER + PROBE + "max_c = 167", "devices.boiler.max_c", "did you mean 75?"),
        (BOILER + PROBE + "comfort_c = 80", "devices.boiler.comfort_c", "below max_c (75)"),
        (BOILER + PROBE + "max_c = 55", "devices.boiler.max_c", "legionella"),
        (BOILER + "legionella = true", "devices.boiler.legionella", "only with a sensor"),
        (BOILER + "daily_kwh = 60", "devices.boiler.daily_kwh", "48 kWh"),
        (BOILER + 'ready_by = ["07:00", "08:00"]', "devices.boiler.ready_by", "1.8 hours apart"),
        (BOILER + "ready_by = []", "devices.boiler.ready_by", "up to 4"),
        (BOILER + 'ready_by = "7am"', "devices.boiler.ready_by", "24-hour"),
        (BOILER.replace("200\n", "5\n"), "devices.boiler.power_w", "so small a store"),
        (FREEZER, "devices.freezer.sensor", "food"),
        (FREEZER + PROBE + "max_c = 5", "devices.freezer.max_c", "min_c"),
        (EV.replace("12", "12000"), "devices.ev.target_kwh", "did you mean 12?"),
        (EV + "phases = 3", "devices.ev.phases", "[site]"),
        (EV + "safe_a = 20", "devices.ev.safe_a", "6 to 16"),
        (EV + 'departure = ["07:00", "25:00"]', "devices.ev.departure[2]", "24-hour"),
        (EV + 'departure = {time = "7:00", days = "ma"}', "devices.ev.departure.days", "English"),
        (EV.replace("_kwh", "_pct") + "capacity_kwh = 60", "devices.ev.charge", "target_pct"),
        (EV + 'power = {topic = "a/#"}', "devices.ev.power.topic", "without + or #"),
        (EV + 'power = {topic = "a", unit = "kw"}', "devices.ev.power.unit", '"kW"?'),
        (EV + 'power = {topic = "a", scale = 0}', "devices.ev.power.scale", "0.001"),
        (EV + 'power = "a"', "devices.ev.power", "power = { topic"),
        (EV.replace(" }", ', off = "{power}" }'), "devices.ev.control.off", '"{power_w}"?'),
        (car('{preset = "goe", topic = "a"}'), "devices.ev.control.preset", '"go-e"?'),
        (car('{topic = "a", payload = "ON"}'), "devices.ev.control.off", 'off = "OFF"'),
        (BATTERY, "meter.power", "a battery needs a grid meter"),
        (METER + BATTERY.replace("charge =", "power ="), "devices.battery.charge", "needs"),
        (METER.replace(" }", ", max_age_s = 0 }") + BATTERY, "meter.power.max_age_s", "died"),
        (METER + 'l1 = {topic = "a"}\n[site]\nphases = 3\n' + EV, "meter.l2", "every phase"),
        ("[tariff]\nmarkup = 25\n" + BOILER, "tariff.markup", "did you mean 0.25?"),
        ("[tariff]\nvat_pct = 0.21\n" + BOILER, "tariff.vat_pct", "did you mean 21?"),
        ("[tariff]\nspot = false\n" + BOILER, "tariff.spot", "bands"),
        ("[tariff]\ncapacity_price = 4\n" + BOILER, "meter.power", "capacity tariff"),
        ('[mqtt]\nhost = "broker:1883"\n' + BOILER, "mqtt.host", "separate keys"),
        ('[mqtt]\nca_file = "absent.pem"\n' + BOILER, "mqtt.ca_file", "cannot read"),
        ('board = "thr316"\n' + BOILER, "board", "sonoff-thr316"),
        ("[simulation]\nsede = 1\n" + BOILER, "simulation.sede", "did you mean seed?"),
        ("", "devices", "1 to 8"),
    ],
)
def test_one_mistake_gives_one_error_with_its_fix(text, key, words):
    found = problems(text)
    assert list(found) == [key]
    assert words in found[key]["allowed"] + " " + found[key]["fix"]


def test_version_and_time_zone():
    found = problems(BOILER, head='version = 2\ntimezone = "amsterdam"\n')
    assert "newer" in found["version"]["fix"]
    assert found["timezone"]["fix"] == 'did you mean "Europe/Amsterdam"?'
    assert list(problems(BOILER, head="")) == ["version", "timezone"]


@pytest.mark.parametrize("ssid", ["My\u00a0network", "Cafe\u0301", "net "])
def test_text_that_only_looks_right_is_pointed_out(ssid):
    assert "wifi.ssid" in problems(f'[wifi]\nssid = "{ssid}"\n' + BOILER, "warning")
    assert "wifi.ssid" not in problems('[wifi]\nssid = "My Café"\n' + BOILER, "warning")


def test_nine_devices_are_too_many():
    cars = [EV.replace(".ev]", f'.car{index}]\nkind = "ev"') for index in range(9)]
    assert len(compiled("".join(cars[:8]))["devices"]) == 8
    assert list(problems("".join(cars))) == ["devices"]


def test_a_fuse_without_phase_readings_is_only_advice():
    site = "[site]\nphases = 3\nfuse_a = 25\n"
    assert "meter" in problems(site + EV, "warning")
    assert "meter.l1" in problems(site + METER + EV, "warning")
    assert not problems(site + METER + EV)


def test_all_errors_come_at_once(cli, tmp_path):
    text = (
        "[tarif]\n"
        + BOILER
        + PROBE
        + "comfort_c = 80\nsensor_pin = 6\nreserve_pct = 900\n"
        + BATTERY
    )
    (tmp_path / "home.toml").write_text(HEAD + text)
    done = cli("check", "home.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "home.toml has 5 errors" in done.stderr
    assert "devices.boiler.reserve_pct = 900\n  allowed: 0 to 400\n  fix: use 400 or" in done.stderr
    report = json.loads(cli("check", "home.toml", "--json").stdout)
    assert not report["ok"]
    assert {one["key"] for one in report["problems"] if one["level"] == "error"} == {
        "tarif",
        "meter.power",
        *(f"devices.boiler.{key}" for key in ("comfort_c", "sensor_pin", "reserve_pct")),
    }


@pytest.mark.parametrize(
    "text",
    [
        f'[wifi]\nssid = "a"\npasword = "{SECRET}"\n',
        f'[wifi]\nssid = "a"\npassword = "{SECRET * 5}"\n',
        f'[wifi]\nssid = "a"\npassword = ["{SECRET}"]\n',
        f'[wifi]\nssid = "a"\npassword_env = "{SECRET}"\n',
        f'[wifi]\npassword = "{SECRET}"\n',
        f'wifi = "{SECRET}"\n',
        f'password = "{SECRET}"\n',
        f'[mqtt]\nhost = "mqtt://me:{SECRET}@broker"\n',
    ],
)
def test_errors_never_show_a_password(text):
    found = problems(text + BOILER)
    assert found and SECRET not in str(found)


def test_no_damaged_example_crashes_the_check():
    values = [
        0,
        -1,
        3,
        10**30,
        0.5,
        float("inf"),
        True,
        False,
        "",
        "x",
        "\0",
        [],
        [1],
        [{}],
        {},
        {"a": 1},
    ]
    documents = [tomllib.loads(path.read_text()) for path in sorted(EXAMPLES.glob("*.toml"))]
    generator = random.Random(4)
    refused = 0
    for _ in range(1500):
        document = table = copy.deepcopy(generator.choice(documents))
        for _ in range(generator.randint(1, 2)):
            table = document
            key = generator.choice([*table, *["devices"] * 4 * ("devices" in table)])
            while isinstance(table[key], dict | list) and table[key] and generator.random() < 0.85:
                table = table[key]
                key = generator.choice(
                    range(len(table)) if isinstance(table, list) else list(table)
                )
            table[key] = copy.deepcopy(generator.choice(values))
            if generator.random() < 0.1:
                del table[key]
        home, found = check_home(document, Path())
        assert all(one["key"] and one["allowed"] and one["fix"] for one in found), found
        if home:
            json.dumps(home.board_config(), allow_nan=False)
        refused += home is None
    assert 1000 < refused < 1500
