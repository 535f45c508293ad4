"""Readings and setpoints. The compiled readings go through the firmware's own parser."""

import json

import pytest

from support.named_readings import Readings
from support.toml_homes import BOILER, EV, METER, compiled, problems


def read(text, messages, name):
    readings = Readings(compiled(text)["readings"])
    for topic, payload in messages.items():
        readings.accept(topic, bytearray(payload), 0, len(payload), False, 0)
    return readings.get(name, 1)


def in_meter(line):
    return f"[meter]\n{line}\n" + BOILER


def power(options):
    return in_meter(f'power = {{ topic = "t", {options} }}'), "grid_w"


def tank(options):
    return BOILER + f'temperature = {{ topic = "t", {options} }}', "boiler.temperature_cc"


def meter(preset, name="grid_w"):
    return in_meter(f'preset = "{preset}"\ntopic = "t"\n[site]\nphases = 3'), name


@pytest.mark.parametrize(
    ("home", "payload", "expected"),
    [
        (power('unit = "kW"'), b"1.234", 1234),
        (power('unit = "kW", scale = -1'), b"1.234", -1234),
        (power("scale = 0.1"), b"12340", 1234),
        (power("scale = 2.5, offset = -5"), b"100", 245),
        (power('path = "a[1].b"'), b'{"a": [0, {"b": 7}]}', 7),
        (power("path = \"'1.8.0'.'2'\""), b'{"1.8.0": {"2": 7}}', 7),
        (tank('unit = "F"'), b"140", 5999),
        (tank('unit = "°C", offset = 1.5'), b"-20.25", -1875),
        ((in_meter('l1 = { topic = "t" }'), "l1_ma"), b"12.5", 12_500),
    ],
)
def test_units_scales_and_paths(home, payload, expected):
    assert read(home[0], {"t": payload}, home[1]) == expected


@pytest.mark.parametrize(
    ("sample", "home", "expected"),
    [
        ("tasmota_energy.json", power('preset = "tasmota"'), 2635),
        ("tasmota_energy_array.json", power('preset = "tasmota"'), 759),
        ("tasmota_ds18b20.json", tank('preset = "tasmota"'), 2090),
        ("shelly_pro3em_em.json", meter("shelly-3em"), 559),
        ("shelly_pro3em_em.json", meter("shelly-3em", "l2_w"), 171),
        ("shelly_pro3em_emdata.json", meter("shelly-3em"), None),
        ("shelly_plus1pm_switch.json", power('preset = "shelly-switch"'), 0),
        ("shelly_proem_em1.json", meter("shelly-em"), 6769),
        (
            "shelly_notify_partial.json",
            (EV + 'connected = { topic = "t", path = "params.switch:0.output" }', "ev.connected"),
            0,
        ),
        ("dsmr_reader_split_delivered.txt", meter("dsmr-reader-split"), 109),
        ("rebuilt_dsmr_reader.json", meter("dsmr-reader"), 183),
        ("zigbee2mqtt_plug.json", power('preset = "zigbee2mqtt"'), 0),
        ("zigbee2mqtt_temperature.json", tank('preset = "zigbee2mqtt"'), -85),
    ],
)
def test_real_payloads(shared, sample, home, expected):
    payload = (shared / "feeds" / "meters" / sample).read_bytes()
    messages = {"t": payload, "t/electricity_currently_delivered": payload}
    assert read(home[0], messages, home[1]) == expected


def charger(preset, topic):
    return f'[devices.ev]\ntarget_kwh = 5\ncontrol = {{ preset = "{preset}", topic = "{topic}" }}\n'


def test_a_real_evcc_loadpoint(shared):
    lines = (shared / "feeds" / "meters" / "evcc_loadpoint.tsv").read_text().splitlines()
    messages = {line.split("\t")[0]: line.split("\t")[1].encode() for line in lines}
    home = charger("evcc", "evcc/loadpoints/2")
    assert (read(home, messages, "ev.connected"), read(home, messages, "ev.power_w")) == (1, 0)


def test_go_e_readings():
    messages = {"g/car": b"3", "g/nrg": b"[230,230,230,0,6,6,6,1380,1380,1380,0,4140,99,99,99,0]"}
    home = charger("go-e", "g/")
    assert (read(home, messages, "ev.connected"), read(home, messages, "ev.power_w")) == (1, 4140)
    assert read(home, {"g/car": b"1"}, "ev.connected") == 0


def sent(outputs, sign):
    return {
        one["topic"]: one[sign].replace("{current_a}", "10").replace("{grid_w}", "-50")
        for one in outputs
        if one[sign] is not None
    }


@pytest.mark.parametrize(
    ("preset", "charging", "stopped"),
    [
        (
            "openevse",
            {"b/claim/set": '{"state":"active","charge_current":10}'},
            {"b/claim/set": '{"state":"disabled"}'},
        ),
        ("go-e", {"b/amp/set": "10", "b/frc/set": "2"}, {"b/frc/set": "1"}),
        ("evcc", {"b/maxCurrent/set": "10", "b/mode/set": "now"}, {"b/mode/set": "off"}),
    ],
)
def test_chargers_get_their_current_before_they_start_and_never_zero_amps(
    preset, charging, stopped
):
    outputs = compiled(charger(preset, "b"))["devices"][0]["outputs"]
    assert list(sent(outputs, "positive").items()) == list(charging.items())
    assert sent(outputs, "zero") == stopped


def battery(preset, topic):
    control = f'control = {{ preset = "{preset}", topic = "{topic}" }}\n'
    return METER + "[devices.battery]\ncapacity_kwh = 10\ncharge_w = 4000\n" + control


def test_victron_gets_a_grid_setpoint_in_every_state():
    outputs = compiled(battery("victron", "c0"))["devices"][0]["outputs"]
    for sign, value in {"positive": -50, "zero": -50, "negative": -50, "follow": 0}.items():
        messages = sent(outputs, sign)
        assert json.loads(messages["W/c0/hub4/0/Overrides/Setpoint"]) == {"value": value}
    charge = {"N/c0/system/0/Dc/Battery/Soc": b'{"value": 78.5}'}
    assert read(battery("victron", "c0"), charge, "battery.charge_permille") == 785


def test_evcc_counts_discharge_as_positive():
    messages = {"evcc/site/battery/power": b"1200"}
    assert read(battery("evcc", "evcc"), messages, "battery.power_w") == -1200


def test_an_own_reading_replaces_the_presets():
    home = charger("evcc", "e") + 'power = { topic = "plug" }'
    assert read(home, {"plug": b"5", "e/chargePower": b"9"}, "ev.power_w") == 5


def test_opendtu_caps_the_solar_panels():
    solar = '[solar]\npeak_w = 800\ncontrol = { preset = "opendtu", topic = "solar/1" }\n'
    curtail = compiled(solar + BOILER)["site"]["curtail"]
    assert sent(curtail, "zero") == {"solar/1/cmd/limit_nonpersistent_absolute": "{power_w}"}


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("[site]\noperator_limit = {}\n" + BOILER, "site.operator_limit"),
        ("[site]\noperator_limit = { pin = 26 }\n" + BOILER, "site.operator_limit.pin"),
        (in_meter('l1 = { topic = "a" }\nl1_export = { topic = "b" }'), "meter.l1_export"),
        (EV + "min_pct = 20\n", "devices.ev.charge"),
        (EV + 'connected = { topic = "a", unknown = ["x"] }', "devices.ev.connected.unknown"),
    ],
)
def test_links_that_cannot_work_are_refused(text, key):
    assert key in problems(text)
