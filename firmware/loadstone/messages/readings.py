"""Readings from other devices' MQTT topics, by JSON path and scale."""

from loadstone._packing import seldom
from loadstone.home.reading import Reading
from loadstone.messages.characters import LIST, OBJECT
from loadstone.messages.numbers import number
from loadstone.messages.scan import blank, skip
from loadstone.messages.values import document, members, text, trimmed
from loadstone.units import UNSET

if False:  # typing only
    from collections.abc import Mapping, Sequence
    from typing import TypeAlias

    from loadstone.configuration import ReadingSettings
    from loadstone.home.now import Now
    from loadstone.messages.values import Bytes

    Step: TypeAlias = str | int  # of a path: a key, or a place in a list
    # A Reading, its path, what each text means, and its decimals, multiply, divide and offset.
    Rule: TypeAlias = tuple[Reading, tuple[Step, ...], dict[str, int] | None, int, int, int, int]


def _children(view: memoryview, steps: "Sequence[Step]") -> "Mapping[Step, memoryview]":
    """The members of an object, or the elements of a list, that `steps` names."""
    if view[0] == OBJECT:
        return members(view, steps)  # type: ignore
    found: dict[Step, memoryview] = {}
    end = len(view)
    at = blank(view, 1, end)
    index = 0
    while view[0] == LIST and at < end - 1:
        after = skip(view, at, end, None)
        if index in steps:
            found[index] = view[at:after]
        index += 1
        at = blank(view, blank(view, after, end) + 1, end)
    return found


def _value(view: memoryview, decimals: int, one_of: "dict[str, int] | None") -> "int | None":
    """The value times 10**decimals: None if it is null or empty, UNSET if it is unreadable."""
    value = UNSET if one_of else number(view, 0, len(view), decimals, 0)
    if value != UNSET:
        return value
    word = text(view).strip() if view else ""
    if word == "" or word == "null":
        return None
    if one_of:
        return one_of.get(word, 0)
    word = word.lower()
    if word == "true" or word == "on":
        word = "1"
    elif word == "false" or word == "off":
        word = "0"
    digits = word.encode()
    return number(digits, 0, len(digits), decimals, 0)


def _top(rules: "list[Rule]", whole: memoryview) -> "Mapping[Step, memoryview]":
    try:
        return _children(document(whole), [path[0] for _, path, *_ in rules if path])
    except ValueError:
        return {}


def _follow(top: "Mapping[Step, memoryview]", path: "Sequence[Step]") -> "memoryview | None":
    view = top.get(path[0])
    for step in path[1:]:
        view = view and _children(view, (step,)).get(step)
    return view


class Readings:
    """Passes messages on to the Reading objects that it has made. No message makes it raise."""

    def __init__(self) -> None:
        self.rules: dict[str, list[Rule]] = {}  # by topic

    @seldom
    def add(self, each: "ReadingSettings", now: "Now") -> Reading:
        reading = Reading(now, each["max_age_s"])
        scale = each["decimals"], each["multiply"], each["divide"], each["offset"]
        one_of = None
        if each["one_of"]:
            one_of = {word: UNSET for word in each.get("unknown", ())}
            one_of.update({word: 1 for word in each["one_of"]})
        rule = (reading, tuple(each["path"]), one_of) + scale
        self.rules.setdefault(each["topic"], []).append(rule)
        return reading

    def accept(self, topic: str, buffer: "Bytes", start: int, end: int, retained: bool) -> None:
        rules = self.rules[topic]
        top = None  # one pass serves all of a topic's readings
        for reading, path, one_of, decimals, multiply, divide, offset in rules:
            if retained and reading.max_age_s:
                continue  # its age is unknown
            # A bare number is the usual case, and allocates nothing.
            value = UNSET if path or one_of else number(buffer, start, end, decimals, 0)
            if value == UNSET:
                if top is None:
                    whole = trimmed(buffer, start, end)
                    top = _top(rules, whole)
                view = _follow(top, path) if path and whole else whole
                if view is None:
                    continue
                value = _value(view, decimals, one_of)
            if value is not None and value != UNSET:
                if not one_of:
                    value = value * multiply // divide + offset
                if UNSET < value < -UNSET:
                    reading.put(value)
                    continue
            # One garbled value is tolerated: the last good one ages out, unless it never would.
            if value is None or not reading.max_age_s:
                reading.value = None
