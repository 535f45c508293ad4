"""Everyday settings in a command, and in a device's state."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.everyday import (
    AWAY_UNTIL_S,
    DRAWN_WH,
    RETURNED_WH,
    allows,
    in_force,
    is_times,
    settings_of,
)
from loadstone.home.localtime import to_local
from loadstone.messages.numbers import number
from loadstone.messages.schedules import describe_times, parse_times
from loadstone.messages.times import moment
from loadstone.messages.values import text
from loadstone.units import DAY_S, EPOCH_UNIX_S, UNSET, decimal, shortest_decimal

if False:  # typing only
    from loadstone.configuration import SettingRow
    from loadstone.devices.device import Device
    from loadstone.devices.everyday import Setting
    from loadstone.home.now import Now

_LONGEST_AWAY_DAYS = const(366)  # a later date is probably a slip


@seldom
def parse_setting(device: "Device", setting: "Setting", view: memoryview) -> "list[int]":
    """Its new numbers, which for null are the file's. Raises ValueError outside its limits."""
    row = setting[0]
    key, decimals, _, _, _, filed = row
    if view == b"null":
        return filed
    if is_times(key):
        before = in_force(device, setting)
        numbers = parse_times(view, key, before[-1] if before else UNSET)
    else:
        numbers = [number(view, 0, len(view), decimals, 0)]
    if numbers is None or not allows(row, numbers):
        raise ValueError("%s: %s" % (key, _allowed(row)))
    return numbers


@seldom
def _allowed(row: "SettingRow") -> str:
    key, decimals, low, high, room, _ = row
    span = "from %s to %s" % (shortest_decimal(low, decimals), shortest_decimal(high, decimals))
    if low > high:
        return "is fixed by the limits in the home's file"
    if key == "ready_by":
        form = 'must be 1 to %d times such as "07:00", spread out to share %d minutes of heating'
        return form % (room // 2, low)
    if key == "hot_by":
        form = 'must be up to %d times such as "weekdays 06:30 55", with temperatures %s'
        return form % (room // 3, span)
    if key == "usual_departure":
        return 'must be up to %d times such as "07:00" or "weekdays 07:00"' % (room // 2)
    return "must be a number " + span


@seldom
def parse_away_until(view: memoryview, now: "Now") -> int:
    """Board time, or 0 for no date. A date alone means its start, in local time."""
    written = text(view)
    if written.lower() in ("null", "none", ""):
        return 0
    until_s = moment(view)
    if until_s == UNSET:
        local_s = moment((written + ("Z" if ":" in written else "T00:00Z")).encode())
        if local_s != UNSET:
            guess_s = 2 * local_s - to_local(now.zone, local_s)
            until_s = local_s + guess_s - to_local(now.zone, guess_s)
    if until_s <= 0 or not (
        now.time_s is None or 0 < until_s - now.time_s <= _LONGEST_AWAY_DAYS * DAY_S
    ):
        raise ValueError(
            "away_until: must lie in the coming year, as YYYY-MM-DD, with HH:MM or in Unix seconds"
        )
    return until_s


def describe(device: "Device") -> str:
    """Its energy and settings, as members of its JSON state."""
    saved = device.everyday
    written = '"energy_kwh":%s,"returned_kwh":%s,"away_until":%s' % (
        decimal(saved[DRAWN_WH], 3),
        decimal(saved[RETURNED_WH], 3),
        saved[AWAY_UNTIL_S] + EPOCH_UNIX_S if saved[AWAY_UNTIL_S] else "null",
    )
    for setting in settings_of(device).values():
        key, decimals, _, _, _, _ = setting[0]
        numbers = in_force(device, setting)
        if is_times(key):
            written += ',"%s":%s' % (key, describe_times(key, numbers))
        else:
            written += ',"%s":%s' % (key, shortest_decimal(numbers[0], decimals))
    return written
