"""How much solar power a meter (see meter.py) gives up, and when.

Solar is curtailed where export is priced below zero, and wherever the export limit demands it.
With `solar_w` None only the second happens: an inverter keeps its export limit by itself.
"""

from loadstone._packing import cold, seldom
from loadstone._viper import SIGN, micropython, ptr32
from loadstone.units import PLENTY_W, integers

if False:  # typing only
    from loadstone._viper import object

# Viper cannot compare with a literal None.
_ABSENT = None


@seldom
@cold
@micropython.viper
def prepare(meter: object, ceiling_w: int) -> int:
    """Up to `spill_w[t]` is curtailed to keep the grid power from falling below `spill_below_w[t]`.

    Curtailing never raises the import above `limit_w`, or above `ceiling_w` unless that is 0.
    """
    if not meter.spill_w:
        meter.spill_below_w = integers(len(meter.buy))
        meter.spill_w = integers(len(meter.buy))
    spill = ptr32(meter.spill_w)
    spill_below = ptr32(meter.spill_below_w)
    base = ptr32(meter.base_w)
    buy = ptr32(meter.buy)
    sell = ptr32(meter.sell)
    limits = ptr32(meter.limit_w)
    steerable = int(bool(meter.solar_w))
    solar = ptr32(meter.solar_w or meter.buy)
    weight = int(meter.weight) if meter.target_w else 0
    targets = ptr32(meter.target_w or meter.buy)
    far_w = int(PLENTY_W)
    floor = 0 - far_w if meter.export_limit_w is _ABSENT else 0 - int(meter.export_limit_w)
    sign = int(SIGN) << 31
    for slot in range(int(meter.slots)):
        spare = (solar[slot] ^ sign) - sign if steerable else 0
        selling = (sell[slot] ^ sign) - sign
        below = floor
        if spare > 0 and selling < 0:
            # The grid power at which one more watt stops paying.
            buying = (buy[slot] ^ sign) - sign
            below = far_w if buying < 0 else 0
            target = (targets[slot] ^ sign) - sign
            if weight and target > 0 - far_w:
                below = target - selling * 500 // weight
                if below > 0:
                    below = target - buying * 500 // weight
                    below = below if below > 0 else 0
            limit = (limits[slot] ^ sign) - sign
            if limit < 0 or limit > far_w:
                limit = far_w
            if ceiling_w and ceiling_w < limit:
                limit = ceiling_w
            below = limit if below > limit else floor if below < floor else below
        clipped = floor - ((base[slot] ^ sign) - sign)
        spare = spare if spare > clipped else clipped
        spill[slot] = spare if spare > 0 else 0
        spill_below[slot] = below
    return 0


@cold
@micropython.viper
def apply(meter: object) -> int:
    """Raise `net_w` by the solar power that is curtailed."""
    net = ptr32(meter.net_w)
    spill = ptr32(meter.spill_w)
    spill_below = ptr32(meter.spill_below_w)
    sign = int(SIGN) << 31
    for slot in range(int(meter.slots)):
        grid = (net[slot] ^ sign) - sign
        below = (spill_below[slot] ^ sign) - sign
        if grid < below:
            net[slot] = grid + spill[slot] if grid + spill[slot] < below else below
    return 0


@cold
@micropython.viper
def switch_off(meter: object) -> int:
    """Raise `net_w` by all the solar power of slots in which importing pays."""
    net = ptr32(meter.net_w)
    spill = ptr32(meter.spill_w)
    spill_below = ptr32(meter.spill_below_w)
    sign = int(SIGN) << 31
    for slot in range(int(meter.slots)):
        if (spill_below[slot] ^ sign) - sign > 0:
            net[slot] = (net[slot] ^ sign) - sign + spill[slot]
    return 0
