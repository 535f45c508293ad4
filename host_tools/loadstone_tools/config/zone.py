"""Turns a time zone name into the table of clock changes that the board carries."""

import functools
import zoneinfo
from datetime import UTC, datetime

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config.problems import Problem, near

_FIRST_S = int(datetime(2023, 1, 1, tzinfo=UTC).timestamp())
_LAST_S = int(datetime(2058, 1, 1, tzinfo=UTC).timestamp())
_DAY_S = 86_400


@functools.cache
def zone_table(name: str) -> tuple[int, ...]:
    """The first UTC offset, then the board time and new offset of each change."""
    zone = zoneinfo.ZoneInfo(name)

    def offset_s(unix_s: int) -> int:
        offset = datetime.fromtimestamp(unix_s, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    table = [offset_s(_FIRST_S)]
    for day_s in range(_FIRST_S, _LAST_S, _DAY_S):
        before, after = day_s, day_s + _DAY_S
        if offset_s(after) == table[-1]:
            continue
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (middle, after) if offset_s(middle) == table[-1] else (before, middle)
        table += [after - EPOCH_UNIX_S, offset_s(after)]
    return tuple(table)


def zone_problem(name: str) -> Problem | None:
    try:
        zoneinfo.ZoneInfo(name)
        return None
    except (KeyError, ValueError, OSError):
        names = sorted(zoneinfo.available_timezones())
    by_city = {full.rpartition("/")[2]: full for full in names}
    guess = by_city.get(near(name.rpartition("/")[2].replace(" ", "_"), by_city) or "")
    fix = f'did you mean "{guess}"?' if guess else 'write for example "Europe/Amsterdam"'
    return Problem(("timezone",), "a name from the IANA time zone database", fix)
