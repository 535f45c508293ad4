import json
from decimal import Decimal

import pytest

from loadstone.home.now import Now
from loadstone.home.reading import Reading
from support.named_readings import Readings


def reading(name="x", **settings):
    scale = {"decimals": 0, "multiply": 1, "divide": 1, "offset": 0, "one_of": None}
    return {"name": name, "topic": "t", "path": [], "max_age_s": 60, **scale, **settings}


def send(readings, payload, uptime_s=0, *, retained=False, topic="t"):
    buffer = bytearray(b"1" + payload + b"1")
    return readings.accept(topic, buffer, 1, len(buffer) - 1, retained, uptime_s)


# For each expected value: the payload's unit in powers of ten of it, and the paths that add up.
METERS = {
    "tasmota_energy.json": {"power_w": (0, "ENERGY/Power"), "energy_kwh": (0, "ENERGY/Total")},
    "tasmota_energy_array.json": {"power_w": (0, "ENERGY/Power")},
    "tasmota_ds18b20.json": {"temperature_c": (0, "DS18B20/Temperature")},
    "shelly_pro3em_em.json": {"power_w": (0, "total_act_power")},
    "shelly_pro3em_emdata.json": {
        "import_kwh": (-3, "total_act"),
        "export_kwh": (-3, "total_act_ret"),
    },
    "shelly_plus1pm_switch.json": {
        "power_w": (0, "apower"),
        "relay_on": (0, "output"),
        "energy_kwh": (-3, "aenergy/total"),
    },
    "shelly_proem_em1.json": {"power_w": (0, "act_power")},
    "shelly_notify_partial.json": {"relay_on": (0, "params/switch:0/output")},
    "dsmr_reader_split_delivered.txt": {"power_w": (3, "")},
    "rebuilt_dsmr_reader.json": {
        "power_w": (3, "electricity_currently_delivered"),
        "import_kwh": (0, "electricity_delivered_1", "electricity_delivered_2"),
        "export_kwh": (0, "electricity_returned_1", "electricity_returned_2"),
    },
    "zigbee2mqtt_plug.json": {
        "power_w": (0, "power"),
        "relay_on": (0, "state"),
        "energy_kwh": (0, "energy"),
    },
    "zigbee2mqtt_temperature.json": {"temperature_c": (0, "temperature")},
}


def test_real_meter_payloads_give_their_expected_values(shared):
    folder = shared / "feeds" / "meters"
    expected = json.loads((folder / "expected.json").read_text(), parse_float=Decimal)
    evcc = expected.pop("evcc_loadpoint.tsv")
    for file, values in expected.items():
        topic = values.pop("topic")
        for key, value in values.items():
            power, *paths = METERS[file][key]
            decimals = -Decimal(value).as_tuple().exponent
            readings = Readings(
                [
                    reading(
                        p, topic=topic, path=p.split("/") if p else [], decimals=decimals + power
                    )
                    for p in paths
                ]
            )
            assert send(readings, (folder / file).read_bytes(), topic=topic)
            assert sum(readings.get(path, 0) for path in paths) == value * 10**decimals, (file, key)

    topics = {"connected": "connected", "charging": "charging", "power_w": "chargePower"}
    readings = Readings([reading(k, topic=f"evcc/loadpoints/2/{t}") for k, t in topics.items()])
    for line in (folder / "evcc_loadpoint.tsv").read_text().splitlines():
        topic, payload = line.split("\t")
        send(readings, payload.encode(), topic=topic)
    assert {key: readings.get(key, 0) for key in topics} == {key: evcc[key] for key in topics}


@pytest.mark.parametrize(
    ("payload", "settings", "expected"),
    [
        (b"-0.855\n", {"decimals": 2}, -86),
        (b"+000.109", {"decimals": 3}, 109),
        (b'" 12.5 "', {"decimals": 1, "multiply": -1}, -125),
        (b"68", {"decimals": 2, "multiply": 5, "divide": 9, "offset": -1777}, 2000),
        (b"ON", {}, 1),
        (b'{"a":[0,{"b":false}]}', {"path": ["a", 1, "b"]}, 0),
        (b'{"temp\\u00e9rature":4}', {"path": ["température"]}, 4),
        (b'{"s":"Charging"}', {"path": ["s"], "one_of": ["Charging", "2"]}, 1),
        (b"2", {"one_of": ["Charging", "2"]}, 1),
        (b"1", {"one_of": ["Charging", "2"]}, 0),
        (b"1,5", {}, None),
        (b"1e10", {}, None),
        (b"1e9", {"multiply": 2}, None),
        (b'{"a":[1]}', {"path": ["a", 1]}, None),
        (b'{"a":1', {"path": ["a"]}, None),
    ],
)
def test_values(payload, settings, expected):
    readings = Readings([reading(**settings)])
    assert send(readings, payload)
    assert readings.get("x", 0) == expected


def test_f12_a_retained_reading_is_not_live():
    readings = Readings([reading("grid_w"), reading("ev.connected", max_age_s=0)])
    assert send(readings, b"4000", retained=True)
    assert readings.get("grid_w", 0) is None
    assert readings.get("ev.connected", 10**6) == 4000


@pytest.mark.parametrize("later", [b'{"b":2}', b'{"a":"NaN"}', b'{"a":nan}', b"[]"])
def test_a_reading_ages_out_through_messages_that_lack_it(later):
    readings = Readings([reading(path=["a"])])
    send(readings, b'{"a":1}', 100)
    send(readings, later, 150)
    assert (readings.get("x", 160), readings.get("x", 161)) == (1, None)
    assert readings.by_name["x"].received_s == 100


@pytest.mark.parametrize(
    ("later", "max_age_s"), [(b'{"a":null}', 60), (b"", 60), (b'{"a":"unavailable"}', 0)]
)
def test_what_clears_a_reading(later, max_age_s):
    readings = Readings([reading(path=["a"], max_age_s=max_age_s)])
    send(readings, b'{"a":1}')
    send(readings, later)
    assert readings.get("x", 0) is None


def test_other_topics_and_names():
    readings = Readings([reading("a"), reading("b")])
    assert readings.topics == ["t"]
    assert not send(readings, b"1", topic="other")
    absent = Reading(Now([0]), None)
    assert (readings.by_name["a"].exists(), absent.exists(), absent.get()) == (True, False, None)
