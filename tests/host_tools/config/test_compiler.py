"""From the owner's terms to the firmware's units."""

import bisect
import random
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config import load_home
from loadstone_tools.config.zone import zone_table
from loadstone_tools.paths import EXAMPLES
from support.toml_homes import BOILER, EV, PROBE, compiled, problems


def leaves(value):
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from leaves(inner)
    else:
        yield value


def device(text):
    return compiled(text)["devices"][0]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_examples_hold_only_what_a_board_handles_without_allocating(path):
    numbers = [
        one for one in leaves(load_home(path).board_config()) if isinstance(one, int | float)
    ]
    assert all(isinstance(one, int) and abs(one) < 2**30 for one in numbers)


def test_the_demo_home(cli):
    home = load_home(None)
    config = home.board_config()
    boiler, car, battery = config["devices"]
    assert (config["id"], home.timezone, home.currency) == ("demo", "Europe/Amsterdam", "EUR")
    assert (config["tariff"]["add"], config["site"]["fuse_ma"]) == (15_000, 25_000)
    assert (boiler["capacity_wh_per_k"], boiler["comfort_cc"], boiler["max_cc"]) == (
        233,
        4500,
        7500,
    )
    assert boiler["legionella"] == {"temperature_cc": 6000, "hold_s": 1800, "every_days": 7}
    assert (car["phase_mask"], car["target_wh"], car["departures"]) == (7, 12_000, [[127, 420]])
    assert [one["min_on_s"] for one in (boiler, car, battery)] == [600, 600, 0]
    assert "3 x 16 A, 12 kWh by 07:00" in cli("check").stdout


def test_every_thermal_kind_is_a_boiler_with_the_same_keys():
    boiler = device(BOILER)
    contacts = "sg_ready = { block = 1, boost = { pin = 4, active_low = true } }\n"
    pump = device("[devices.heat_pump]\nlitres = 300\npower_w = 700\n" + contacts + PROBE)
    floor = device(
        "[devices.floor]\npower_w = 1500\nrelay = 1\nphase = 2\n" + PROBE + "[site]\nphases = 3"
    )
    freezer = device("[devices.freezer]\npower_w = 90\nrelay = 1\n" + PROBE)
    for other in (pump, floor, freezer):
        assert (other.keys(), other["kind"], other["legionella"]) == (boiler.keys(), "boiler", None)
    assert (pump["cop_pct"], pump["relay"]) == (300, None)
    assert pump["sg_ready"]["boost"] == {"pin": 4, "active_low": True}
    assert (floor["litres"], floor["comfort_cc"], floor["phase_mask"]) == (0, 2200, 2)
    assert (freezer["cooling"], freezer["comfort_cc"], freezer["max_cc"]) == (True, -1800, -2600)


def test_the_legionella_cycle_is_on_wherever_it_can_be_measured():
    assert device(BOILER)["legionella"] is None
    assert device(BOILER + 'temperature = { topic = "tank" }')["legionella"]
    assert device(BOILER + PROBE + "legionella = false")["legionella"] is None


def test_a_car_that_takes_no_current_is_on_a_contactor():
    assert not device(EV)["contactor"]
    assert device("[devices.ev]\ntarget_kwh = 5\nrelay = 1")["contactor"]
    assert device(EV.replace('"{current_a}"', '"ON", off = "OFF"'))["contactor"]


def test_departures_in_each_spelling():
    weekly = '[{ days = "Mon-Thu", time = 06:30:00 }, { days = ["fri", "sunday"], time = "9:00" }]'
    assert device(EV + f"departure = {weekly}")["departures"] == [[0b1111, 390], [0b1010000, 540]]


def test_bands_wrap_around_the_year_and_split_at_midnight():
    tariff = compiled(
        "[tariff]\nmarkup = 0.53\ntax = 0.1\nvat_pct = 25.5\nexport_price = 0.07\n"
        '[[tariff.bands]]\nmonths = "nov-feb"\ndays = "weekend"\n'
        'from = "22:00"\nto = "06:00"\nfee = 0.02\n'
        '[[tariff.bands]]\nfrom = "17:00"\nto = "00:00"\nfee = -0.01\n' + BOILER
    )["tariff"]
    assert (tariff["add"], tariff["vat_permille"], tariff["export_fixed"]) == (63_000, 255, 7000)
    winter = 0b110000000011
    assert tariff["bands"] == [
        [winter, 0x60, 1320, 1440, 2000],
        [winter, 0x60, 0, 360, 2000],
        [0xFFF, 0x7F, 1020, 1440, -1000],
    ]


def test_a_password_from_the_environment(monkeypatch):
    text = '[wifi]\nssid = "a"\npassword_env = "TEST_WIFI"\n' + BOILER
    assert "wifi.password_env" in problems(text, "warning")
    monkeypatch.setenv("TEST_WIFI", "long enough")
    assert compiled(text)["wifi"] == {"ssid": "a", "password": "long enough", "second": None}


@pytest.mark.parametrize(
    "name", ["Europe/Amsterdam", "Australia/Lord_Howe", "Africa/Casablanca", "Asia/Kolkata", "UTC"]
)
def test_the_zone_table_agrees_with_tzdata(name):
    table = zone_table(name)
    changes, offsets = table[1::2], table[::2]
    moments = random.Random(1).sample(range(2**30), 500)
    for moment in [*moments, *changes, *(change - 1 for change in changes)]:
        expected = datetime.fromtimestamp(moment + EPOCH_UNIX_S, ZoneInfo(name)).utcoffset()
        assert offsets[bisect.bisect_right(changes, moment)] == expected.total_seconds()


def test_a_second_network_is_checked_and_its_password_never_shown():
    text = '[wifi]\nssid = "a"\n[wifi.second]\nssid = "b"\npassword = "%s"\n' + BOILER
    assert compiled(text % "long enough")["wifi"]["second"] == {
        "ssid": "b",
        "password": "long enough",
    }
    assert "hunter2" not in str(problems(text % "hunter2")["wifi.second.password"])
