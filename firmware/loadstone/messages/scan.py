"""A strict JSON scanner that works in place: it finds where each token ends.

It builds nothing and does not recurse. Bytes above 127 inside strings are passed over unchecked.
"""

from loadstone._packing import cold
from loadstone._viper import const, micropython, ptr8, ptr32
from loadstone.messages.characters import (
    BACKSLASH,
    COLON,
    COMMA,
    LIST,
    LOWER_A,
    LOWER_CASE,
    LOWER_E,
    LOWER_F,
    LOWER_U,
    MINUS,
    NEW_LINE,
    NINE,
    OBJECT,
    PLUS,
    POINT,
    QUOTE,
    RETURN,
    SPACE,
    TAB,
    ZERO,
)

if False:  # typing only
    from loadstone._viper import object

_DEEPEST = const(16)  # levels of nesting

# What `skip` expects next.
_VALUE = const(0)
_KEY = const(1)
_AFTER_KEY = const(2)
_AFTER_VALUE = const(3)


@cold
@micropython.viper
def blank(data: ptr8, at: int, end: int) -> int:
    """The first position from `at` that is not white space."""
    while at < end:
        byte = data[at]
        if (
            byte != int(SPACE)
            and byte != int(NEW_LINE)
            and byte != int(RETURN)
            and byte != int(TAB)
        ):
            break
        at += 1
    return at


@cold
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
            if not int(ZERO) <= byte <= int(NINE):
                if not int(LOWER_A) <= (byte | int(LOWER_CASE)) <= int(LOWER_F):
                    break
        elif byte == int(QUOTE):
            return at
        elif byte < int(SPACE):
            break
        elif byte == int(BACKSLASH) and at < end:
            byte = data[at]
            at += 1
            index = 0
            while index < 8 and escapes[index] != byte:
                index += 1
            if byte == int(LOWER_U):
                hex_digits = 4
            elif index == 8:
                break
    return -1 - whole


@cold
@micropython.viper
def _word_end(data: ptr8, at: int, end: int) -> int:
    """The end of the number, true, false or null at `at`; negative if there is none."""
    byte = data[at]
    if byte > int(NINE):
        words = ptr8(b"true\0null\0false\0")
        index = 0 if byte == words[0] else 5 if byte == words[5] else 10
        while words[index]:
            if at == end or data[at] != words[index]:
                return -1
            at += 1
            index += 1
        return at
    if byte == int(MINUS):
        at += 1
    part = 0  # whole, fraction, exponent
    while True:
        first = at
        while at < end and int(ZERO) <= data[at] <= int(NINE):
            at += 1
        if at == first or (part == 0 and at > first + 1 and data[first] == int(ZERO)):
            return -1
        if at < end and part == 0 and data[at] == int(POINT):
            part = 1
        elif at + 1 < end and part < 2 and (data[at] | int(LOWER_CASE)) == int(LOWER_E):
            part = 2
            if data[at + 1] == int(PLUS) or data[at + 1] == int(MINUS):
                at += 1
        else:
            return at
        at += 1


@cold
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
        if byte == int(SPACE) or byte == int(NEW_LINE) or byte == int(RETURN) or byte == int(TAB):
            at = after
            continue
        opener = int(OBJECT) if objects & 1 else int(LIST)
        # Each closing bracket comes two after its opening one.
        if byte == opener + 2 and (expected == _AFTER_VALUE or previous == opener):
            objects >>= 1
            expected = _AFTER_VALUE
        elif expected == _AFTER_VALUE and byte == int(COMMA):
            expected = _KEY if objects & 1 else _VALUE
        elif expected == _AFTER_KEY and byte == int(COLON):
            expected = _VALUE
        elif expected <= _KEY and byte == int(QUOTE):
            after = int(string_end(buffer, at, end))
            if after < 0:
                break
            expected = _AFTER_KEY if expected == _KEY else _AFTER_VALUE
        elif expected != _VALUE:
            break
        elif byte == int(OBJECT) or byte == int(LIST):
            if objects >> _DEEPEST:
                break
            objects <<= 1
            if byte == int(OBJECT):
                objects += 1
                expected = _KEY
        else:
            after = int(_word_end(buffer, at, end))
            if after < 0 or (
                bool(state) if after == end else data[after] | int(LOWER_CASE) == int(LOWER_E)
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


@cold
@micropython.viper
def last_key(data: ptr8, end: int) -> int:
    """Where the last key starts in JSON that is valid up to `end`; negative if there is none."""
    key = string = -1
    inside = 0
    at = 0
    while at < end:
        byte = data[at]
        if byte == int(BACKSLASH):
            at += 1
        elif byte == int(QUOTE):
            inside ^= 1
            if inside:
                string = at
        elif byte == int(COLON) and inside == 0:
            key = string
        at += 1
    return key
