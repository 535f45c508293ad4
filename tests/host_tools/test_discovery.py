import json
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.owner.discovery import discovery_file
from loadstone_tools.paths import EXAMPLES
from support.published import PRICES, Published, demo_config
from support.toml_homes import BOILER, compiled

# Home Assistant's sandbox, with those of its own filters that the templates use.
JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
JINJA.filters["to_json"] = json.dumps
JINJA.filters["timestamp_utc"] = lambda value: datetime.fromtimestamp(value, UTC).isoformat()
JINJA.filters["timestamp_custom"] = lambda value, form: datetime.fromtimestamp(
    value, ZoneInfo("Europe/Amsterdam")
).strftime(form)


def entities(config):
    lines = discovery_file(config).decode().splitlines()[1:]
    found = {}
    for topic, payload in zip(lines[::2], lines[1::2], strict=True):
        key = re.fullmatch(r"homeassistant/\w+/[\w-]+/([\w-]+)/config", topic)[1]
        assert key not in found
        found[key] = json.loads(payload)
    return found


ENTITIES = entities(demo_config())


def topic(entity, key):
    return entity[key].replace("~", entity["~"])


def states(home):
    return {
        key: JINJA.from_string(entity["value_template"]).render(value_json=json.loads(payload))
        for key, entity in ENTITIES.items()
        if (payload := home.latest.get(topic(entity, "state_topic")))
    }


def test_all_entities_belong_to_one_device_and_follow_its_availability():
    assert len({json.dumps(entity["device"]) for entity in ENTITIES.values()}) == 1
    assert len({entity["unique_id"] for entity in ENTITIES.values()}) == len(ENTITIES)
    assert {each["availability_topic"] for each in ENTITIES.values()} == {"loadstone/demo/status"}


def test_every_template_reads_what_the_controller_publishes():
    home = Published()
    home.controller.reports.vitals = lambda: '"free_system_heap":30000,"largest_system_block":9000'
    home.latest["loadstone/demo/restart"] = '{"cause":"power","traceback":null}'
    home.send("loadstone/demo/signal", "{}")
    shown = states(home)
    assert (shown["free_system_heap"], shown["largest_system_block"]) == ("30000", "9000")
    assert shown["last_restart"] == "power"
    assert shown.keys() == ENTITIES.keys()
    assert shown["boiler-temperature"] == "58.5"
    assert float(shown["battery-charge"]) == float(shown["ev-charge"]) == 40
    assert (shown["problem"], shown["problem_detail"], shown["ev-mode"]) == ("OFF", "OK", "auto")
    assert "price" in shown["last_error"]
    assert PRICES[0] <= float(shown["price_per_kwh"]) < 1
    plan = json.loads(home.latest[topic(ENTITIES["ev-plan"], "json_attributes_topic")])
    assert float(shown["ev-plan"]) == pytest.approx(sum(plan["power_w"][:96]) / 4000, abs=0.01)
    power_w = plan["power_w"]
    first = next(slot for slot in range(1, 96) if power_w[slot] and not power_w[slot - 1])
    assert datetime.fromisoformat(shown["ev-next_start"]).timestamp() == plan["start"] + first * 900


def test_what_the_controller_does_not_know_is_unknown():
    shown = states(Published(informed=False))
    assert (shown["problem"], shown["problem_detail"]) == ("ON", "time is not confirmed")
    for key in ("battery-charge", "grid_power", "ev-next_start", "ev-next_departure"):
        assert shown[key] == "None"
    assert re.match(ENTITIES["ev-departure"]["pattern"], shown["ev-departure"])


def test_every_control_is_obeyed_and_shown_back():
    home = Published()
    usual = states(home)["ev-departure"]
    settings = [(key, mode, mode) for key in ENTITIES for mode in ENTITIES[key].get("options", ())]
    settings += [("ev-departure", "6:15", "06:15"), ("ev-departure", "schedule", usual)]
    for key in ("ev-target_energy", "ev-target_charge"):
        settings += [(key, ENTITIES[key][end], ENTITIES[key][end]) for end in ("max", "step")]
    for key in (
        "boiler-comfort_temperature",
        "boiler-reserve",
        "battery-reserve",
        "ev-usual_target_energy",
    ):
        settings += [(key, ENTITIES[key][end], ENTITIES[key][end]) for end in ("min", "max")]
    for key, text in [
        ("boiler-hot_by", "mon,wed 06:30 55.5; 19:00 60"),
        ("boiler-hot_by", "none"),
        ("ev-usual_departure", "weekdays 07:15; 10:00"),
        ("ev-usual_departure", "08:00"),
        ("boiler-away_until", "2026-01-04 15:00"),
        ("ev-away_until", "none"),
    ]:
        settings.append((key, text, text))
    settings += [("ev-away_until", "2026-01-04", "2026-01-04 00:00"), ("ev-away_until", "", "none")]
    assert {key for key, *_ in settings} == {k for k in ENTITIES if "command_topic" in ENTITIES[k]}
    for key, value, expected in settings:
        entity = ENTITIES[key]
        assert re.match(entity.get("pattern", ""), str(value))
        command = JINJA.from_string(entity.get("command_template", "{{ value }}"))
        home.send(topic(entity, "command_topic"), command.render(value=value))
        shown = states(home)[key]
        assert (shown if isinstance(expected, str) else float(shown)) == expected
    assert "loadstone/demo/error" not in home.latest


def test_a_home_gets_no_entity_that_would_stay_unknown():
    found = entities(load_home(EXAMPLES / "sensorless-boiler.toml").board_config())
    assert "boiler-power" in found
    assert not {"boiler-temperature", "grid_power", "monthly_peak"} & found.keys()


def test_the_longest_names_fit_and_none_collides():
    config = demo_config() | {"id": "i" * 32}
    for device, name in zip(config["devices"], ("grid", "e" * 24, "last"), strict=True):
        device["name"] = name
    assert {"grid-power", "grid_power"} <= entities(config).keys()
    with pytest.raises(UserError, match="too long"):
        discovery_file(config | {"id": "i" * 300})
    with pytest.raises(UserError, match="A-Z"):
        discovery_file(config | {"id": "a/b"})


def test_the_price_has_a_unit_that_the_energy_dashboard_takes():
    assert ENTITIES["price_per_kwh"]["unit_of_measurement"] == "EUR/kWh"
    in_kronor = entities(demo_config() | {"currency": "SEK"})
    assert in_kronor["price_per_kwh"]["unit_of_measurement"] == "SEK/kWh"


def test_each_device_has_energy_that_the_energy_dashboard_takes():
    for key in ("boiler-energy", "ev-energy", "battery-energy", "battery-energy_returned"):
        kinds = [ENTITIES[key][each] for each in ("device_class", "state_class")]
        assert kinds == ["energy", "total_increasing"]
        assert ENTITIES[key]["unit_of_measurement"] == "kWh"
    assert "boiler-energy_returned" not in ENTITIES


def test_a_fixed_setting_has_no_control():
    assert "boiler-ready_by" in entities(compiled(BOILER))
    assert "boiler-ready_by" not in entities(compiled(BOILER + "limits = { ready_by = false }"))


def test_discovery_can_be_off():
    assert entities(demo_config() | {"discovery": None}) == {}
