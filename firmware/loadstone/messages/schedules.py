"""Lists of times: as the home's file has them, or as one text, "mon-fri 06:30 55, sat 09:00 50"."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.everyday import entries
from loadstone.home.localtime import EVERY_DAY
from loadstone.messages.characters import LIST, OBJECT
from loadstone.messages.numbers import number
from loadstone.messages.scan import blank, skip
from loadstone.messages.times import minute_of_day
from loadstone.messages.values import members, text
from loadstone.units import UNSET, shortest_decimal

_WEEKDAYS = const(0b0011111)
_WEEKEND = const(0b1100000)
_DAYS = "monday tuesday wednesday thursday friday saturday sunday"
# Fourteen tables, each with a list of days, fit this.
_LONGEST_BYTES = const(1200)


@seldom
def parse_times(view: memoryview, key: str, usual_cc: int) -> "list[int] | None":
    """The numbers of a setting, or None if these are no times. Days come before their time.

    A `hot_by` without a temperature gets `usual_cc`.
    """
    if len(view) > _LONGEST_BYTES:
        return None
    numbers: list[int] = []
    days = 0
    may_be_temperature = False
    for word in _words(view).lower().replace(",", " ").replace(";", " ").split():
        minute = minute_of_day(word)
        value: int = number(word.encode(), 0, len(word.encode()), 2, 0)
        if minute >= 0:
            numbers += [days or EVERY_DAY, minute] + ([usual_cc] if key == "hot_by" else [])
            days = 0
        elif value != UNSET and may_be_temperature:
            numbers[-1] = value
        elif key != "ready_by" and _mask(word):
            days |= _mask(word)
        elif word != "none":
            return None
        may_be_temperature = minute >= 0 and key == "hot_by"
    return None if days else numbers


def _words(view: memoryview) -> str:
    """A value as one text. A table without a time gets "?" for one."""
    words = []
    for part in _elements(view):
        if part[0] == OBJECT:
            found = members(part, ("days", "time", "temperature_c"), True)
            words.append(_plain(found.get("days")) + " " + (_plain(found.get("time")) or "?"))
            words.append(_plain(found.get("temperature_c")))
        else:
            words.append(text(part))
    return " ".join(words)


def _plain(view: "memoryview | None") -> str:
    return " ".join([text(part) for part in _elements(view)]) if view else ""


def _elements(view: memoryview) -> "list[memoryview]":
    """Those of a list. Any other value is its own only element."""
    if view[0] != LIST:
        return [view]
    found, end = [], len(view)
    at = blank(view, 1, end)
    while at < end - 1:
        after = skip(view, at, end, None)
        found.append(view[at:after])
        at = blank(view, blank(view, after, end) + 1, end)
    return found


def _mask(word: str) -> int:
    """The days that a word names, or 0. A range such as fri-mon may wrap around."""
    if word in ("daily", "weekdays", "weekend", "weekends"):
        return EVERY_DAY if word == "daily" else _WEEKDAYS if word == "weekdays" else _WEEKEND
    ends = word.split("-")
    days = [
        day
        for end in ends
        for day, name in enumerate(_DAYS.split())
        if len(end) >= 3 and name.startswith(end)
    ]
    if len(days) != len(ends) or len(days) > 2:
        return 0
    mask = ((2 << (days[-1] - days[0]) % 7) - 1) << days[0]
    return (mask | mask >> 7) & EVERY_DAY


@seldom
def describe_times(key: str, numbers: "list[int]") -> str:
    """JSON in the shortest form that the home's file takes. `hot_by` is always a list."""
    parts = []
    for entry in entries(key, numbers):
        days, minute = entry[:2]
        part = '"%02d:%02d"' % divmod(minute, 60)
        if key == "hot_by":
            part += ',"temperature_c":' + shortest_decimal(entry[2], 2)
        if days != EVERY_DAY:
            part = '{"days":"%s","time":%s}' % (_day_names(days), part)
        elif key == "hot_by":
            part = '{"time":%s}' % part
        parts.append(part)
    return parts[0] if len(parts) == 1 and parts[0][0] == '"' else "[%s]" % ",".join(parts)


def _day_names(days: int) -> str:
    if days in (_WEEKDAYS, _WEEKEND):
        return "weekdays" if days == _WEEKDAYS else "weekend"
    return ",".join([name[:3] for day, name in enumerate(_DAYS.split()) if days >> day & 1])
