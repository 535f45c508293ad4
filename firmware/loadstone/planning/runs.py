"""Fits an on/off planner's problem to the solver that keeps minimum run and rest times."""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers import runs
from loadstone.units import SLOTS

if False:  # typing only
    from loadstone._viper import object
    from loadstone.planning.onoff import OnOffPlanner
    from loadstone.planning.site import Site

# The plan runs at most this many slots ahead of its need, which bounds the tables.
_WIDEST = const(64)
_MOST_SPREAD = const(1_000_000_000)


def solve_runs(planner: "OnOffPlanner", site: "Site") -> bool:
    """Set `site.work.on` from `site.work.price`. False if the times and the bounds conflict."""
    work = site.work
    width = _narrow(planner, site)
    longest = min(max(planner.min_on, planner.min_off), SLOTS)
    tables = planner.tables
    if tables is None or tables.width < width or tables.rows <= longest:
        planner.tables = tables = None
        planner.tables = tables = runs.RunTables(SLOTS, longest, (width + 15) // 16 * 16)
    return _solve(planner, work, tables, site.slots) < 0


@cold
@micropython.viper
def _solve(planner: object, work: object, tables: object, slots: int) -> int:
    return int(
        runs.solve(
            work,
            tables,
            slots,
            work.price,
            planner.least,
            work.index,
            max(planner.min_on, 1),
            max(planner.min_off, 1),
            int(bool(planner.running)),
            planner.held_slots,
        )
    )


@cold
@micropython.viper
def _narrow(planner: object, site: object) -> int:
    """Put the upper bounds in `work.index` and shrink the prices to fit. Return the width."""
    price = ptr32(site.work.price)
    narrowed = ptr16(site.work.index)
    least = ptr16(planner.least)
    most = ptr16(planner.most)
    slots = int(site.slots)
    sign = int(SIGN) << 31
    width = 1
    spread = 0
    for slot in range(slots):
        top = most[slot] if most[slot] <= slot else slot + 1
        if top - least[slot] >= _WIDEST:
            top = least[slot] + _WIDEST - 1
        narrowed[slot] = top
        if top - least[slot] >= width:
            width = top - least[slot] + 1
        value = (price[slot] ^ sign) - sign
        spread += ((value if value > 0 else 0 - value) >> 8) + 2
    shift = 0
    while spread >> shift > _MOST_SPREAD >> 8:
        shift += 1
    for slot in range(slots if shift else 0):
        price[slot] = ((price[slot] ^ sign) - sign) >> shift
    return width
