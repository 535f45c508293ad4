"""Decimal text to a scaled integer, without a float."""

from loadstone._packing import cold
from loadstone._viper import const, micropython, ptr8
from loadstone.messages.characters import (
    LOWER_CASE,
    LOWER_E,
    MINUS,
    NINE,
    PLUS,
    POINT,
    ZERO,
)
from loadstone.units import UNSET

if False:  # typing only
    from loadstone.messages.values import Bytes

_LARGEST = const(0x3FFFFFFE)
_LARGEST_EXPONENT = const(1000000)


@cold
@micropython.viper
def number(data: ptr8, at: int, end: int, decimals: int, modulus: int) -> int:
    """The decimal text from `at` to `end` times 10**decimals, halves rounded away from zero.

    UNSET if it is no number or reaches 2**30 - 1. A `modulus` up to 10**8, if not 0, keeps only the
    last digits instead. Unlike JSON, this allows the +5, 007 and .5 that meters send.
    """
    refused = int(UNSET)
    negative = at < end and data[at] == int(MINUS)
    if negative or (at < end and data[at] == int(PLUS)):
        at += 1
    first = at
    point = -1
    while at < end:
        byte = data[at]
        if byte == int(POINT) and point < 0:
            point = at
        elif byte < int(ZERO) or byte > int(NINE):
            break
        at += 1
    last = at
    if last - first == (0 if point < 0 else 1):
        return refused
    wanted = (last if point < 0 else point) - first + decimals  # digits before the rounding one

    if at < end:
        at += 1
        if at == end or (data[last] | int(LOWER_CASE)) != int(LOWER_E):
            return refused
        if at + 1 < end and (data[at] == int(PLUS) or data[at] == int(MINUS)):
            at += 1
        exponent = 0
        while at < end:
            digit = data[at] - int(ZERO)
            if digit < 0 or digit > 9:
                return refused
            if exponent < _LARGEST_EXPONENT:
                exponent = exponent * 10 + digit
            at += 1
        wanted += 0 - exponent if data[last + 1] == int(MINUS) else exponent

    value = 0
    at = first
    while wanted >= 0 and (value != 0 or at < last):
        if at == point:
            at += 1
        digit = data[at] - int(ZERO) if at < last else 0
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


def fixed(view: "Bytes", key: str, decimals: int, highest: int) -> int:
    """A number from 0 to `highest`, times 10**decimals."""
    value: int = number(view, 0, len(view), decimals, 0)
    if not 0 <= value <= highest * 10**decimals:
        raise ValueError("%s: must be a number from 0 to %d" % (key, highest))
    return value
