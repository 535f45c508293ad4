"""Commands for a device: a bare mode word, or a JSON object."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.device import MODES
from loadstone.messages.characters import OBJECT
from loadstone.messages.numbers import fixed
from loadstone.messages.times import minute_of_day, moment
from loadstone.messages.values import document, members, text, trimmed
from loadstone.units import UNSET

if False:  # typing only
    from collections.abc import Sequence

    from loadstone.devices.device import Command
    from loadstone.messages.values import Bytes

_MOST_KWH = const(250)


@seldom
def parse(buffer: "Bytes", start: int, end: int, settings: "Sequence[str]" = ()) -> "Command":
    """An empty message gives nothing, and a bad one raises ValueError.

    So does an unknown key: a misspelt departure must not pass unnoticed. The values of
    the keys in `settings` are passed on unread.
    """
    view = trimmed(buffer, start, end)
    command: "Command" = {}
    if not view:
        return command
    found = {"mode": view}
    if view[0] == OBJECT:
        keys = ["mode", "departure", "target_kwh", "target_pct"] + list(settings)
        found = members(document(view), keys, True)
    for key, view in found.items():
        word = text(view).lower()
        if key in settings:
            command.setdefault("settings", {})[key] = view
        elif key == "mode":
            if word not in MODES:
                raise ValueError("mode: must be auto, boost, off or away")
            command["mode"] = word
        elif key == "target_kwh":
            command["target_wh"] = fixed(view, key, 3, _MOST_KWH)
        elif key == "target_pct":
            command["target_permille"] = fixed(view, key, 1, 100)
        elif word == "schedule":
            command["departure_s"] = UNSET
        elif minute_of_day(word) >= 0:
            command["departure_min"] = minute_of_day(word)
        elif moment(view) != UNSET:
            command["departure_s"] = moment(view)
        else:
            raise ValueError(
                'departure: must be HH:MM, ISO 8601 with an offset, Unix seconds or "schedule"'
            )
    return command
