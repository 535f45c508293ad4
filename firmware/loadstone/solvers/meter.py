"""A grid connection, and what each further watt of a device costs on it.

An hour at a grid power of g kW costs price * g + weight * (g - target)^2, where the price is `buy`
for g above zero and `sell` below. A limit is a price so high that it is paid only when nothing
else will do.
"""

from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers.penalties import OVER_FUSE, OVER_LIMIT, STEEPEST
from loadstone.units import PLENTY_W, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from typing import Protocol

    from loadstone.units import Integers

    class Grid(Protocol):
        """A Meter, or what stands for one. Viper code reads its other attributes too."""

        slots: int
        target_w: Integers | None
        weight: int

    from loadstone._viper import object

# Entries a slot in the workspace's table.
LEVELS = const(8)
# A marginal price above these holds the penalty.
LIMIT_MARK = const(18_000_000)
FUSE_MARK = const(70_000_000)
# Viper cannot compare with a literal None.
_ABSENT = None


class Meter:
    """Prices and limits for `slots` slots of 900 s, of which `first_slot_s` remain of the first.

    buy, sell        prices, within 4,000,000 of zero
    base_w           load less solar, within 250,000 of zero
    solar_w          None, or the part of `base_w` that may be curtailed, as a positive power
    limit_w          import cap, or UNSET
    export_limit_w   one number, or None
    target_w         None, or a target with UNSET where there is none; `weight` is in price units
                     per kW, at most 1,000,000
    net_w            the result: grid power, after curtailment
    """

    def __init__(self, slots: int = SLOTS) -> None:
        self.slots = slots
        self.first_slot_s = SLOT_S
        self.buy = integers(slots)
        self.sell = integers(slots)
        self.base_w = integers(slots)
        self.limit_w = integers(slots, UNSET)
        self.net_w = integers(slots)
        self.spill_w = integers(slots)
        self.spill_below_w = integers(slots)
        self.export_limit_w: int | None = None
        self.solar_w: Integers | None = None
        self.target_w: Integers | None = None
        self.room_w: Integers | None = None
        self.weight = 0


@micropython.viper
def curves(
    work: object,
    meter: object,
    slots: int,
    low_w: int,
    high_w: int,
    mark_w: int,
    near: object,
    spread_w: int,
) -> int:
    """Fill the table with the price of a power from `low_w` to `high_w`, on top of `net_w`.

    Slot t starts at entry LEVELS * t. Zero and `mark_w` are breakpoints. A target makes the cost
    a parabola; its chords are shortest, `spread_w` long, on either side of `near[t]`.
    """
    far_w = int(PLENTY_W)
    steepest = int(STEEPEST)
    over_fuse = int(OVER_FUSE)
    over_limit = int(OVER_LIMIT)
    level = ptr32(work.level)
    slope = ptr32(work.slope)
    first = ptr16(work.first)
    last = ptr16(work.last)
    point = ptr32(work.key)
    net = ptr32(meter.net_w)
    buy = ptr32(meter.buy)
    sell = ptr32(meter.sell)
    limits = ptr32(meter.limit_w)
    centre = ptr32(near)
    weight = int(meter.weight) if meter.target_w else 0
    targets = ptr32(meter.target_w or near)
    fused = int(bool(meter.room_w))
    rooms = ptr32(meter.room_w or near)
    spills = int(bool(meter.spill_w))
    spill = ptr32(meter.spill_w or near)
    spill_below = ptr32(meter.spill_below_w or near)
    floor = 0 - far_w if meter.export_limit_w is _ABSENT else 0 - int(meter.export_limit_w)
    sign = int(SIGN) << 31
    below = 0 - far_w
    spare = 0
    room = far_w
    for slot in range(slots):
        others = (net[slot] ^ sign) - sign
        limit = (limits[slot] ^ sign) - sign
        if limit < 0 or limit > far_w:
            limit = far_w
        if fused:
            room = (rooms[slot] ^ sign) - sign
        if spills:
            spare = spill[slot]
            below = (spill_below[slot] ^ sign) - sign

        # Candidate breakpoints, most needed first: the table has no room for them all.
        point[0] = 0
        point[1] = room
        point[2] = limit - others
        point[3] = (0 - spare if below > 0 else 0) - others
        point[4] = floor - spare - others
        point[5] = mark_w
        points = 6
        if spare:
            point[6] = below - others
            point[7] = below - spare - others
            points = 8
        target = (targets[slot] ^ sign) - sign if weight else 0 - far_w
        if target > 0 - far_w:
            at = (centre[slot] ^ sign) - sign
            point[points] = at
            point[points + 1] = at + spread_w
            point[points + 2] = at - spread_w
            point[points + 3] = at + 3 * spread_w
            point[points + 4] = at - 3 * spread_w
            points += 5

        start = LEVELS * slot
        end = start + 1
        level[start] = low_w
        level[end] = high_w
        for index in range(points):
            at = (point[index] ^ sign) - sign
            if at <= low_w or at >= high_w or end == start + LEVELS - 1:
                continue
            place = end
            while (level[place - 1] ^ sign) - sign > at:
                place -= 1
            if (level[place - 1] ^ sign) - sign < at:
                end += 1
                moved = end
                while moved > place:
                    level[moved] = (level[moved - 1] ^ sign) - sign
                    moved -= 1
                level[place] = at
        first[slot] = start
        last[slot] = end

        for piece in range(start, end):
            # Powers are doubled here, so that the middle of a piece is a whole number.
            middle = (level[piece] ^ sign) - sign + ((level[piece + 1] ^ sign) - sign)
            grid = middle + 2 * others
            price = 0
            if grid < 2 * below and grid + 2 * spare >= 2 * below:
                grid = 2 * below
            else:
                if grid < 2 * below:
                    grid += 2 * spare
                if target > 0 - far_w:
                    pull = grid - 2 * target
                    pull = far_w if pull > far_w else 0 - far_w if pull < 0 - far_w else pull
                    pull = weight // 1000 * pull + weight % 1000 * pull // 1000
                    price = steepest if pull > steepest else pull
                    price = 0 - steepest if price < 0 - steepest else price
                price += ((buy[slot] if grid > 0 else sell[slot]) ^ sign) - sign
            if middle > 2 * room:
                price += over_fuse
            elif grid > 2 * limit:
                price += over_limit
            elif grid < 2 * floor:
                price -= over_fuse
            slope[piece] = price
    return 0


@micropython.viper
def blend(price: int, width: int, other_price: int, other_width: int) -> int:
    """The mean of two prices by width. The widths together stay below 2**19."""
    part = (other_width << 12) // (width + other_width)
    gap = other_price - price
    return price + (gap >> 12) * part + ((gap & 4095) * part >> 12)
