"""The firmware's units and fixed sizes.

Power is in W, energy in Wh, current in mA, temperature in hundredths of a degree (`_cc`), and
price in 0.00001 currency units per kWh. Time is "board time": UTC seconds since Monday
2024-01-01, which stays a small integer on a 32-bit board until 2058.
"""

from array import array

from loadstone._viper import const

if False:  # typing only
    from collections.abc import Iterator
    from typing import TypeAlias

    Integers: TypeAlias = array[int]
    # Work that yields after each bounded piece, so that control can run in between.
    Steps: TypeAlias = Iterator[None]

EPOCH_UNIX_S = 1704067200
HOUR_S = const(3600)
DAY_S = const(86400)
SLOT_S = const(900)
SLOTS_AN_HOUR = const(4)
SLOTS_A_DAY = const(96)
SLOTS = const(200)
UNSET = const(-0x3FFFFFFF)
# More than any home takes: a limit that does not bind.
PLENTY_W = const(1_000_000)


def integers(count: int, value: int = 0) -> "Integers":
    """A 32-bit array of exactly `count` elements, built without a temporary copy."""
    values = array("i", range(count))
    for index in range(count):
        values[index] = value
    return values


def decimal(value: "int | None", places: int) -> str:
    """JSON text for value / 10**places, without a float."""
    if value is None:
        return "null"
    digits = str(10**places + abs(value) % 10**places)[1:]
    return "%s%d.%s" % ("-" if value < 0 else "", abs(value) // 10**places, digits)


def shortest_decimal(value: int, places: int) -> str:
    """The same without trailing zeros, as people write it."""
    return decimal(value, places).rstrip("0").rstrip(".")
