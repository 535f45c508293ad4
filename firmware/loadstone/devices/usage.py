"""Learns when heat is used and how fast it leaks, in fixed memory. Heat is in the tank's mK."""

from loadstone._viper import const, micropython, ptr8, ptr16, ptr32

if False:  # typing only
    from array import array
    from typing import Any as object

# Places in a boiler's `saved`: 48 hours of use (weekday, then weekend), then today's record.
USE = const(8)
SEEN = const(56)
TODAY = const(80)
SIZE = const(82)
_WATCHED_S = const(81)

# A first guess: morning and evening, in percent of the day.
_USUAL_DAY = b"\1\0\0\0\0\2\11\14\10\4\4\4\5\4\3\3\3\4\7\10\7\6\4\2"


def first_guess(saved: "array[int]", daily_mk: int, is_tank: bool) -> None:
    # More would not fit `fill_bounds`, and no heater keeps up with it.
    daily_mk = min(daily_mk, 2000000)
    for hour in range(48):
        saved[USE + hour] = daily_mk // 100 * _USUAL_DAY[hour % 24] if is_tank else daily_mk // 24


def record(saved: "array[int]", hour: int, elapsed_s: int, used_mk: int, seen: bool) -> None:
    """The sensor notices some use late, so only what it sees happen says when heat is used."""
    saved[TODAY] += used_mk
    saved[_WATCHED_S] += elapsed_s
    if seen and used_mk > 0:
        saved[SEEN + hour % 24] += used_mk


@micropython.viper
def close_day(saved: object, weekend: int) -> object:
    """Blend in the day's total, spread by what was seen. A day with long gaps is dropped."""
    values = ptr32(saved)
    total = int(saved[TODAY])
    seen = 24
    for hour in range(24):
        seen += values[SEEN + hour] >> 4
    for hour in range(24):
        if values[_WATCHED_S] > 72000 and values[_WATCHED_S] < 100000 and total >= 0:
            share = 0
            for near in range(23, 26):
                share += (values[SEEN + (hour + near) % 24] >> 4) * (4 if near == 24 else 1) + 2
            today = (total >> 4) * (share * 171 // seen) >> 6
            place = USE + weekend + hour
            values[place] += (today - values[place]) // (8 if weekend else 14)
    for place in range(SEEN, SIZE):
        values[place] = 0


@micropython.viper
def fill_bounds(
    planner: object,
    saved: ptr32,
    hours: ptr8,
    level_mk: int,
    low_mk: int,
    high_mk: int,
    loss_mk: int,
    heat_mk: int,
    use_pct: int,
    reserve_pct: int,
) -> object:
    """Bounds on the running slots that keep the store between `low_mk` and `high_mk`.

    The reserve on top of `low_mk` follows the use of the coming hours: a bath is likeliest when
    water is usually drawn.
    """
    least = ptr16(planner.least)
    most = ptr16(planner.most)
    slots = int(len(planner.least))
    for slot in range(slots):
        level_mk -= saved[USE + hours[slot]] * use_pct // 400 + loss_mk
        soon_mk = 0
        for ahead in range(1, 9):
            soon_mk += saved[USE + hours[slot + ahead if slot + ahead < slots else slot]]
        floor_mk = low_mk + (soon_mk >> 2) * reserve_pct // 100
        count = (high_mk - level_mk) // heat_mk
        count = count if count < 30000 else 30000
        most[slot] = count if count > 0 else 0
        need = (floor_mk - level_mk + heat_mk - 1) // heat_mk
        # One slot of slack, or a large reserve would leave no choice of time.
        need = need if need < count else count - 1
        least[slot] = need if need > 0 else 0
