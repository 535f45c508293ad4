"""Publishes a topic's readings in its own layout and units, as often as its device would."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

Values = Mapping[str, int | str]  # by the firmware's names; a text goes out as it is

# By topic: the longest time between messages, and whether a change is sent at once.
_HABITS = (
    (r"(^|/)tele/.+/SENSOR$", 300, False),  # Tasmota
    (r"/status/switch:\d$", 60, True),  # Shelly
    (r"(^|/)zigbee2mqtt/", 3600, True),
    (r"/site/grid/power$", 30, False),  # evcc
)
_SLOT = "\0"


class Reporter:
    def __init__(self, topic: str, readings: list[dict[str, Any]], report_s: int) -> None:
        self.topic = topic
        self.names = [each["name"] for each in readings]
        self.period_s: float = report_s
        self.on_change = not any(each["max_age_s"] for each in readings)
        for pattern, period_s, on_change in _HABITS:
            if re.search(pattern, topic):
                self.period_s, self.on_change = period_s, on_change
        # A real power never holds quite still, unless it is zero.
        self._repeats_zero = not any(each.get("on_change") for each in readings)
        self._readings, self._layout = _layout(readings)
        self._payload: str | None = None
        self.sent_s = -math.inf

    def payload(self, values: Values, time_s: int) -> str | None:
        """The message that is due now, if any."""
        if not all(name in values for name in self.names):
            return None
        texts = [_text(each, values[each["name"]]) for each in self._readings]
        payload = self._layout % tuple(texts)
        changed = payload != self._payload
        due = time_s - self.sent_s >= self.period_s or (changed and self.on_change)
        if not due or not (changed or self._repeats_zero or values[self.names[0]]):
            return None
        self._payload, self.sent_s = payload, time_s
        return payload


def _layout(readings: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], str]:
    """A payload with `%s` for each value, and the readings in that order."""
    document: Any = None
    for index, each in enumerate(readings):
        document = _put(document, each["path"], f"{_SLOT}{index}")
    parts = re.split(r'"\\u0000(\d+)"', json.dumps(document, separators=(",", ":")))
    texts = [part.replace("%", "%%") for part in parts[::2]]
    return [readings[int(index)] for index in parts[1::2]], "%s".join(texts)


def _put(document: Any, path: list[str | int], value: str) -> Any:
    if not path:
        return value
    step, *rest = path
    if isinstance(step, int):
        items = document if isinstance(document, list) else []
        items += [0] * (step + 1 - len(items))
        items[step] = _put(items[step], rest, value)
        return items
    members = document if isinstance(document, dict) else {}
    return members | {step: _put(members.get(step), rest, value)}


def _text(reading: dict[str, Any], value: int | str) -> str:
    if isinstance(value, str):
        return value
    if words := reading["one_of"]:
        # Otherwise the first number that means neither "connected" nor "unknown".
        other = next(str(n) for n in range(99) if str(n) not in words + reading.get("unknown", []))
        word: str = words[0] if value else other
        return json.dumps(word) if reading["path"] else word
    digits: int = round((value - reading["offset"]) * reading["divide"] / reading["multiply"])
    decimals = reading["decimals"]
    return f"{digits / 10**decimals:.{decimals}f}" if decimals else str(digits)
