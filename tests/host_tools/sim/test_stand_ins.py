import pytest

from loadstone_tools.config.links import PRESETS
from loadstone_tools.simulator.sim.stand_ins import Equipment
from loadstone_tools.simulator.sim.stand_ins.makers import STAND_INS
from support.named_readings import Readings
from support.toml_homes import BOILER, METER, compiled

TABLES = {
    "ev": "[devices.ev]\ntarget_kwh = 5\n",
    "battery": METER + "[devices.battery]\ncapacity_kwh = 10\ncharge_w = 4000\n",
    "boiler": "[devices.boiler]\nlitres = 200\npower_w = 2000\n",
    "solar": METER + BOILER + "[solar]\npeak_w = 800\n",
}
CONTROLS = [(kind, name) for kind, presets in PRESETS["control"].items() for name in presets]


def home(kind, name):
    return compiled(TABLES[kind] + f'control = {{ preset = "{name}", topic = "t" }}\n')


@pytest.mark.parametrize(("kind", "name"), [c for c in CONTROLS if c[1] != "home-assistant"])
def test_each_makers_preset_has_its_own_stand_in(kind, name):
    equipment = Equipment(home(kind, name), 1)
    (found,) = [*equipment.devices.values(), *equipment.inverters]
    assert type(found) is STAND_INS[kind, name]


@pytest.mark.parametrize(
    "config",
    [home(*control) for control in CONTROLS]
    + [
        compiled(f'[site]\nphases = 3\n[meter]\npreset = "{name}"\ntopic = "t"\n' + BOILER)
        for name in PRESETS["meter"]
    ],
)
def test_the_firmware_reads_back_what_is_published(config):
    names = [each["name"] for each in config["readings"]]
    values = {name: 1 if "connected" in name else 123 + n for n, name in enumerate(names)}
    equipment, readings = Equipment(config, 1), Readings(config["readings"])
    for keepalive in config["keepalives"]:
        assert not any(topic.startswith("N/") for topic, _ in equipment.publish(values, -100))
        equipment.hear(keepalive["topic"], "", 0)
    for topic, payload in equipment.publish(values, 0):
        readings.accept(topic, bytearray(payload.encode()), 0, len(payload), False, 0)
    assert {name: readings.get(name, 0) for name in names} == values


def test_an_evcc_battery_obeys_at_its_next_turn_and_lapses():
    battery = Equipment(home("battery", "evcc"), 1).devices["battery"]
    assert battery.command(300) is None
    battery.hear("t/site/batteryMode/set", "charge", 300)
    charging = [time_s for time_s in range(301, 450) if battery.command(time_s)]
    assert (charging[0], charging[-1]) == (329, 388)
