"""Local time from a table of clock changes, since MicroPython has no time zones.

`zone` holds an offset, then pairs of (time of a change, offset from then on).
"""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.units import DAY_S

if False:  # typing only
    from loadstone._viper import object
    from loadstone.units import Integers

EVERY_DAY = const(0b1111111)
DAYS_TO_MARCH = const(60)  # in 2024
DAYS_IN_4_YEARS = const(1461)
DAYS_IN_5_MONTHS = const(153)  # from March on, month lengths repeat in fives


@cold
@micropython.viper
def to_local(zone: object, time_s: int) -> int:
    table = ptr32(zone)
    sign = int(SIGN) << 31
    last = int(len(zone)) - 1
    index = 0
    while index < last and (table[index + 1] ^ sign) - sign <= time_s:
        index += 2
    return time_s + (table[index] ^ sign) - sign


def month_of(local_s: int) -> int:
    """Months since January 2024. Counting from 1 March puts each leap day last."""
    days = local_s // DAY_S - DAYS_TO_MARCH
    years = (4 * days + 3) // DAYS_IN_4_YEARS
    days -= years * DAYS_IN_4_YEARS // 4
    return years * 12 + (5 * days + 2) // DAYS_IN_5_MONTHS + 2


def next_time(zone: "Integers", after_s: int, days_mask: int, minute: int) -> int:
    """The first time after `after_s` at which local clocks show `minute` on one of the days."""
    day = to_local(zone, after_s) // DAY_S
    while True:
        local_s = day * DAY_S + minute * 60
        # Guessing from the day before gives a repeated or skipped hour one fixed answer.
        guess_s = 2 * local_s - to_local(zone, local_s - DAY_S) - DAY_S
        time_s = local_s + guess_s - to_local(zone, guess_s)
        if time_s > after_s and days_mask >> day % 7 & 1:
            return time_s
        day += 1
