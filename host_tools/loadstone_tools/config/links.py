"""Compiles a home's MQTT links, its readings and setpoints, with their presets filled in."""

import re
import tomllib
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from loadstone_tools.config.problems import Key, Problem, not_one_of
from loadstone_tools.config.schema import Control, Meter, Reading

PRESETS = tomllib.loads(Path(__file__).with_name("presets.toml").read_text(encoding="utf-8"))
_PLACEHOLDERS = ("{power_w}", "{current_a}", "{grid_w}")
_SIGNS = ("positive", "zero", "negative", "follow", "release")
_USUAL_OBEY_S = 20
_MAX_TEMPLATE = 200
# Payloads of a plug's reading that say nothing about the plug. E and F are IEC 61851's errors.
_UNKNOWN_STATES = ("unknown", "unavailable", "error", "fault", "faulted", "e", "f")
_QUIET_KEEPALIVE = '{"keepalive-options":["suppress-republish"]}'
_OWN_PRESETS = ("ev", "battery", "solar")  # every other kind stores heat


@dataclass(frozen=True)
class Quantity:
    # Each unit's factor and offset to the firmware's unit. The first is the default.
    units: dict[str, tuple[Fraction | int, int]]
    max_age_s: int


_POWER: dict[str, tuple[Fraction | int, int]] = {"W": (1, 0), "kW": (1000, 0)}
QUANTITIES = {
    "power": Quantity(_POWER, 60),
    "current": Quantity({"A": (1000, 0), "mA": (1, 0)} | _POWER, 60),
    "temperature": Quantity({"C": (100, 0), "F": (Fraction(500, 9), -1778)}, 60),
    "charge": Quantity({"%": (10, 0), "fraction": (1000, 0)}, 900),
    "connected": Quantity({"": (1, 0)}, 0),
}
_DEVICE_READINGS = {
    "temperature": "temperature_cc",
    "power": "power_w",
    "charge": "charge_permille",
    "connected": "connected",
}


@dataclass(frozen=True)
class Equipment:
    """How a device is commanded. presets.toml explains the fields."""

    outputs: list[dict[str, Any]]
    takes: str
    obey_s: int


class Links:
    """Collects the readings of a home, and the problems found on the way."""

    def __init__(self) -> None:
        self.readings: list[dict[str, Any]] = []
        self.problems: list[Problem] = []
        self.inverters: list[dict[str, Any]] = []

    def has(self, name: str) -> bool:
        return any(reading["name"] == name for reading in self.readings)

    def add_meter(self, meter: Meter, phases: int) -> None:
        preset = PRESETS["meter"].get(meter.preset, {})
        if meter.preset and not preset:
            self.problems.append(not_one_of(("meter", "preset"), meter.preset, PRESETS["meter"]))
        elif bool(meter.preset) != bool(meter.topic):
            fix = 'give both, or describe the reading: power = { topic = "home/meter" }'
            missing = "topic" if meter.preset else "preset"
            self.problems.append(Problem(("meter", missing), "preset together with topic", fix))
        tables = {key: one for key, one in preset.items() if isinstance(one, dict)}
        given = _preset_readings(tables, meter.topic or "")
        for key, name in (("power", "grid_w"), ("export", "grid_export_w")):
            self._add(("meter", key), name, "power", getattr(meter, key) or given.get(key))
        for key in ("l1", "l2", "l3")[:phases]:
            if reading := getattr(meter, key) or given.get(key):
                name = f"{key}_w" if reading.unit in _POWER else f"{key}_ma"
                quantity = "power" if reading.unit in _POWER else "current"
                self._add(("meter", key), name, quantity, reading)
            place = f"{key}_export"
            export = getattr(meter, place) or (None if getattr(meter, key) else given.get(place))
            if export and not self.has(f"{key}_w"):
                fix = f'give {key} with unit = "W"'
                self.problems.append(Problem(("meter", place), f"only beside {key}'s power", fix))
            self._add(("meter", place), f"{place}_w", "power", export)
        for each in self.readings if preset.get("on_change") else ():
            if any(each["topic"] == one.topic for one in given.values()):
                each["on_change"] = True

    def add_operator_limit(self, reading: Reading | None) -> None:
        self._add(("site", "operator_limit", "signal"), "operator_limit", "connected", reading)

    def keepalives(self) -> list[dict[str, Any]]:
        """One for each Victron GX device that a reading comes from."""
        portals: dict[str, list[dict[str, Any]]] = {}
        for each in self.readings:
            found = re.fullmatch(r"((?:[^/]+/)*?)N/([^/]+)/.+", each["topic"])
            if found and each["path"] == ["value"]:
                portals.setdefault(f"{found[1]}R/{found[2]}/", []).append(each)
        return [
            {
                "topic": root + "keepalive",
                "payload": _QUIET_KEEPALIVE,
                "requests": [root + each["topic"][len(root) :] for each in readings],
                "readings": [each["name"] for each in readings],
            }
            for root, readings in portals.items()
        ]

    def add_device(self, key: Key, kind: str, device: Any) -> Equipment:
        """Collect the readings of a device or the solar panels, and describe its controls."""
        takes, obey_s = None, _USUAL_OBEY_S
        outputs: list[dict[str, Any]] = []
        given: dict[str, Reading] = {}
        produced: list[Reading | None] = []  # by each solar inverter
        for index, control in enumerate(device.control):
            place, first, preset = (*key, "control", index), len(outputs), None
            if control.preset is None:
                outputs.append(self._custom_output(place, kind, control))
            elif preset := self._control_preset(place, kind, control):
                given |= _preset_readings(preset["readings"], control.topic)
                takes, obey_s = preset.get("takes", takes), max(obey_s, preset.get("obey_s", 0))
                outputs += [
                    {"topic": output["topic"].replace("TOPIC", control.topic.rstrip("/"))}
                    | {sign: output.get(sign) for sign in _SIGNS}
                    for output in preset["outputs"]
                ]
                if "lapses_s" in preset and device.refresh_s > preset["lapses_s"] - 15:
                    allowed = f"at most {preset['lapses_s'] - 15}: {control.preset} stops listening"
                    self.problems.append(Problem((*key, "refresh_s"), allowed, "use 30"))
            if kind == "solar":
                own = given.pop("power", None)
                produced += self._add_inverter(outputs, first, preset or {}, device.peak_w, own)
        if len(produced) == 1 and produced[0]:
            given["power"] = produced[0]
        elif len(produced) > 1:
            for number, own in enumerate(produced, 1):
                self.inverters[number - 1]["reading"] = f"solar{number}_w"
                self._add(
                    (*key, "power"), f"solar{number}_w", "power", all(produced) and own or None
                )
        for quantity, ending in _DEVICE_READINGS.items():
            name = "solar_w" if kind == "solar" else f"{key[-1]}.{ending}"
            reading = getattr(device, quantity, None) or given.get(quantity)
            self._add((*key, quantity), name, quantity, reading)
        obey_s = getattr(device, "obey_s", None) or obey_s
        takes = takes or _what_it_takes(kind, outputs)
        if takes == "grid" and not any(output["release"] for output in outputs):
            # Asked for nothing from the grid, an inverter does what it would by itself.
            for output in outputs:
                text = output["follow"] or output["zero"]
                output["release"] = text and text.replace("{grid_w}", "0")
        return Equipment(outputs, takes, obey_s)

    def _add_inverter(
        self,
        outputs: list[dict[str, Any]],
        first: int,
        preset: dict[str, Any],
        peak_w: float,
        power: Reading | None,
    ) -> list[Reading | None]:
        """Take the outputs from `first`. Those without a power belong to the inverter before."""
        places = list(range(first, len(outputs)))
        switches = _what_it_takes("solar", outputs[first:]) == "switch"
        if self.inverters and (switches or _what_it_takes("solar", outputs[:first]) == "switch"):
            self.inverters[-1]["outputs"] += places
            return []
        most_w = min(round(peak_w), preset.get("most_w", round(peak_w)))
        limits = {"least_w": preset.get("least_w", 0), "most_w": most_w}
        self.inverters.append({"outputs": places, "reading": "solar_w"} | limits)
        return [power]

    def _control_preset(self, key: Key, kind: str, control: Control) -> dict[str, Any] | None:
        presets = PRESETS["control"].get(kind if kind in _OWN_PRESETS else "boiler", {})
        if control.preset not in presets:
            self.problems.append(not_one_of((*key, "preset"), control.preset, presets))
        for extra in sorted(control.model_fields_set - {"preset", "topic", "takes"}):
            allowed = "a preset or your own payloads, not both"
            self.problems.append(Problem((*key, extra), allowed, f"remove {extra} or preset"))
        preset: dict[str, Any] | None = presets.get(control.preset)
        if preset is None or control.takes in (None, preset.get("takes")):
            return preset
        others = preset.get("if_it_takes", {})
        if control.takes in others:
            return preset | {"takes": control.takes, "outputs": others[control.takes]}
        allowed = " or ".join([preset["takes"], *others]) if others else "not with this preset"
        self.problems.append(Problem((*key, "takes"), allowed, "change or remove it"))
        return preset

    def _custom_output(self, key: Key, kind: str, control: Control) -> dict[str, Any]:
        given = control.model_fields_set
        if control.takes:
            self.problems.append(Problem((*key, "takes"), "only with a preset", "remove it"))
        if control.payload is None:
            fix = 'add payload = "{power_w}", or name a preset'
            self.problems.append(Problem((*key, "payload"), "a payload template", fix))
        elif not any(placeholder in control.payload for placeholder in _PLACEHOLDERS):
            for name in ("off", "discharge") if kind == "battery" else ("off",):
                if name not in given:
                    allowed = "its own payload, since payload holds no placeholder"
                    fix = f'add {name} = "OFF", or {name} = false to send nothing'
                    self.problems.append(Problem((*key, name), allowed, fix))
        for name in ("payload", "off", "discharge", "follow", "release"):
            template = getattr(control, name) or ""
            for placeholder in re.findall(r"\{\s*\w+\s*\}", template):
                if placeholder not in _PLACEHOLDERS:
                    self.problems.append(not_one_of((*key, name), placeholder, _PLACEHOLDERS))
            if len(template) > _MAX_TEMPLATE:
                allowed = f"up to {_MAX_TEMPLATE} characters"
                self.problems.append(Problem((*key, name), allowed, "shorten it"))
        discharges = kind in ("ev", "battery")
        negative = control.discharge if "discharge" in given else control.payload
        return {
            "topic": control.topic,
            "positive": control.payload,
            "zero": control.off if "off" in given else control.payload,
            "negative": negative if discharges else None,
            "follow": control.follow,
            "release": control.release,
        }

    def _add(self, key: Key, name: str, quantity: str, reading: Reading | None) -> None:
        if reading is None:
            return
        if reading.preset is not None:
            presets = {n: p[quantity] for n, p in PRESETS["payload"].items() if quantity in p}
            if reading.preset not in presets:
                self.problems.append(not_one_of((*key, "preset"), reading.preset, presets))
            own = reading.model_dump(exclude_unset=True)
            reading = Reading.model_validate(presets.get(reading.preset, {}) | own)
        units = QUANTITIES[quantity].units
        unit = next(iter(units))
        if reading.unit is not None and reading.unit.lstrip("°") not in units:
            self.problems.append(not_one_of((*key, "unit"), reading.unit, filter(None, units)))
        elif reading.unit is not None:
            unit = reading.unit.lstrip("°")
        if abs(reading.scale) < 0.001:
            allowed = "0.001 to 1000, or the same below zero"
            self.problems.append(Problem((*key, "scale"), allowed, "remove it, or use unit"))
        if reading.unknown and not reading.one_of:
            self.problems.append(Problem((*key, "unknown"), "only beside one_of", "remove it"))
        if reading.one_of and quantity != "connected":
            allowed = "only in a connected reading"
            self.problems.append(Problem((*key, "one_of"), allowed, "remove it"))
        if reading.max_age_s == 0 and (quantity == "temperature" or key[0] == "meter"):
            allowed = "1 to 86400: safety depends on noticing that this sensor has died"
            fix = "use a little more than twice the time between its messages"
            self.problems.append(Problem((*key, "max_age_s"), allowed, fix))
        factor, offset = units[unit]
        default_age_s = QUANTITIES[quantity].max_age_s
        self.readings.append(
            {"name": name, "topic": reading.topic, "path": _split_path(reading.path or "")}
            | _fixed_point(factor * Fraction(str(reading.scale)))
            | {
                "offset": offset + round(reading.offset * factor),
                "one_of": reading.one_of,
                "max_age_s": default_age_s if reading.max_age_s is None else reading.max_age_s,
            }
            | ({"unknown": reading.unknown or _unknown_states()} if reading.one_of else {})
        )


def _unknown_states() -> list[str]:
    return sorted({case(word) for word in _UNKNOWN_STATES for case in (str.lower, str.title)})


def _what_it_takes(kind: str, outputs: list[dict[str, Any]]) -> str:
    payloads = " ".join(output["positive"] or "" for output in outputs)
    if kind not in _OWN_PRESETS:
        return "switch"
    if "{power_w}" in payloads:
        return "watts"
    if "{current_a}" in payloads:
        return "amps"
    if kind == "battery":
        return "grid" if "{grid_w}" in payloads else "mode"
    return "switch"


def _preset_readings(preset: dict[str, Any], topic: str) -> dict[str, Reading]:
    return {
        key: Reading.model_construct(
            **one | {"topic": one["topic"].replace("TOPIC", topic.rstrip("/"))}
        )
        for key, one in preset.items()
    }


def _split_path(path: str) -> list[str | int]:
    """`a.0.b` or `a[0].b`. A key in quotes may hold dots, or be a number."""
    parts = re.findall(r"""'([^']*)'|"([^"]*)"|([^.\[\]]+)""", path.removeprefix("$."))
    return [
        int(bare) if bare.isascii() and bare.isdigit() else single or double or bare
        for single, double, bare in parts
    ]


def _fixed_point(factor: Fraction) -> dict[str, int]:
    """Decimals take the powers of ten, so that the board's product stays a small integer."""
    decimals = 0
    while abs(factor) > 10**decimals:
        decimals += 1
    ratio = (factor / 10**decimals).limit_denominator(1000)
    return {"decimals": decimals, "multiply": ratio.numerator, "divide": ratio.denominator}
