"""Runs a blueprint's actions with Jinja2, offering only functions that Home Assistant has."""

import ast
import json
import math
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import yaml
from jinja2 import StrictUndefined, Template
from jinja2.sandbox import ImmutableSandboxedEnvironment

BLUEPRINTS = Path(__file__).parents[2] / "blueprints"
_ZONE = ZoneInfo("Europe/Berlin")
_COMPILED = {}


class Stopped(Exception):
    """The automation ended at a `stop` with an error."""


class ActionFailed(Exception):
    pass


class _Ended(Exception):
    pass


@dataclass
class Entity:
    state: object = "1"
    attributes: dict = field(default_factory=dict)
    integration: str = ""
    device: str = ""
    age_s: float = 0


def _as_timestamp(value):
    return (datetime.fromisoformat(value) if isinstance(value, str) else value).timestamp()


def _is_number(value):
    try:
        return math.isfinite(float(value))
    except (TypeError, ValueError):
        return False


def _native(text):
    """Home Assistant turns a result back into a value, unless it is a number like 1e-05."""
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
    is_number = type(value) in (int, float)
    return text if is_number and not re.fullmatch(r"[+-]?(?!0\d)\d*(\.\d*)?", text) else value


def _load(name, inputs):
    def read(resolve):
        class Loader(yaml.CSafeLoader):
            pass

        Loader.add_constructor("!input", lambda _, node: resolve(node.value))
        return yaml.load((BLUEPRINTS / f"loadstone_{name}.yaml").read_text("utf-8"), Loader)

    declared = {}
    for key, entry in read(str)["blueprint"]["input"].items():
        declared |= entry.get("input", {key: entry})
    assert inputs.keys() <= declared.keys()
    return read(lambda key: inputs[key] if key in inputs else declared[key]["default"])


class _States(dict):
    def __call__(self, name):
        return str(self[name].state) if name in self else "unknown"


class Automation:
    """`actions` answers an action by its name, given its data. Time passes only in waits."""

    def __init__(self, name, now_s, entities, actions=None, **inputs):
        self.blueprint = _load(name, inputs)
        self.entities = _States(entities)
        self.actions = actions or {}
        self.now = datetime.fromtimestamp(now_s, _ZONE)
        self.waited_s = 0
        self.calls = []  # (seconds waited before, action, data)
        for entity in entities.values():
            entity.last_changed = entity.last_reported = self.now - timedelta(seconds=entity.age_s)

        def having(key, value):
            return [name for name, entity in entities.items() if getattr(entity, key) == value]

        functions = {
            "as_timestamp": _as_timestamp,
            "config_entry_id": lambda name: entities[name].device or "entry",
            "has_value": lambda name: self.entities(name) not in ("unknown", "unavailable"),
            "is_number": _is_number,
            "state_attr": lambda name, key: entities.get(name, Entity()).attributes.get(key),
        }
        self.jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        self.jinja.filters.update(functions, to_json=json.dumps)
        self.jinja.tests.update(
            has_value=functions["has_value"],
            list=lambda value: isinstance(value, list),
            match=lambda text, pattern: bool(re.match(pattern, text)),
        )
        self.jinja.globals.update(
            functions,
            as_datetime=lambda unix_s: datetime.fromtimestamp(unix_s, UTC),
            as_local=lambda moment: moment.astimezone(_ZONE),
            device_entities=lambda device: having("device", device),
            device_id=lambda device: device if having("device", device) else None,
            expand=lambda names: [entities[name] for name in names if name in entities],
            integration_entities=lambda domain: having("integration", domain),
            now=lambda: self.now,
            states=self.entities,
            timedelta=timedelta,
            today_at=lambda: self.now.replace(hour=0, minute=0, second=0, microsecond=0, fold=0),
            utcnow=lambda: self.now.astimezone(UTC),
        )

    def run(self, trigger=None, awaited=()):
        """The data of each `mqtt.publish`. `awaited` is what each wait hears: a trigger or None."""
        self._awaited = iter(awaited)
        self.variables = {"trigger": trigger or {}}
        self._assign(self.blueprint.get("trigger_variables", {}) | self.blueprint["variables"])
        try:
            self._steps([*self.blueprint.get("conditions", []), *self.blueprint["actions"]])
        except _Ended:
            pass
        return [data for _, action, data in self.calls if action == "mqtt.publish"]

    def _value(self, given):
        if isinstance(given, dict):
            return {key: self._value(value) for key, value in given.items()}
        if not isinstance(given, str) or "{" not in given:
            return given
        return _native(self._text(given))

    def _text(self, template):
        if template not in _COMPILED:
            _COMPILED[template] = self.jinja.compile(template)
        ready = Template.from_code(self.jinja, _COMPILED[template], self.jinja.globals)
        return ready.render(self.variables).strip()

    def _assign(self, variables):
        for name, value in variables.items():
            self.variables[name] = self._value(value)

    def _steps(self, steps):
        for step in steps:
            if "condition" in step:
                if self._text(step["value_template"]) != "True":
                    return
                continue
            try:
                self._step(step)
            except ActionFailed:
                if not step.get("continue_on_error"):
                    raise

    def _step(self, step):
        if "if" in step:
            self._steps(step["then"] if self._text(step["if"]) == "True" else [])
        elif "sequence" in step:
            self._steps(step["sequence"])
        elif "parallel" in step:
            # The first branch is the one that waits, so the others finish before it.
            self._steps(step["parallel"][::-1])
        elif "repeat" in step:
            for item in self._value(step["repeat"]["for_each"]):
                self.variables["repeat"] = {"item": item}
                self._steps(step["repeat"]["sequence"])
        elif "variables" in step:
            self._assign(step["variables"])
        elif "wait_for_trigger" in step:
            heard = next(self._awaited, None)
            self.waited_s += 0 if heard else self._value(step["timeout"])
            self.variables["wait"] = {"trigger": heard}
        elif "stop" in step:
            raise Stopped(step["stop"]) if step.get("error") else _Ended
        elif "delay" not in step:
            self._call(step)

    def _call(self, step):
        action, data = self._value(step["action"]), self._value(step.get("data", {}))
        if "payload" in data:
            data["payload"] = self._text(step["data"]["payload"])
        if "response_variable" in step:
            self.variables[step["response_variable"]] = self.actions[action](data)
            return
        self.actions.get(action, lambda data: None)(data)
        self.calls.append((self.waited_s, action, data))
        if "target" in step:
            entity = self.entities[self._value(step["target"]["entity_id"])]
            entity.state = data.get("value", data.get("option", action.rpartition("_")[2]))
