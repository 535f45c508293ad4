"""Learns when heat is used, in fixed memory. Heat is in the tank's mK."""

from loadstone._packing import cold
from loadstone._viper import const, micropython, ptr8, ptr16, ptr32
from loadstone.devices.heat.tank import SAVED_SIZE, SEEN_MK, TODAY_MK, USE_MK, WATCHED_S
from loadstone.units import SLOTS, SLOTS_AN_HOUR

if False:  # typing only
    from loadstone._viper import object
    from loadstone.units import Integers

# A first guess: morning and evening, in percent of the day.
_USUAL_DAY = b"\1\0\0\0\0\2\11\14\10\4\4\4\5\4\3\3\3\4\7\10\7\6\4\2"
# More would not fit `fill_bounds`, and no heater keeps up with it.
_MOST_DAILY_MK = const(2000000)
# A day that was watched for less or more than this had long gaps, and teaches nothing.
_SHORTEST_DAY_S = const(72000)
_LONGEST_DAY_S = const(100000)
_LEARN_OVER_WEEKDAYS = const(14)
_LEARN_OVER_WEEKEND_DAYS = const(8)
# An hour's share of the day is smoothed as 1 : 4 : 1 with its neighbours. This is 1024 / 6.
_OWN_WEIGHT = const(4)
_A_SIXTH = const(171)
_RESERVE_SLOTS = const(8)
_MOST_COUNT = const(30000)  # fits the bounds' 16 bits


def first_guess(saved: "Integers", daily_mk: int, is_tank: bool) -> None:
    daily_mk = min(daily_mk, _MOST_DAILY_MK)
    for hour in range(SEEN_MK - USE_MK):
        use_mk = daily_mk // 100 * _USUAL_DAY[hour % 24] if is_tank else daily_mk // 24
        saved[USE_MK + hour] = use_mk


def record(saved: "Integers", hour: int, elapsed_s: int, used_mk: int, seen: bool) -> None:
    """The sensor notices some use late, so only what it sees happen says when heat is used."""
    saved[TODAY_MK] += used_mk
    saved[WATCHED_S] += elapsed_s
    if seen and used_mk > 0:
        saved[SEEN_MK + hour % 24] += used_mk


def close_day(saved: "Integers", weekend: int) -> None:
    """Blend in the day's total, spread by what was seen. Shifts keep the integers small."""
    total_mk = saved[TODAY_MK]
    if _SHORTEST_DAY_S < saved[WATCHED_S] < _LONGEST_DAY_S and total_mk >= 0:
        # One more in each hour spreads a day without any draw evenly.
        seen = [(saved[SEEN_MK + hour] >> 4) + 1 for hour in range(24)]
        days = _LEARN_OVER_WEEKEND_DAYS if weekend else _LEARN_OVER_WEEKDAYS
        for hour in range(24):
            share = seen[hour - 1] + _OWN_WEIGHT * seen[hour] + seen[(hour + 1) % 24]
            today_mk = (total_mk >> 4) * (share * _A_SIXTH // sum(seen)) >> 6
            place = USE_MK + weekend + hour
            saved[place] += (today_mk - saved[place]) // days
    for place in range(SEEN_MK, SAVED_SIZE):
        saved[place] = 0


@cold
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
) -> int:
    """Bounds on the running slots that keep the store between `low_mk` and `high_mk`.

    The reserve on top of `low_mk` follows the use of the coming hours: a bath is likeliest when
    water is usually drawn.
    """
    least = ptr16(planner.least)
    most = ptr16(planner.most)
    slots = int(SLOTS)
    use = int(USE_MK)
    for slot in range(slots):
        level_mk -= saved[use + hours[slot]] * use_pct // (100 * int(SLOTS_AN_HOUR)) + loss_mk
        soon_mk = 0
        for ahead in range(1, _RESERVE_SLOTS + 1):
            soon_mk += saved[use + hours[slot + ahead if slot + ahead < slots else slot]]
        floor_mk = low_mk + (soon_mk >> 2) * reserve_pct // 100
        count = (high_mk - level_mk) // heat_mk
        count = count if count < _MOST_COUNT else _MOST_COUNT
        most[slot] = count if count > 0 else 0
        need = (floor_mk - level_mk + heat_mk - 1) // heat_mk
        # One slot of slack, or a large reserve would leave no choice of time.
        need = need if need < count else count - 1
        least[slot] = need if need > 0 else 0
    return 0
