"""Local time from a table of clock changes, since MicroPython has no time zones.

`zone` holds an offset, then pairs of (time of a change, offset from then on).
"""

from loadstone._viper import SIGN, micropython, ptr32

if False:  # typing only: viper accepts no class name in a signature
    from array import array
    from typing import Any as object


@micropython.viper
def to_local(zone: object, time_s: int) -> int:
    table = ptr32(zone)
    sign = int(SIGN) << 31
    last = int(len(zone)) - 1
    index = 0
    while index < last and (table[index + 1] ^ sign) - sign <= time_s:
        index += 2
    return time_s + (table[index] ^ sign) - sign


@micropython.viper
def month_of(local_s: int) -> int:
    """Months since January 2024. Counting from 1 March puts each leap day last."""
    days = local_s // 86400 - 60
    years = (4 * days + 3) // 1461
    days -= years * 1461 // 4
    return years * 12 + (5 * days + 2) // 153 + 2


def next_time(zone: "array[int]", after_s: int, days_mask: int, minute: int) -> int:
    """The first time after `after_s` at which local clocks show `minute` on one of the days."""
    day = to_local(zone, after_s) // 86400
    while True:
        local_s = day * 86400 + minute * 60
        # Guessing from the day before gives a repeated or skipped hour one fixed answer.
        guess_s = 2 * local_s - to_local(zone, local_s - 86400) - 86400
        time_s = local_s + guess_s - to_local(zone, guess_s)
        if time_s > after_s and days_mask >> day % 7 & 1:
            return time_s
        day += 1
