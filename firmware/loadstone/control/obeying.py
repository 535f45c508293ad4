"""Carries out a message on `<device>/set`: all of it or, after a ValueError, none."""

from loadstone.devices.device import AUTO, AWAY, MODE
from loadstone.devices.everyday import AWAY_UNTIL_S, change, in_force, settings_of
from loadstone.messages import commands
from loadstone.messages.settings import parse_away_until, parse_setting

if False:  # typing only
    from loadstone.devices.device import Device
    from loadstone.messages.values import Bytes


def obey(device: "Device", buffer: "Bytes", start: int, end: int) -> bool:
    """Returns whether a setting or the date of return has changed."""
    settings = settings_of(device)
    command = commands.parse(buffer, start, end, ["away_until"] + list(settings))
    given = command.pop("settings", {})
    before_s = device.everyday[AWAY_UNTIL_S]
    until_s = 0 if "mode" in command else before_s
    if "away_until" in given:
        until_s = parse_away_until(given.pop("away_until"), device.now)
        if until_s and command.setdefault("mode", "away") != "away":
            raise ValueError("away_until: goes only with the mode away")
        if before_s and "mode" not in command:
            command["mode"] = "auto"
    changes = []
    for key, view in given.items():
        numbers = parse_setting(device, settings[key], view)
        if numbers != in_force(device, settings[key]):
            changes.append((settings[key], numbers))

    device.command(command)
    device.everyday[AWAY_UNTIL_S] = until_s
    for setting, numbers in changes:
        change(device, setting, numbers)
    return bool(changes) or until_s != before_s


def end_absence(device: "Device", now_s: "int | None") -> None:
    if 0 < device.everyday[AWAY_UNTIL_S] <= (now_s or 0):
        device.everyday[AWAY_UNTIL_S] = 0
        if device.saved[MODE] == AWAY:
            device.saved[MODE] = AUTO
        device.status.replan(True)
