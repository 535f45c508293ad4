"""Dates and times of day, as messages write them."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.home.localtime import DAYS_IN_4_YEARS, DAYS_IN_5_MONTHS, DAYS_TO_MARCH
from loadstone.messages.numbers import number
from loadstone.messages.values import text
from loadstone.units import EPOCH_UNIX_S, UNSET

if False:  # typing only
    from loadstone.messages.values import Bytes

_YEAR_2000_S = const(-757382400)
_YEAR_2057_S = const(1041465600)


@seldom
def moment(view: "Bytes") -> int:
    """Board time from Unix seconds or ISO 8601 with an offset; UNSET unless in 2000 to 2056."""
    written = text(view).upper()
    if written[4:5] == "-" and written[3] != "E":
        seconds = iso_8601(written)
    else:
        # Unix seconds outgrow 32 bits, so read the hundreds and the last digits apart.
        digits = written.encode()
        hundreds = number(digits, 0, len(digits), -2, 0)
        if hundreds <= 0:
            return UNSET
        last_digits = number(digits, 0, len(digits), 0, 1000)
        seconds = hundreds * 100 - EPOCH_UNIX_S + (last_digits - hundreds * 100 + 500) % 1000 - 500
    return seconds if _YEAR_2000_S <= seconds < _YEAR_2057_S else UNSET


def iso_8601(written: str) -> int:
    shape = written
    for digit in "123456789":
        shape = shape.replace(digit, "0")
    if shape[:16].replace(" ", "T") != "0000-00-00T00:00":
        return UNSET
    zone = shape[16:]
    second = 0
    if zone[:3] == ":00":
        second = int(written[17:19])
        zone = zone[3:]
        if zone[:2] == ".0":
            second += written[20] >= "5"
            zone = zone[1:].lstrip("0")
    offset = 0
    if zone.replace("-", "+") in ("+00:00", "+0000", "+00"):
        offset = int((written[1 - len(zone) :].replace(":", "") + "00")[:4])
    elif zone != "Z":
        return UNSET
    days = _days(int(written[:4]), int(written[5:7]), int(written[8:10]))
    hour, minute = int(written[11:13]), int(written[14:16])
    if days == UNSET or hour > 23 or minute > 59 or second > 60:
        return UNSET
    if offset >= 2400 or offset % 100 > 59:
        return UNSET
    offset = (offset // 100 * 60 + offset % 100) * (-1 if zone[0] == "-" else 1)
    return ((days * 24 + hour) * 60 + minute - offset) * 60 + second


def _days(year: int, month: int, day: int) -> int:
    """Days of board time; UNSET if there is no such date."""
    # Years counted from March put the leap day last. Every fourth is leap within our range.
    year -= month < 3
    from_march = (month + 9) % 12
    days = (DAYS_IN_5_MONTHS * from_march + 2) // 5 + day - 1
    next_month = min((DAYS_IN_5_MONTHS * (from_march + 1) + 2) // 5, 365 + (year % 4 == 3))
    if not (0 < month < 13 and day and days < next_month):
        return UNSET
    return days + (year - 2024) * DAYS_IN_4_YEARS // 4 + DAYS_TO_MARCH


def minute_of_day(word: str) -> int:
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
