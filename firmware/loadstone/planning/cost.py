"""What a site's present plans cost, in price units (0.00001 of the currency).

The sum of the grid's bill, the distance from the target, wear and standing loss, less the value
of energy left in batteries and cars. Breaking a limit counts at the prices in solvers/penalties.py,
and a car's shortfall between those for the import cap and the fuse. Only differences between
plans for the same inputs mean anything.
"""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.solvers.penalties import OVER_FUSE, OVER_LIMIT, STEEPEST
from loadstone.units import PLENTY_W, SLOT_S

if False:  # typing only
    from loadstone._viper import object
    from loadstone.planning.site import Site

_SUMS_A_KWH = const(4000)  # Sums are in price units for a watt during one slot.


@cold
def total(site: "Site", excess: int) -> int:
    """`excess` is what `overload` has just returned."""
    cost = excess * OVER_FUSE
    cost += over_limit(site) * OVER_LIMIT
    cost += _bill(site, 0)
    if site.target_w and site.weight:
        cost += _bill(site, 1)
    for planner in site.planners:
        if planner.active:
            cost += planner.own_cost(site)
    return cost // _SUMS_A_KWH


def overload(site: "Site") -> int:
    """Watts above the fuse or the export limit, summed over the slots. Fills `site.net_w`."""
    excess = 0
    if site.phase_limit_w:
        for phase in range(site.phases):
            site.add_up((), 1 << phase)
            excess += _excess(site, None, site.phase_limit_w, 1)
    site.add_up((), 0)
    if site.spill_w:
        from loadstone.solvers.curtailment import apply

        apply(site)
    if site.export_limit_w is not None:
        excess += _excess(site, None, site.export_limit_w, -1)
    return excess


def over_limit(site: "Site") -> int:
    """Watts above the import cap in `site.net_w`, summed over the slots."""
    return _excess(site, site.limit_w, 0, 1)


@cold
@micropython.viper
def _bill(site: object, for_target: int) -> object:
    """The sum of price times power, for the meter or for the distance from the target."""
    net = ptr32(site.net_w)
    buy = ptr32(site.buy)
    sell = ptr32(site.sell)
    targets = ptr32(site.target_w or site.buy)
    weight = int(site.weight)
    sign = int(SIGN) << 31
    far_w = int(PLENTY_W)
    steepest = int(STEEPEST)
    # Long multiplication in base 1024: the sum may need 52 bits.
    low = middle = high = top = 0
    for slot in range(int(site.slots)):
        power = (net[slot] ^ sign) - sign
        if for_target:
            target = (targets[slot] ^ sign) - sign
            if target <= 0 - far_w:
                continue
            power = power - target if power > target else target - power
            power = power if power < far_w else far_w
            price = weight // 1000 * power + weight % 1000 * power // 1000
            price = price if price < steepest else steepest
        else:
            price = ((buy[slot] if power > 0 else sell[slot]) ^ sign) - sign
        if slot == 0:
            power = power * int(site.first_slot_s) // int(SLOT_S)
        low += (price & 1023) * (power & 1023)
        middle += (price & 1023) * (power >> 10) + (price >> 10 & 1023) * (power & 1023)
        high += (price >> 10 & 1023) * (power >> 10) + (price >> 20) * (power & 1023)
        top += (price >> 20) * (power >> 10)
    return _join(top, high, middle, low)


def _join(top: int, high: int, middle: int, low: int) -> int:
    return ((top * 1024 + high) * 1024 + middle) * 1024 + low


@micropython.viper
def _excess(site: object, limits_w: object, limit_w: int, direction: int) -> int:
    net = ptr32(site.net_w)
    limits = ptr32(limits_w or site.net_w)
    by_slot = int(bool(limits_w))
    sign = int(SIGN) << 31
    excess = 0
    for slot in range(int(site.slots)):
        if by_slot:
            limit_w = (limits[slot] ^ sign) - sign
        power = ((net[slot] ^ sign) - sign) * direction
        if limit_w >= 0 and power > limit_w:
            excess += power - limit_w
    return excess
