"""Readings from other devices' MQTT topics, by JSON path and scale, each with a maximum age."""

from loadstone._viper import const
from loadstone.control.scan import blank, document, members, number, skip, text, trimmed
from loadstone.units import UNSET

if False:  # typing only
    from typing import Any

_LIST = const(91)
_OBJECT = const(123)
_PATH = const(6)  # where a rule's path starts


def _children(view: memoryview, steps: "Any") -> "dict[Any, memoryview]":
    """The members of an object, or the elements of a list, that `steps` names."""
    if view[0] == _OBJECT:
        return members(view, steps)
    found = {}
    end = len(view)
    at = blank(view, 1, end)
    index = 0
    while view[0] == _LIST and at < end - 1:
        after = skip(view, at, end, None)
        if index in steps:
            found[index] = view[at:after]
        index += 1
        at = blank(view, blank(view, after, end) + 1, end)
    return found


def _value(view: memoryview, decimals: int, one_of: "Any") -> "int | None":
    """The value times 10**decimals: None if it is null or empty, UNSET if it is unreadable."""
    value = UNSET if one_of else number(view, 0, len(view), decimals, 0)
    if value != UNSET:
        return value
    word = text(view).strip() if view else ""
    if word == "" or word == "null":
        return None
    if one_of:
        return 1 if word in one_of else 0
    word = word.lower()
    if word == "true" or word == "on":
        word = "1"
    elif word == "false" or word == "off":
        word = "0"
    digits = word.encode()
    return number(digits, 0, len(digits), decimals, 0)


def _top(rules: "list[tuple]", whole: memoryview) -> "dict[Any, memoryview]":
    try:
        return _children(document(whole), [rule[_PATH] for rule in rules if len(rule) > _PATH])
    except ValueError:
        return {}


class Readings:
    """The latest value of each configured reading. No message makes it raise."""

    def __init__(self, settings: "list[dict[str, Any]]") -> None:
        self._rules: "dict[str, list[tuple]]" = {}
        self._max_age_s = {}
        self._values: "dict[str, int | None]" = {}
        self._received_s: "dict[str, int]" = {}
        for each in settings:
            self._max_age_s[each["name"]] = each["max_age_s"]
            keys = ("name", "decimals", "multiply", "divide", "offset", "one_of")
            rule = tuple([each[key] for key in keys] + each["path"])
            self._rules.setdefault(each["topic"], []).append(rule)
        self.topics = list(self._rules)

    def accept(
        self, topic: str, buffer: "Any", start: int, end: int, retained: bool, uptime_s: int
    ) -> bool:
        """Take a message, and say whether its topic is one of ours."""
        rules = self._rules.get(topic)
        if rules is None:
            return False
        top = None  # one pass serves all of a topic's readings
        for name, decimals, multiply, divide, offset, one_of, *path in rules:
            expires = self._max_age_s[name]
            if retained and expires:
                continue  # its age is unknown
            # A bare number is the usual case, and allocates nothing.
            value = UNSET if path or one_of else number(buffer, start, end, decimals, 0)
            if value == UNSET:
                if top is None:
                    whole = trimmed(buffer, start, end)
                    top = _top(rules, whole)
                view: "Any" = whole
                if path and whole:
                    view = top.get(path[0])
                    for step in path[1:]:
                        view = view and _children(view, (step,)).get(step)
                    if view is None:
                        continue
                value = _value(view, decimals, one_of)
            if value is not None and value != UNSET:
                if not one_of:
                    value = value * multiply // divide + offset
                if UNSET < value < -UNSET:
                    self._values[name] = value
                    self._received_s[name] = uptime_s
                    continue
            # One garbled value is tolerated: the last good one ages out, unless it never would.
            if value is None or not expires:
                self._values[name] = None
        return True

    def get(self, name: str, uptime_s: int) -> "int | None":
        """The value, or None if it is unknown, expired or not configured."""
        value = self._values.get(name)
        if value is not None and 0 < self._max_age_s[name] < uptime_s - self._received_s[name]:
            return None
        return value

    def has(self, name: str) -> bool:
        return name in self._max_age_s

    def received_s(self, name: str) -> "int | None":
        """The uptime at which the last live value came."""
        return self._received_s.get(name)
