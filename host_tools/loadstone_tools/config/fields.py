"""The kinds of value in the home's file. Each knows how to say what it allows."""

import datetime
import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
EVERY_DAY = 0x7F
EVERY_MONTH = 0xFFF
DAY_MIN = 1440
MAX_POWER_W = 50_000
MAX_PRICE = 20
REQUIRED: Any = ...

_DAY_WORDS = {"daily": EVERY_DAY, "weekdays": 0x1F, "weekend": 0x60, "weekends": 0x60}


class Table(BaseModel):
    model_config = ConfigDict(
        extra="forbid", strict=True, allow_inf_nan=False, hide_input_in_errors=True
    )


def key(default: Any, allowed: str, example: str = "", **limits: Any) -> Any:
    """A key with the words for what it allows, and a value to show where it is missing."""
    return Field(default, description=allowed, examples=[example], **limits)


def number(default: Any, low: float, high: float, example: str = "") -> Any:
    return key(default, f"{low:g} to {high:g}", example, ge=low, le=high)


def price(default: float | None) -> Any:
    return number(default, -MAX_PRICE, MAX_PRICE)


def flag(default: bool) -> Any:
    return key(default, "true or false")


def table(default: Any = None, example: str = "") -> Any:
    return key(default, "a table", example)


def name(default: Any, example: str = "") -> Any:
    return key(
        default, "1 to 32 letters, digits, - or _", example, pattern=r"^[A-Za-z0-9_-]{1,32}$"
    )


def host(default: str) -> Any:
    allowed = "a host name or IPv4 address, without scheme or port"
    return key(default, allowed, pattern=r"^[A-Za-z0-9._-]{1,253}$")


def topic(default: Any = REQUIRED) -> Any:
    allowed = "an MQTT topic of up to 128 characters, without + or #"
    return key(default, allowed, '"home/meter"', pattern=r"^[^+#\x00-\x1f]{1,128}$")


def clock(default: Any, **options: Any) -> Any:
    return key(default, 'a local time such as "07:00"', '"07:00"', **options)


def days() -> Any:
    return key(EVERY_DAY, '"daily", "weekdays", "weekend", "mon-thu" or ["mon", "wed"]')


def _minute(value: Any) -> int:
    if isinstance(value, datetime.time) and not value.second:
        return value.hour * 60 + value.minute
    found = re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", value.strip()) if type(value) is str else None
    if found is None or int(found[1]) * 60 + int(found[2]) > DAY_MIN:
        raise ValueError('write hours and minutes on the 24-hour clock, in quotes: "18:30"')
    return int(found[1]) * 60 + int(found[2])


def _position(word: str, names: Sequence[str]) -> int:
    for index, full in enumerate(names):
        if len(word) >= 3 and full.startswith(word):
            return index
    raise ValueError("use the English names: " + ", ".join(full[:3] for full in names))


def _mask(value: Any, names: Sequence[str], words: dict[str, int]) -> int:
    """One bit a name. A range such as nov-mar may wrap around."""
    mask = 0
    for part in ",".join(map(str, value if isinstance(value, list) else [value])).split(","):
        part = part.strip().lower()
        if part in words:
            mask |= words[part]
            continue
        first, _, last = part.partition("-")
        start = _position(first.strip(), names)
        length = (_position((last or first).strip(), names) - start) % len(names) + 1
        for step in range(length):
            mask |= 1 << (start + step) % len(names)
    return mask


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Minute = Annotated[int, BeforeValidator(_minute)]
Days = Annotated[int, BeforeValidator(lambda value: _mask(value, DAYS, _DAY_WORDS))]
Months = Annotated[int, BeforeValidator(lambda value: _mask(value, MONTHS, {"all": EVERY_MONTH}))]
