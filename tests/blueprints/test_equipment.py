"""The equipment blueprint, between the preset `home-assistant` and Home Assistant's entities."""

import json
import re
from pathlib import Path

import pytest

from loadstone_tools.owner.live_check.listening import Heard
from support.home_assistant import ActionFailed, Automation, Entity
from support.toml_homes import compiled, problems

PRESET = 'preset = "home-assistant", topic = "ha/it"'
HOMES = {
    "boiler": f"[devices.boiler]\nlitres = 200\npower_w = 2000\ntemperature = {{ {PRESET} }}\n",
    "ev": f"[devices.ev]\ntarget_kwh = 12\ncharge = {{ {PRESET} }}\n",
    "battery": "[devices.battery]\ncapacity_kwh = 10\ncharge_w = 4000\n",
}
METER = f"site = {{ phases = 3 }}\nmeter = {{ {PRESET.replace('/it', '/meter')} }}\n"
MODES = {"run_option": "Charge", "stop_option": "Hold", "follow_option": "Own use"}


def home(kind, takes=""):
    takes = takes and f', takes = "{takes}"'
    return f"{METER}{HOMES[kind]}control = {{ {PRESET}{takes} }}\n"


def sensor(state, unit, age_s=0):
    return Entity(state, {"unit_of_measurement": unit}, age_s=age_s)


def number(unit, lowest, highest, step=1):
    return Entity(
        lowest, {"unit_of_measurement": unit, "min": lowest, "max": highest, "step": step}
    )


def select():
    return Entity("Hold", {"options": [*MODES.values(), "Sell"]})


def automation(topic="ha/it", actions=None, **inputs):
    """An input that is an Entity gets an entity of its own."""
    entities = {}
    for key, value in inputs.items():
        if isinstance(value, Entity):
            name = f"{key if key in ('switch', 'number', 'select') else 'sensor'}.{key}"
            entities[name] = value
            inputs[key] = [name] if key == "power" else name
    return Automation("equipment", 1_800_000_000, entities, actions, topic=topic, **inputs)


def on_board(kind, **inputs):
    """What the firmware's parser makes of the readings, in W, °C and %."""
    heard = [Heard(reading) for reading in compiled(home(kind))["readings"]]
    for call in automation(**inputs).run({"id": "repeat"}):
        assert not call.get("retain")
        for one in heard:
            if one.topic == call["topic"]:
                one.take(call["payload"].encode(), False, 0)
    return {one.name: one.values[0] for one in heard if one.values}


def command(kind, sign, power_w=0, takes=""):
    (output,) = compiled(home(kind, takes))["devices"][0]["outputs"]
    assert output["topic"] == "ha/it/set"
    text = output[sign].replace("{power_w}", str(power_w))
    return {"id": "command", "payload_json": json.loads(text.replace("{current_a}", "10"))}


def calls(trigger, awaited=({"id": "command"},), **inputs):
    """What is done to the entities, as (seconds later, what), by default until the next command."""
    running = automation(**inputs)
    running.run(trigger, awaited)
    return [
        (waited_s, data.get("value", data.get("option", action.split(".")[1])))
        for waited_s, action, data in running.calls
    ]


def at_once(*steps):
    return [(0, step) for step in steps]


def test_a_meters_parts_become_signed_watts():
    parts = {"grid": sensor(0, "kW"), "grid_export": sensor(0.7, "kW"), "l1": sensor(4, "A")}
    parts |= {"l2": sensor(0, "W"), "l2_export": sensor(1700, "W"), "l3": sensor("unknown", "W")}
    assert on_board("ev", topic="ha/meter/", **parts) == {
        "grid_w": -700,
        "l1_w": 920,
        "l2_w": -1700,
    }


@pytest.mark.parametrize(("age_s", "sent"), [(5, True), (25, False), (45, True), (125, False)])
def test_a_quiet_meter_is_kept_from_expiring_until_it_counts_as_dead(age_s, sent):
    assert bool(on_board("ev", topic="ha/meter", grid=sensor(500, "W", age_s))) == sent


def test_each_devices_readings():
    assert on_board("boiler", temperature=sensor(122, "°F")) == {"boiler.temperature_cc": 50}
    assert on_board("ev", power=sensor(2.3, "kW"), plug=Entity("off"), charge=sensor(55, "%")) == {
        "ev.power_w": 2300,
        "ev.connected": 0,
        "ev.charge_permille": 55,
    }
    assert on_board("battery", power=sensor(800, "W"), invert_power=True) == {
        "battery.power_w": -800
    }


def test_unknown_is_never_zero():
    assert on_board("ev", power=sensor("unavailable", "W"), plug=Entity("Faulted")) == {}
    assert on_board("ev", power=sensor(12, "kWh")) == {}
    assert on_board("boiler", temperature=sensor(50, "°C", age_s=4000)) == {}


@pytest.mark.parametrize(
    ("switched_s", "reported_s", "sent"), [(20, 100, False), (20, 5, True), (340, 900, True)]
)
def test_a_power_from_before_the_switching_is_not_repeated(switched_s, reported_s, sent):
    switch = Entity("on", age_s=switched_s)
    assert bool(on_board("ev", switch=switch, power=sensor(0, "W", reported_s))) == sent


def test_a_charger_gets_its_current_before_it_starts_and_stops_first():
    charger = {"switch": Entity("off"), "number": number("A", 6, 16)}
    assert calls(command("ev", "positive", 6900), **charger) == at_once(10, "turn_on")
    assert calls(command("ev", "positive", 6900), **charger) == []
    assert calls(command("ev", "zero"), **charger) == at_once("turn_off", 6)


def test_a_charger_never_starts_at_more_than_was_allowed():
    def refuse(data):
        raise ActionFailed

    start = command("ev", "positive", 2300)
    for more in (
        {"number": number("A", 6, 16), "actions": {"number.set_value": refuse}},
        {"number": number("A", 13, 16)},
        {"number": Entity("unavailable")},
    ):
        assert calls(start, switch=Entity("off"), **more) == []


def test_a_battery_by_a_signed_number_or_by_a_number_and_a_mode():
    selling = command("battery", "negative", -1290)
    assert calls(selling, number=number("kW", -5, 5, 0.1)) == at_once(-1.2)
    assert calls(selling, number=number("%", -100, 100), rated_w=4000, invert_number=True) == [
        (0, 32)
    ]
    assert calls(selling, number=number("W", 0, 5000)) == []
    both = {"number": number("W", 0, 5000), "select": select(), "discharge_option": "Sell", **MODES}
    assert calls(selling, **both) == at_once(1290, "Sell")
    assert calls(command("battery", "follow", -300), **both) == at_once("Own use")


def test_a_battery_that_takes_only_modes():
    assert compiled(home("battery", "mode"))["devices"][0]["takes"] == "mode"
    inverter = {"select": select(), **MODES}
    for sign, option in (
        ("positive", "Charge"),
        ("negative", "Own use"),
        ("zero", "Hold"),
        ("release", "Own use"),
    ):
        assert calls(command("battery", sign, takes="mode"), **inverter) == at_once(option)


def test_a_file_that_contradicts_the_entities_is_named_and_not_half_obeyed():
    watts = command("battery", "positive", 557)
    assert calls(watts, select=select(), **MODES) == at_once("create", "Own use")
    assert calls(command("ev", "positive", 2300), number=number("A", 6, 16)) == at_once("create")
    assert calls({"id": "command"}, switch=Entity("on")) == at_once("create", "turn_off")
    (problem,) = problems(home("battery", "amps")).values()
    assert "watts or mode" in str(problem)


def test_safe_values_follow_silence_or_the_boards_will():
    heating = command("boiler", "positive")
    assert calls(heating, [], switch=Entity("off")) == [(0, "turn_on"), (90, "turn_off")]
    assert calls({"id": "start"}, [], switch=Entity("on")) == [(90, "turn_off")]
    assert calls({"id": "start"}, switch=Entity("on")) == []
    slow = {
        "switch": Entity("off"),
        "number": number("A", 6, 16),
        "safe_on": True,
        "safe_number": 8,
    }
    assert calls({"id": "offline"}, [], **slow) == at_once(8, "turn_on")


def test_the_manuals_home_is_valid():
    page = (Path(__file__).parents[2] / "docs/using/home-assistant.md").read_text("utf-8")
    assert not problems(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
