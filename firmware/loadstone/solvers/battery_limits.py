"""Refuses a battery problem whose numbers could pass 32 bits, or whose arrays are too short."""

from loadstone._viper import SIGN, micropython, ptr32
from loadstone.solvers.meter import LEVELS
from loadstone.units import SLOTS, UNSET

if False:  # typing only
    from loadstone._viper import object
    from loadstone.solvers.battery import Battery
    from loadstone.solvers.meter import Meter
    from loadstone.solvers.workspace import Workspace


def check(work: "Workspace", meter: "Meter", battery: "Battery") -> None:
    _check("charge_w", battery.charge_w, 0, 100_000)
    _check("discharge_w", battery.discharge_w, 0, 100_000)
    _check("charge_permille", battery.charge_permille, 500, 1000)
    _check("discharge_permille", battery.discharge_permille, 500, 1000)
    _check("wear", battery.wear, 0, 4_000_000)
    _check("end_price", battery.end_price, -4_000_000, 4_000_000)
    _check("stored_wh", battery.stored_wh, 0, 1_000_000)
    _check("max_wh", battery.max_wh, 0, 1_000_000)
    _check("min_wh", battery.min_wh, 0, battery.max_wh)
    slots = meter.slots
    _check("slots", slots, 1, min(len(battery.plan_w), len(meter.net_w), len(work.price)))
    if len(getattr(work, "amount", "")) < max(slots, SLOTS) or len(work.level) < LEVELS * slots:
        raise ValueError("the workspace needs at least 200 slots, and 8 levels for each slot used")
    _check("first_slot_s", meter.first_slot_s, 1, 900)
    _check("weight", meter.weight, 0, 1_000_000)
    _check("export_limit_w", meter.export_limit_w or 0, 0, 1_000_000)
    _check_all("buy", meter.buy, slots, -4_000_000, 4_000_000, 0)
    _check_all("sell", meter.sell, slots, -4_000_000, 4_000_000, 0)
    _check_all("base_w", meter.base_w, slots, -250_000, 250_000, 0)
    _check_all("limit_w", meter.limit_w, slots, 0, 1_000_000, 1)
    if meter.solar_w is not None:
        _check_all("solar_w", meter.solar_w, slots, 0, 250_000, 0)
    if meter.target_w is not None:
        _check_all("target_w", meter.target_w, slots, -250_000, 250_000, 1)


def _check(name: str, value: int, lowest: int, highest: int) -> None:
    if not lowest <= value <= highest:
        raise ValueError("%s must be from %d to %d" % (name, lowest, highest))


@micropython.viper
def _check_all(name: object, values: object, slots: int, low: int, high: int, gaps: int) -> int:
    if int(len(values)) < slots:
        raise ValueError("%s is shorter than slots" % name)
    pointer = ptr32(values)
    sign = int(SIGN) << 31
    unset = int(UNSET) if gaps else low
    for slot in range(slots):
        value = (pointer[slot] ^ sign) - sign
        if (value < low or value > high) and value != unset:
            _check(name, values[slot], low, high)
    return 0
