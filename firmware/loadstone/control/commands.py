"""Commands for a device: a bare mode word, or a JSON object."""

from loadstone._packing import seldom
from loadstone.control.scan import document, fixed, members, moment, text, trimmed
from loadstone.units import UNSET

if False:  # typing only
    from typing import Any


@seldom
def parse(buffer: "Any", start: int, end: int) -> "dict[str, Any]":
    """Any of mode, departure_s (UNSET: as scheduled), departure_min, target_wh, target_permille.

    An empty message gives nothing. A bad one raises ValueError, as does an unknown key: a
    misspelt departure must not pass unnoticed.
    """
    view = trimmed(buffer, start, end)
    command: "dict[str, Any]" = {}
    if not view:
        return command
    found = {"mode": view}
    if view[0] == 123:  # {
        found = members(document(view), ("mode", "departure", "target_kwh", "target_pct"), True)
    for key, view in found.items():
        word = text(view).lower()
        if key == "mode":
            if word not in ("auto", "boost", "off", "away"):
                raise ValueError("mode: must be auto, boost, off or away")
            command[key] = word
        elif key == "target_kwh":
            command["target_wh"] = fixed(view, key, 3, 250)
        elif key == "target_pct":
            command["target_permille"] = fixed(view, key, 1, 100)
        elif word == "schedule":
            command["departure_s"] = UNSET
        elif _minute(word) >= 0:
            command["departure_min"] = _minute(word)
        elif moment(view) != UNSET:
            command["departure_s"] = moment(view)
        else:
            raise ValueError(
                'departure: must be HH:MM, ISO 8601 with an offset, Unix seconds or "schedule"'
            )
    return command


def _minute(word: str) -> int:
    """The minute of the day in H:MM, HH:MM or HH:MM:SS; negative if it is none of these."""
    if word[1:2] == ":":
        word = "0" + word
    if len(word) == 5:
        word += ":00"
    digits = word.replace(":", "")
    if len(word) == 8 and word[2] == word[5] == ":" and len(digits) == 6:
        if not digits.strip("0123456789") and word < "24" and word[3] < "6" and word[6] < "6":
            return int(word[:2]) * 60 + int(word[3:5])
    return -1
