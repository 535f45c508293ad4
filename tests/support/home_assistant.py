"""Runs a blueprint's actions with Jinja2, offering only functions that Home Assistant has."""

import ast
import json
import math
import re
from datetime import UTC, datetime, timedelta

import yaml
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

SENSOR = "sensor.price"


class Stopped(Exception):
    """The automation ended at a `stop` with an error."""


class ActionFailed(Exception):
    pass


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


class Automation:
    """`nord_pool(date)` answers the built-in integration's action; None if it is not set up."""

    def __init__(self, path, now_s, attributes, nord_pool=None, available=True, **inputs):
        class Loader(yaml.SafeLoader):
            pass

        Loader.add_constructor("!input", lambda _, node: {"input": node.value})
        self.blueprint = yaml.load(path.read_text(encoding="utf-8"), Loader)
        declared = self.blueprint["blueprint"]["input"]
        chosen = {name: entry.get("default", SENSOR) for name, entry in declared.items()} | inputs
        self.variables = {
            name: chosen[value["input"]] for name, value in self.blueprint["variables"].items()
        }
        self.nord_pool = nord_pool
        self.published = []

        now = datetime.fromtimestamp(now_s, UTC)
        # The custom Nord Pool integration has the same domain as the built-in one.
        is_nord_pool = nord_pool or "price_in_cents" in attributes
        self.jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        self.jinja.filters.update(as_timestamp=_as_timestamp, to_json=json.dumps)
        self.jinja.globals.update(
            as_timestamp=_as_timestamp,
            config_entry_id=lambda entity: "entry",
            has_value=lambda entity: available,
            integration_entities=lambda domain: [SENSOR] if is_nord_pool else [],
            is_number=_is_number,
            now=lambda: now,
            state_attr=lambda entity, name: attributes.get(name),
            timedelta=timedelta,
            utcnow=lambda: now,
        )

    def run(self):
        """The data of each `mqtt.publish` call."""
        if self._holds(self.blueprint["conditions"]):
            self._steps(self.blueprint["actions"])
        return self.published

    def _text(self, value):
        if not isinstance(value, str):
            return value
        return self.jinja.from_string(value).render(self.variables).strip()

    def _holds(self, conditions):
        return all(self._text(one["value_template"]) == "True" for one in conditions)

    def _steps(self, steps):
        for step in steps:
            if "if" in step:
                self._steps(step.get("then" if self._holds(step["if"]) else "else", []))
            elif "sequence" in step:
                self._steps(step["sequence"])
            elif "variables" in step:
                for name, value in step["variables"].items():
                    self.variables[name] = _native(str(self._text(value)))
            elif "stop" in step:
                raise Stopped(step["stop"])
            else:
                self._call(step, {key: self._text(value) for key, value in step["data"].items()})

    def _call(self, step, data):
        if step["action"] == "mqtt.publish":
            self.published.append(data)
            return
        assert step["action"] == "nordpool.get_prices_for_date" and data["config_entry"] == "entry"
        try:
            self.variables[step["response_variable"]] = self.nord_pool(data["date"])
        except ActionFailed:
            if not step.get("continue_on_error"):
                raise
