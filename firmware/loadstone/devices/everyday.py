"""What an owner has set on a device without a deploy, and the energy that the device has used.

Both are in one array, `device.everyday`. After the places named below, each setting has a stamp, a
count and room for its numbers. The stamp is that of the file's value which the setting replaces, or
0. So a deploy that changes that value in the file also ends the setting.

A setting is one number, or a list of times: days as a mask, the minute and, for `hot_by`, a
temperature. The host's table of them stays one short text, which is read again at each use.
"""

import json
from binascii import crc32

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.units import HOUR_S, integers

if False:  # typing only
    from typing import TypeAlias

    from loadstone.configuration import SettingRow
    from loadstone.devices.device import Device

    # A row, and the place of its stamp.
    Setting: TypeAlias = tuple[SettingRow, int]

SECTION = "everyday.1."  # with its version; the device's name follows
AWAY_UNTIL_S = const(0)  # 0: no date
# Each of these is followed by the watt-seconds of its next Wh.
DRAWN_WH = const(1)
RETURNED_WH = const(3)
_FIRST_SETTING = const(5)
# Places in a setting.
_COUNT = const(1)
_NUMBERS = const(2)

_MOST_W = const(100000)  # a reading above this is a meter's fault
_WRAP_WH = const(1000000000)  # keeps a count a small integer


def count_energy(device: "Device", elapsed_s: int) -> None:
    """Add what its meter saw or, without one, what was commanded."""
    power_w = device.measured_w
    if power_w is None or abs(power_w) > _MOST_W:
        power_w = device.power_w
    if not power_w:
        return
    counts, at = device.everyday, DRAWN_WH if power_w > 0 else RETURNED_WH
    energy_ws = counts[at + 1] + abs(power_w) * min(elapsed_s, HOUR_S)
    counts[at] = (counts[at] + energy_ws // HOUR_S) % _WRAP_WH
    counts[at + 1] = energy_ws % HOUR_S


def attach(device: "Device", rows: "list[SettingRow]") -> None:
    device.table = json.dumps(rows).replace(" ", "")
    size = _FIRST_SETTING
    for _, _, _, _, room, _ in rows:
        size += _NUMBERS + room
    device.everyday = integers(size)


def settings_of(device: "Device") -> "dict[str, Setting]":
    found, at = {}, _FIRST_SETTING
    for row in json.loads(device.table):
        key, _, _, _, room, _ = row
        found[key] = row, at
        at += _NUMBERS + room
    return found


def in_force(device: "Device", setting: "Setting") -> "list[int]":
    (_, _, _, _, _, filed), at = setting
    saved = device.everyday
    first = at + _NUMBERS
    return list(saved[first : first + saved[at + _COUNT]]) if saved[at] else filed


def entries(key: str, numbers: "list[int]") -> "list[list[int]]":
    """A list of times, one by one."""
    width = 3 if key == "hot_by" else 2
    return [numbers[at : at + width] for at in range(0, len(numbers), width)]


def is_times(key: str) -> bool:
    return key in ("ready_by", "hot_by", "usual_departure")


def allows(row: "SettingRow", numbers: "list[int]") -> bool:
    key, _, low, high, room, _ = row
    if low > high or len(numbers) > room:
        return False
    if key == "ready_by":
        # Each time needs room for its share of the day's heating, which takes `low` minutes.
        minutes = sorted([minute for _, minute in entries(key, numbers)])
        ends = minutes[1:] + [first + 24 * 60 for first in minutes[:1]]
        gaps = [ends[index] - minutes[index] for index in range(len(minutes))]
        return bool(gaps) and min(gaps) >= max(1, low // len(gaps))
    if is_times(key):
        numbers = [value for each in entries(key, numbers) for value in each[2:]]
    return not numbers or low <= min(numbers) and max(numbers) <= high


def _stamp(row: "SettingRow") -> int:
    key, _, _, _, _, filed = row
    return crc32((key + str(filed)).encode()) >> 2 | 1


@seldom
def change(device: "Device", setting: "Setting", numbers: "list[int]") -> None:
    row, at = setting
    key, _, _, _, _, filed = row
    _apply(device, key, numbers)
    saved = device.everyday
    saved[at] = 0 if numbers == filed else _stamp(row)
    saved[at + _COUNT] = len(numbers)
    for index, value in enumerate(numbers):
        saved[at + _NUMBERS + index] = value


def restore(device: "Device") -> None:
    """Apply the settings that were loaded, but drop those that a new file has overtaken."""
    for setting in settings_of(device).values():
        row, at = setting
        numbers = in_force(device, setting)
        if device.everyday[at] == _stamp(row) and allows(row, numbers):
            change(device, setting, numbers)
        elif device.everyday[at]:
            device.everyday[at] = 0
            device.status.unsaved = True


def _apply(device: "Device", key: str, numbers: "list[int]") -> None:
    # Each method has a name of its own, so that the packer leaves it in flash.
    if key == "comfort_c":
        device.set_comfort(numbers[0])
    elif key == "reserve_pct":
        device.set_reserve(numbers[0])
    elif key == "hot_by":
        device.set_hot_by(entries(key, numbers))
    elif key == "ready_by":
        device.set_ready_by([minute for _, minute in entries(key, numbers)])
    elif key == "min_pct":
        device.set_least_charge(numbers[0])
    elif key == "usual_target_kwh":
        device.set_usual_target(numbers[0], 0)
    elif key == "usual_target_pct":
        device.set_usual_target(0, numbers[0])
    else:
        device.set_departures(entries(key, numbers))
