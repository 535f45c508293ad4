"""A column of times as people write them, to Unix seconds.

The whole column decides between day-first and month-first dates, and which of the two equal
local times at the autumn clock change a row means.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.options import ReadOptions
from loadstone_tools.feeds.problems import quoted

CENTRAL_EUROPE = "Europe/Brussels"

_MONTHS = {
    name: number
    for number, names in enumerate(
        "jan,jän feb mar,mär,mrz,mrt,maa apr may,mai,mei,maj jun jul aug sep oct,okt nov "
        "dec,dez,des".split(),
        start=1,
    )
    for name in names.split(",")
}
_WEEKDAYS = """
    monday tuesday wednesday thursday friday saturday sunday
    montag dienstag mittwoch donnerstag freitag samstag sonntag
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag
    lundi mardi mercredi jeudi vendredi samedi dimanche
    lunes martes miércoles jueves viernes sábado domingo
    lunedì martedì mercoledì giovedì venerdì sabato domenica
    måndag tisdag onsdag torsdag fredag lördag söndag mandag tirsdag lørdag søndag
    maanantai tiistai keskiviikko torstai perjantai lauantai sunnuntai
    esmaspäev teisipäev kolmapäev neljapäev reede laupäev pühapäev
    poniedziałek wtorek środa czwartek piątek sobota niedziela
""".split()
# Weekdays at any abbreviation, and the words for "o'clock".
_IDLE_WORDS = {name[:length] for name in _WEEKDAYS for length in range(2, len(name) + 1)}
_IDLE_WORDS |= {"klo", "kl", "um", "uhr", "at", "uur"}
_WORD = re.compile(r"\(?([^\W\d]{2,})\)?[.,]*(?: |$)")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1}
_ZONE_HOURS |= {"cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_HEADER_ZONES = (
    ("cet|cest|mez|mesz", CENTRAL_EUROPE),
    ("eet|eest", "Europe/Helsinki"),
    ("wet|bst", "Europe/London"),
    ("utc|gmt", "UTC"),
)
_OFFSET = r"(?P<sign>[-+])(?P<offset_h>\d\d?)(?::?(?P<offset_min>\d\d))?"
_TIME = re.compile(
    r"(?P<a>\d{1,4}|[a-zä]{3,9})(?P<mark>[-./ ]) ?(?P<b>\d\d?|[a-zä]{3,9})[-./, ] ?(?P<c>\d{1,4})"
    r"(?:(?:t|,? )(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    rf"(?: ?(?P<half>[ap]m))?(?: ?\(?(?P<zone>{'|'.join(_ZONE_HOURS)})\)?)?(?: ?{_OFFSET})?)?"
)
# The end of a span, as in "... 00:00 - 31.03.2024 01:00" or "... 00:00-01:00".
_SPAN_END = re.compile(r" ([-\u2013]|to|bis|tot) .*|\u2013.*")
_TIGHT_SPAN = re.compile(r"(.* \d\d?:\d\d)-(\d\d?):\d\d")
# PVGIS writes UTC, and the minute at which the satellite passed within the hour.
_PVGIS = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_COMPACT = re.compile(r"(20\d\d)([01]\d)([0-3]\d)[t ]?([0-2]\d):?([0-5]\d)(?::?\d\d)?(z|[-+].*)?")
_COUNT = re.compile(r"\d{5,13}([.,]\d*)?")
_SPREADSHEET_DAY_ZERO = datetime(1899, 12, 30)
_DAY = timedelta(days=1)
_SECOND = timedelta(seconds=1)


def find_zone(name: str) -> tzinfo:
    offset = re.fullmatch(rf"(?:utc|gmt)?{_OFFSET}", name.lower())
    try:
        return _fixed_zone(offset) if offset else UTC if name.lower() == "utc" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UserError(f"--timezone is {name!r}; use a name like Europe/Berlin or UTC") from None


def zone_named_in(heading: str) -> str | None:
    """The zone in a heading such as `start_utc`, `HourUTC` or `MTU (CET/CEST)`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    if offset := re.search(rf"(utc|gmt) ?{_OFFSET}", words):
        return offset[0].replace(" ", "")
    for pattern, zone in _HEADER_ZONES:
        if re.search(rf"(?<![a-z])(hour|time)?({pattern})(?![a-z])", words):
            return zone
    return None


def _fixed_zone(match: re.Match[str]) -> tzinfo:
    offset = timedelta(hours=int(match["offset_h"]), minutes=int(match["offset_min"] or 0))
    return timezone(-offset if match["sign"] == "-" else offset)


def _tidy(cell: str) -> str:
    text = _SPAN_END.sub("", " ".join(unicodedata.normalize("NFKC", cell).lower().split()))
    if pvgis := _PVGIS.fullmatch(text):
        return pvgis.expand(r"\1-\2-\3 \4:00z")
    if compact := _COMPACT.fullmatch(text):
        return compact.expand(r"\1-\2-\3 \4:\5\6")
    if _WORD.search(text) and not _TIME.fullmatch(text):
        text = _WORD.sub(lambda word: "" if word[1] in _IDLE_WORDS else word[0], text).strip()
    # "10:00-11:00" is a span, but "10:00-05:00" is an offset.
    span = _TIGHT_SPAN.fullmatch(text)
    if span and (int(span[2]) - int(span[1][-5:-3])) % 24 <= 1:
        return span[1]
    return text


def is_date(cell: str) -> bool:
    """Whether this has the shape of a date. 31 February has: it is a mistake, not a title."""
    match = _TIME.fullmatch(_tidy(cell)) if 6 <= len(cell) <= 80 else None
    if match is None:
        return False
    words = [part for part in match.group("a", "b") if part.isalpha()]
    return words[0][:3] in _MONTHS if words else match["mark"] != " "


def is_counted_time(cell: str) -> bool:
    """Whether this is Unix seconds or milliseconds, or a spreadsheet's day number."""
    return _from_count(cell) is not None


def is_unix_time(cell: str) -> bool:
    counted = _from_count(cell)
    return bool(counted and counted.tzinfo)


def minute_of_day(cell: str) -> int | None:
    """On the clock that the cell itself shows. Unix times show none."""
    moment = (
        None if is_unix_time(cell) else _parse(_tidy(cell), "dmy") or _parse(_tidy(cell), "mdy")
    )
    return moment.hour * 60 + moment.minute if moment else None


def spelt_out(day: str) -> str:
    """A date as text, also where a spreadsheet saved it as a day number."""
    counted = _from_count(day)
    return f"{counted:%Y-%m-%d}" if counted else day


def _from_count(text: str) -> datetime | None:
    if not _COUNT.fullmatch(text):
        return None
    count = float(text.replace(",", "."))
    if 36526 <= count < 73050:
        return _SPREADSHEET_DAY_ZERO + timedelta(minutes=round(count * 1440))
    seconds = count / 1000 if count > 1e11 else count
    return datetime.fromtimestamp(seconds, UTC) if 9e8 < seconds < 4.1e9 else None


def _parse(text: str, order: str) -> datetime | None:
    match = _TIME.fullmatch(text)
    if not match:
        return _from_count(text)
    first, second, third = match.group("a", "b", "c")
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit()):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    hour = int(match["hour"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    try:
        zone = _fixed_zone(match) if match["sign"] else None
        if match["zone"] and not zone:
            zone = timezone(timedelta(hours=_ZONE_HOURS[match["zone"]]))
        moment = datetime(
            int(year) + (2000 if len(year) == 2 else 0),
            int(month) if month.isdigit() else _MONTHS.get(month[:3], 0),
            int(day),
            0 if hour == 24 else hour,
            int(match["minute"] or 0),
            int(match["second"] or 0),
            tzinfo=zone,
        )
    except ValueError:
        return None
    if not 1990 <= moment.year < 2100:
        return None
    return moment + _DAY if hour == 24 else moment


def _longest_jump(moments: list[datetime]) -> timedelta:
    days = sorted({moment.date() for moment in moments})
    return max((later - earlier for earlier, later in pairwise(days)), default=timedelta())


def _read_moments(
    cells: Sequence[str], place: Callable[[int], str], order: str | None, usual_order: str | None
) -> list[datetime]:
    texts = [_tidy(cell) for cell in cells]
    first = _TIME.fullmatch(texts[0])
    open_order = first and len(first["a"]) <= 2 and first["b"].isdigit() and first["mark"] != "."
    orders = [order] if order else ["dmy", "mdy"] if open_order else ["dmy"]
    readings: dict[str, list[datetime]] = {}
    furthest = 0
    for candidate in orders:
        moments = []
        for text in texts:
            if (moment := _parse(text, candidate)) is None:
                break
            moments.append(moment)
        furthest = max(furthest, len(moments))
        if len(moments) == len(texts):
            readings[candidate] = moments
    if not readings:
        raise UserError(
            f"{place(furthest)}: {quoted(cells[furthest])} is not a time like 2026-03-31 14:00"
            + (f" (read with --date-order {order})" if order else "")
        )
    fitting = list(readings.values())
    if len(fitting) == 1 or fitting[0] == fitting[1]:
        return fitting[0]
    # Read the wrong way round, consecutive days lie a month apart.
    unbroken = [moments for moments in fitting if _longest_jump(moments) <= _DAY]
    if len(unbroken) == 1:
        return unbroken[0]
    if usual_order:
        return readings[usual_order]
    index = next(index for index, (a, b) in enumerate(zip(*fitting, strict=True)) if a != b)
    raise UserError(
        f"{place(index)}: {quoted(cells[index])} may have the day or the month first; "
        "pass --date-order dmy or --date-order mdy"
    )


def _both_folds(moment: datetime, zone: tzinfo) -> tuple[int, int]:
    """Equal on most days, rising in the repeated hour and falling in the skipped one."""
    local = moment.replace(tzinfo=zone)
    return int(local.timestamp()), int(local.replace(fold=1).timestamp())


def read_times(
    cells: Sequence[str],
    place: Callable[[int], str],
    options: ReadOptions,
    usual_zone: str | None = None,
    usual_order: str | None = None,
    *,
    heading: str = "",
    ends: bool = False,
) -> list[int | None]:
    """Unix seconds; None for a local time that the spring clock change skips.

    A time's zone is its own, else the heading's, else --timezone, else `usual_zone`.
    `place(index)` says where a cell is, for messages. `ends` are times that close an interval.
    """
    if not cells:
        return []
    moments = _read_moments(cells, place, options.date_order, usual_order)
    zone = zone_named_in(heading)
    if not zone and not all(moment.tzinfo for moment in moments):
        zone = options.timezone or usual_zone
        options.used_timezone |= bool(options.timezone)
    local = find_zone(zone) if zone else None
    repeats = Counter(moments if ends else ())
    newest_first = moments[0].replace(tzinfo=None) > moments[-1].replace(tzinfo=None)
    indices = range(len(moments))
    seen: set[datetime] = set()
    times: list[int | None] = [None] * len(moments)
    for index in reversed(indices) if newest_first else indices:
        moment = moments[index]
        if moment.tzinfo:
            times[index] = int(moment.timestamp())
            continue
        if local is None:
            raise UserError(
                f"{place(index)}: {quoted(cells[index])} names no time zone; "
                "pass one, such as --timezone Europe/Berlin or --timezone UTC"
            )
        earlier, later = _both_folds(moment, local)
        if ends and (earlier > later or (earlier == later and repeats[moment] > 1)):
            # Some files write the end of an interval on the clock that was running during it.
            earlier, later = (time + 1 for time in _both_folds(moment - _SECOND, local))
        if earlier == later:
            times[index] = earlier
        elif earlier < later:
            times[index] = later if moment in seen else earlier
            seen.add(moment)
    return times
