"""Home Assistant's MQTT discovery messages for a home.

They are built here and stored in the board's flash, because they would not fit its heap.
`loadstone.broker.discovery` reads them back one at a time.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from loadstone_tools.config.everyday import Row
from loadstone_tools.errors import UserError

_HEADER = b"loadstone-discovery 1\n"
# The longest lines that the board reads, with their line ends.
_TOPIC_BYTES = 256
_PAYLOAD_BYTES = 1024

# The settings that are numbers, each with its name, unit and step.
_NUMBERS = {
    "comfort_c": ("comfort temperature", "°C", 0.5),
    "reserve_pct": ("reserve", "%", 1),
    "min_pct": ("reserve", "%", 1),
    "usual_target_kwh": ("usual target energy", "kWh", 0.1),
    "usual_target_pct": ("usual target charge", "%", 1),
}

# Platform, name, and the rest of the payload. Topics are relative to "~".
_Entity = tuple[str, str, dict[str, Any]]


def discovery_file(config: dict[str, Any]) -> bytes:
    """The content of discovery.txt for a board configuration. With discovery off, it has none."""
    lines = [_HEADER]
    for topic, payload in _messages(config) if config["discovery"] else ():
        text = json.dumps(payload, separators=(",", ":"), ensure_ascii=False)
        lines += [f"{topic}\n".encode(), f"{text}\n".encode()]
        if len(lines[-2]) > _TOPIC_BYTES or len(lines[-1]) > _PAYLOAD_BYTES:
            raise UserError(f"discovery message {topic} is too long: shorten the id or the name")
    return b"".join(lines)


def _messages(config: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    home_id = _identifier(config["id"])
    root = f"loadstone/{home_id}"
    readings = {reading["name"] for reading in config["readings"]}
    shared = {
        "availability_topic": f"{root}/status",
        "device": {
            "identifiers": [root],
            "name": f"Loadstone {home_id}",
            "model": "Loadstone",
            "sw_version": config["firmware"],
        },
        "origin": {"name": "Loadstone"},
    }
    groups = [("", _home_entities(config, readings))]
    for device in config["devices"]:
        groups.append((_identifier(device["name"]), _device_entities(device, readings)))
    for owner, entities in groups:
        for platform, name, rest in entities:
            # Keys hold no hyphen, so no device's name can make two of them collide.
            key = (f"{owner}-" if owner else "") + name.lower().replace(" ", "_")
            title = f"{'EV' if owner == 'ev' else owner.replace('_', ' ')} {name}".strip()
            yield (
                f"{config['discovery']}/{platform}/loadstone_{home_id}/{key}/config",
                {
                    "~": f"{root}/{owner}" if owner else root,
                    "name": title[0].upper() + title[1:],
                    "unique_id": f"{root}/{key}",
                    "state_topic": "~/state",
                    **rest,
                    **shared,
                },
            )


def _identifier(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_-]+", name):
        raise UserError(f"{name!r} cannot name a Home Assistant entity: use A-Z, a-z, 0-9, _ and -")
    return name


def _home_entities(config: dict[str, Any], readings: set[str]) -> Iterator[_Entity]:
    yield from _problem()
    yield _sensor(
        "price per kWh",
        "value_json.price[0] / 100000 if value_json.price else None",
        state_topic="~/prices",
        json_attributes_topic="~/prices",
        unit_of_measurement=f"{config['currency']}/kWh",
        state_class="measurement",
        suggested_display_precision=3,
        icon="mdi:cash",
    )
    if "grid_w" in readings:
        yield _measurement("grid power", "grid_w", "power", "W")
    if config["tariff"]["capacity_price"]:
        yield _measurement("monthly peak", "peak_w", "power", "W")
    yield _measurement("free heap", "free_heap", "data_size", "B", entity_category="diagnostic")
    for key in "free_system_heap", "largest_system_block":
        # `loadstone run` has no system heap.
        name, value = key.replace("_", " "), f"{key} | default(None)"
        yield _measurement(name, value, "data_size", "B", entity_category="diagnostic")
    yield _sensor(
        "last restart",
        "value_json.cause",
        state_topic="~/restart",
        json_attributes_topic="~/restart",
        entity_category="diagnostic",
    )
    yield _sensor("version", "value_json.version", entity_category="diagnostic", icon="mdi:chip")
    yield _sensor(
        "last update",
        "(value_json.outcome or 'none')[:255]",
        state_topic="~/update",
        entity_category="diagnostic",
        icon="mdi:update",
    )
    yield _sensor(
        "last error", "value_json.error[:255]", state_topic="~/error", entity_category="diagnostic"
    )


def _device_entities(device: dict[str, Any], readings: set[str]) -> Iterator[_Entity]:
    yield _measurement("power", "power_w", "power", "W")
    yield _sensor("reason", "value_json.reason[:255]", icon="mdi:comment-question-outline")
    yield _timestamp("next start", "next_start")
    # A state holds 255 characters at most, so the plan itself goes into the attributes.
    yield _sensor(
        "plan",
        "(value_json.power_w[:86400 // value_json.step_s] | select('gt', 0) | sum"
        " * value_json.step_s / 3600000) | round(2)",
        state_topic="~/plan",
        json_attributes_topic="~/plan",
        device_class="energy",
        unit_of_measurement="kWh",
    )
    yield from _problem()
    yield _control("select", "mode", "value_json.mode", options=["auto", "boost", "off", "away"])

    kind, name = device["kind"], device["name"]
    has_charge = kind == "battery" or f"{name}.charge_permille" in readings
    if kind == "boiler" and (device["sensor"] or f"{name}.temperature_cc" in readings):
        yield _measurement("temperature", "temperature_c", "temperature", "°C")
    if has_charge:
        yield _measurement("charge", "charge_pct", "battery", "%")
    if kind == "ev":
        yield from _car_entities(has_charge and device["capacity_wh"] > 0)
    yield _counter("energy", "energy_kwh")
    if kind == "battery" or device.get("discharge_a"):
        yield _counter("energy returned", "returned_kwh")
    if kind != "battery":
        yield _text(
            "away until",
            "away_until",
            "{{ value_json.away_until | timestamp_custom('%Y-%m-%d %H:%M')"
            " if value_json.away_until else 'none' }}",
            pattern="^([0-9]{4}-[0-9]{2}-[0-9]{2}( [0-9]{2}:[0-9]{2})?|none|)$",
            icon="mdi:bag-suitcase",
        )
    for row in map(Row._make, device["settings"]):
        if row.low <= row.high:
            yield _setting(row)


def _counter(name: str, key: str) -> _Entity:
    """What the Energy dashboard takes."""
    return _sensor(
        name,
        f"value_json.{key}",
        device_class="energy",
        unit_of_measurement="kWh",
        state_class="total_increasing",
    )


def _setting(row: Row) -> _Entity:
    if row.key not in _NUMBERS:
        # The board takes a list of times back as the text that this makes of it.
        times = (
            "{% set all = value_json." + row.key + " %}"
            "{% for one in ([all] if all is string else all) %}"
            "{{ one if one is string else one.values() | join(' ') }}"
            "{{ '' if loop.last else '; ' }}{% else %}none{% endfor %}"
        )
        name = row.key.replace("_", " ")
        return _text(name, row.key, times, entity_category="config", icon="mdi:clock-end")
    name, unit, step = _NUMBERS[row.key]
    low, high = (end / 10**row.decimals for end in (row.low, row.high))
    # With this class, Home Assistant converts for those who live in Fahrenheit.
    rest = {"device_class": "temperature"} if unit == "°C" else {}
    return _number(
        name, row.key, unit, low, high, step=step, mode="box", entity_category="config", **rest
    )


def _text(name: str, key: str, template: str, **rest: Any) -> _Entity:
    command = '{"' + key + '":{{ value | to_json }} }'
    topics = {"value_template": template, "command_topic": "~/set", "command_template": command}
    return "text", name, topics | rest


def _car_entities(by_percentage: bool) -> Iterator[_Entity]:
    energy = {"device_class": "energy", "unit_of_measurement": "kWh"}
    yield _sensor("delivered", "value_json.delivered_kwh", **energy)
    yield _sensor("shortfall", "value_json.shortfall_kwh", **energy)
    yield _timestamp("next departure", "departure")
    # Text, because older versions of Home Assistant have no MQTT time entity.
    yield _control(
        "text",
        "departure",
        "value_json.departure | timestamp_custom('%H:%M') if value_json.departure else 'schedule'",
        command_template='{"departure":"{{ value }}"}',
        pattern="^(([01]?[0-9]|2[0-3]):[0-5][0-9]|schedule)$",
        icon="mdi:clock-end",
    )
    yield _target("target energy", "target_kwh", "kWh", highest=250, step=0.1, mode="box")
    if by_percentage:
        yield _target("target charge", "target_pct", "%", highest=100, step=1, mode="slider")


def _problem() -> Iterator[_Entity]:
    flag = "{{ 'ON' if value_json.problem else 'OFF' }}"
    yield "binary_sensor", "problem", {"value_template": flag, "device_class": "problem"}
    yield _sensor(
        "problem detail", "(value_json.problem or 'OK')[:255]", entity_category="diagnostic"
    )


def _sensor(name: str, expression: str, **rest: Any) -> _Entity:
    """A JSON null renders as "None", which Home Assistant shows as unknown."""
    return "sensor", name, {"value_template": "{{ " + expression + " }}", **rest}


def _measurement(name: str, key: str, device_class: str, unit: str, **rest: Any) -> _Entity:
    return _sensor(
        name,
        f"value_json.{key}",
        device_class=device_class,
        unit_of_measurement=unit,
        state_class="measurement",
        **rest,
    )


def _timestamp(name: str, key: str) -> _Entity:
    expression = f"value_json.{key} | timestamp_utc if value_json.{key} else None"
    return _sensor(name, expression, device_class="timestamp")


def _control(platform: str, name: str, expression: str, **rest: Any) -> _Entity:
    return platform, *_sensor(name, expression, command_topic="~/set", **rest)[1:]


def _target(name: str, key: str, unit: str, *, highest: int, **rest: Any) -> _Entity:
    return _number(name, key, unit, 0, highest, icon="mdi:battery-charging-high", **rest)


def _number(name: str, key: str, unit: str, low: float, high: float, **rest: Any) -> _Entity:
    return _control(
        "number",
        name,
        f"value_json.{key}",
        command_template='{"' + key + '":{{ value }} }',
        unit_of_measurement=unit,
        min=low,
        max=high,
        **rest,
    )
