import random
from array import array
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from loadstone.home import localtime
from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config import check_home
from support.range_check import range_checked
from support.scripted_home import board_time

ZONES = ["Europe/Amsterdam", "Europe/London", "America/New_York", "Australia/Lord_Howe", "UTC"]


def table(name, tmp_path):
    document = {
        "version": 1,
        "id": "home",
        "timezone": name,
        "mqtt": {"host": "127.0.0.1"},
        "board": "esp32",
        "devices": {"boiler": {"litres": 200, "power_w": 2000, "relay": 1, "sensor": "ds18b20"}},
    }
    home, problems = check_home(document, tmp_path)
    assert home, problems
    return array("i", home.board_config()["zone"])


@pytest.mark.parametrize("name", ZONES)
def test_local_time_and_month_match_zoneinfo(name, tmp_path):
    zone = table(name, tmp_path)
    chance = random.Random(1)
    times = [chance.randrange(-300 * 86400, 33 * 365 * 86400) for _ in range(500)]
    times += [change + shift for change in zone[1::2] for shift in (-1, 0)]
    with range_checked(localtime):
        for time_s in times:
            local = datetime.fromtimestamp(time_s + EPOCH_UNIX_S, ZoneInfo(name))
            local_s = localtime.to_local(zone, time_s)
            assert datetime(2024, 1, 1) + timedelta(seconds=local_s) == local.replace(tzinfo=None)
            assert localtime.month_of(local_s) == (local.year - 2024) * 12 + local.month - 1


@pytest.mark.parametrize(
    ("after", "days_mask", "minute", "expected"),
    [
        ("2027-03-27T22:00+01:00", 127, 420, "2027-03-28T07:00+02:00"),
        ("2027-10-30T22:00+02:00", 127, 420, "2027-10-31T07:00+01:00"),
        # An hour that is skipped comes early, and one that is repeated comes once.
        ("2027-03-27T22:00+01:00", 127, 150, "2027-03-28T01:30+01:00"),
        ("2027-10-30T22:00+02:00", 127, 150, "2027-10-31T02:30+02:00"),
        ("2027-10-31T02:10+01:00", 127, 150, "2027-11-01T02:30+01:00"),
        ("2027-01-15T07:00+01:00", 0b0011111, 420, "2027-01-18T07:00+01:00"),
    ],
)
def test_next_time(after, days_mask, minute, expected, tmp_path):
    zone = table("Europe/Amsterdam", tmp_path)
    assert localtime.next_time(zone, board_time(after), days_mask, minute) == board_time(expected)
