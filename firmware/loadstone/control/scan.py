"""A strict JSON scanner that works in place on the receive buffer.

It never builds the document or a float, and does not recurse. `document` checks a whole message;
the other functions take views of checked values. Nesting is limited to 16 levels. Bytes above
127 inside strings are passed over unchecked.
"""

import json

from loadstone._packing import seldom
from loadstone._viper import const, micropython, ptr8, ptr32
from loadstone.units import EPOCH_UNIX_S, UNSET

if False:  # typing only
    from typing import Any

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_DEEPEST = const(16)
LONGEST_TEXT = const(200)
_LARGEST = const(0x3FFFFFFE)

_QUOTE = const(34)
_PLUS = const(43)
_COMMA = const(44)
_MINUS = const(45)
_POINT = const(46)
_ZERO = const(48)
_NINE = const(57)
_COLON = const(58)
_LIST = const(91)
_BACKSLASH = const(92)
_LOWER_E = const(101)
_LOWER_U = const(117)
_OBJECT = const(123)
_LOWER_CASE = const(32)

# What `skip` expects next.
_VALUE = const(0)
_KEY = const(1)
_AFTER_KEY = const(2)
_AFTER_VALUE = const(3)


@micropython.viper
def blank(data: ptr8, at: int, end: int) -> int:
    """The first position from `at` that is not white space."""
    while at < end:
        byte = data[at]
        if byte != 32 and byte != 10 and byte != 13 and byte != 9:
            break
        at += 1
    return at


@micropython.viper
def string_end(data: ptr8, at: int, end: int) -> int:
    """The end of the string at `at`, or minus one minus where its last whole character ends."""
    escapes = ptr8(b'"\\/bfnrt')
    hex_digits = 0
    at += 1
    whole = at
    while at < end:
        if hex_digits == 0:
            whole = at
        byte = data[at]
        at += 1
        if hex_digits:
            hex_digits -= 1
            if not (_ZERO <= byte <= _NINE or 97 <= (byte | _LOWER_CASE) <= 102):
                break
        elif byte == _QUOTE:
            return at
        elif byte < 32:
            break
        elif byte == _BACKSLASH and at < end:
            byte = data[at]
            at += 1
            index = 0
            while index < 8 and escapes[index] != byte:
                index += 1
            if byte == _LOWER_U:
                hex_digits = 4
            elif index == 8:
                break
    return -1 - whole


@micropython.viper
def _word_end(data: ptr8, at: int, end: int) -> int:
    """The end of the number, true, false or null at `at`; negative if there is none."""
    byte = data[at]
    if byte > _NINE:
        words = ptr8(b"true\0null\0false\0")
        index = 0 if byte == words[0] else 5 if byte == words[5] else 10
        while words[index]:
            if at == end or data[at] != words[index]:
                return -1
            at += 1
            index += 1
        return at
    if byte == _MINUS:
        at += 1
    part = 0  # whole, fraction, exponent
    while True:
        first = at
        while at < end and _ZERO <= data[at] <= _NINE:
            at += 1
        if at == first or (part == 0 and at > first + 1 and data[first] == _ZERO):
            return -1
        if at < end and part == 0 and data[at] == _POINT:
            part = 1
        elif at + 1 < end and part < 2 and (data[at] | _LOWER_CASE) == _LOWER_E:
            part = 2
            if data[at + 1] == _PLUS or data[at + 1] == _MINUS:
                at += 1
        else:
            return at
        at += 1


@micropython.viper
def skip(buffer: object, at: int, end: int, state: object) -> int:
    """The end of the value at `at`, or minus one minus the position of its first fault.

    `state` is None, or three zeros if more may follow `end`. A call with the same `state` then
    carries on from the fault, which may just be a token that was cut short.
    """
    data = ptr8(buffer)
    expected = _VALUE
    objects = 1  # above a leading one, a bit for each open level: set for an object
    previous = 0
    if state:
        expected = ptr32(state)[0]
        objects += ptr32(state)[1]
        previous = ptr32(state)[2]
    while at < end:
        byte = data[at]
        after = at + 1
        if byte == 32 or byte == 10 or byte == 13 or byte == 9:
            at = after
            continue
        opener = _OBJECT if objects & 1 else _LIST
        if byte == opener + 2 and (expected == _AFTER_VALUE or previous == opener):
            objects >>= 1
            expected = _AFTER_VALUE
        elif expected == _AFTER_VALUE and byte == _COMMA:
            expected = _KEY if objects & 1 else _VALUE
        elif expected == _AFTER_KEY and byte == _COLON:
            expected = _VALUE
        elif expected <= _KEY and byte == _QUOTE:
            after = int(string_end(buffer, at, end))
            if after < 0:
                break
            expected = _AFTER_KEY if expected == _KEY else _AFTER_VALUE
        elif expected != _VALUE:
            break
        elif byte == _OBJECT or byte == _LIST:
            if objects >> _DEEPEST:
                break
            objects <<= 1
            if byte == _OBJECT:
                objects += 1
                expected = _KEY
        else:
            after = int(_word_end(buffer, at, end))
            if after < 0 or (
                bool(state) if after == end else data[after] | _LOWER_CASE == _LOWER_E
            ):
                break
            expected = _AFTER_VALUE
        if objects == 1:
            return after
        previous = byte
        at = after
    if state:
        ptr32(state)[0] = expected
        ptr32(state)[1] = objects - 1
        ptr32(state)[2] = previous
    return -1 - at


@micropython.viper
def _last_key(data: ptr8, end: int) -> int:
    """Where the last key starts in JSON that is valid up to `end`; negative if there is none."""
    key = string = -1
    inside = 0
    at = 0
    while at < end:
        byte = data[at]
        if byte == _BACKSLASH:
            at += 1
        elif byte == _QUOTE:
            inside ^= 1
            if inside:
                string = at
        elif byte == _COLON and inside == 0:
            key = string
        at += 1
    return key


@micropython.viper
def number(data: ptr8, at: int, end: int, decimals: int, modulus: int) -> int:
    """The decimal text from `at` to `end` times 10**decimals, halves rounded away from zero.

    UNSET if it is no number or reaches 2**30 - 1. A `modulus` up to 10**8, if not 0, keeps only the
    last digits instead. Unlike JSON, this allows the +5, 007 and .5 that meters send.
    """
    refused = -1 - _LARGEST
    negative = at < end and data[at] == _MINUS
    if negative or (at < end and data[at] == _PLUS):
        at += 1
    first = at
    point = -1
    while at < end:
        byte = data[at]
        if byte == _POINT and point < 0:
            point = at
        elif byte < _ZERO or byte > _NINE:
            break
        at += 1
    last = at
    if last - first == (0 if point < 0 else 1):
        return refused
    wanted = (last if point < 0 else point) - first + decimals  # digits before the rounding one

    if at < end:
        at += 1
        if at == end or (data[last] | _LOWER_CASE) != _LOWER_E:
            return refused
        if at + 1 < end and (data[at] == _PLUS or data[at] == _MINUS):
            at += 1
        exponent = 0
        while at < end:
            digit = data[at] - _ZERO
            if digit < 0 or digit > 9:
                return refused
            if exponent < 1000000:
                exponent = exponent * 10 + digit
            at += 1
        wanted += 0 - exponent if data[last + 1] == _MINUS else exponent

    value = 0
    at = first
    while wanted >= 0 and (value != 0 or at < last):
        if at == point:
            at += 1
        digit = data[at] - _ZERO if at < last else 0
        at += 1
        if wanted == 0:
            if digit >= 5:
                value += 1
        elif value > _LARGEST // 10:
            return refused
        else:
            value = value * 10 + digit
            if modulus:
                value %= modulus
        wanted -= 1
    if value > _LARGEST:
        return refused
    return 0 - value if negative else value


def trimmed(buffer: "Any", start: int, end: int) -> memoryview:
    """A view of a message without its byte-order mark and outer white space."""
    view = memoryview(buffer)[start:end]
    start = blank(view, 3 if view[:3] == BYTE_ORDER_MARK else 0, len(view))
    end = len(view)
    while end > start and view[end - 1] in (32, 10, 13, 9):
        end -= 1
    return view[start:end]


def document(view: memoryview) -> memoryview:
    """The same view, if it holds one valid JSON value."""
    end = skip(view, 0, len(view), None)
    if end != len(view):
        fault = max(end, -1 - end)
        at = _last_key(view, fault)
        raise invalid(text(view[at : string_end(view, at, fault)]) if at >= 0 else "", fault)
    return view


def invalid(key: str, fault: int) -> ValueError:
    where = key and key + ": "
    return ValueError("%sinvalid JSON at byte %d (UTF-8, at most 16 levels)" % (where, fault))


def no_object(keys: "Any") -> ValueError:
    return ValueError("must be a JSON object with " + ", ".join(keys))


def members(view: memoryview, keys: "Any", only: bool = False) -> "dict[str, memoryview]":
    """The values of `keys` in an object. A repeated key's last value counts."""
    if view[0] != _OBJECT:
        raise no_object(keys)
    found = {}
    end = len(view)
    at = blank(view, 1, end)
    while at < end - 1:
        after = string_end(view, at, end)
        key = text(view[at:after])
        at = blank(view, blank(view, after, end) + 1, end)
        after = skip(view, at, end, None)
        if key in keys:
            found[key] = view[at:after]
        elif only:
            raise ValueError("%s: unknown key; allowed are %s" % (key, ", ".join(keys)))
        at = blank(view, blank(view, after, end) + 1, end)
    return found


@seldom
def known_members(buffer: "Any", start: int, end: int, keys: "Any") -> "Any":
    """The `members` of a whole message, which is checked; None if it is empty."""
    view = trimmed(buffer, start, end)
    return members(document(view), keys) if view else None


def text(view: "Any") -> str:
    """A string's content, or else the value as written; "?" if too long or not UTF-8."""
    try:
        if len(view) <= LONGEST_TEXT:
            written = str(view, "utf-8")
            if view[0] != _QUOTE:
                return written
            # Encoding refuses half of a surrogate pair, which could not be published.
            if string_end(view, 0, len(view)) == len(view):
                return json.loads(written).encode().decode() if "\\" in written else written[1:-1]
    except ValueError:
        pass
    return "?"


def fixed(view: memoryview, key: str, decimals: int, highest: int) -> int:
    """A number from 0 to `highest`, times 10**decimals."""
    value = number(view, 0, len(view), decimals, 0)
    if not 0 <= value <= highest * 10**decimals:
        raise ValueError("%s: must be a number from 0 to %d" % (key, highest))
    return value


@seldom
def moment(view: memoryview) -> int:
    """Board time from Unix seconds or ISO 8601 with an offset; UNSET unless in 2000 to 2056."""
    written = text(view).upper()
    if written[4:5] == "-" and written[3] != "E":
        seconds = _iso_8601(written)
    else:
        # Unix seconds outgrow 32 bits, so read the hundreds and the last digits apart.
        digits = written.encode()
        hundreds = number(digits, 0, len(digits), -2, 0)
        if hundreds <= 0:
            return UNSET
        last_digits = number(digits, 0, len(digits), 0, 1000)
        seconds = hundreds * 100 - EPOCH_UNIX_S + (last_digits - hundreds * 100 + 500) % 1000 - 500
    return seconds if -757382400 <= seconds < 1041465600 else UNSET


def _iso_8601(written: str) -> int:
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
    year, month, day = int(written[:4]), int(written[5:7]), int(written[8:10])
    hour, minute = int(written[11:13]), int(written[14:16])
    # Years counted from March put the leap day last. Every fourth is leap within our range.
    year -= month < 3
    from_march = (month + 9) % 12
    days = (153 * from_march + 2) // 5 + day - 1
    next_month = min((153 * from_march + 155) // 5, 365 + (year % 4 == 3))
    if not (0 < month < 13 and day and days < next_month and hour < 24 and minute < 60):
        return UNSET
    if second > 60 or offset >= 2400 or offset % 100 > 59:
        return UNSET
    days += (year - 2024) * 1461 // 4 + 60
    offset = (offset // 100 * 60 + offset % 100) * (-1 if zone[0] == "-" else 1)
    return ((days * 24 + hour) * 60 + minute - offset) * 60 + second
