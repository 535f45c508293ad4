"""The hygiene cycle: placed in the cheapest hours before it is due, done only when measured."""

from loadstone._packing import seldom
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.units import SLOTS

if False:  # typing only
    from typing import Any

    from loadstone.devices.boiler import Boiler

_OFF = const(2)
# Places in the boiler's `saved`.
_DUE = const(4)
_FAILURES = const(5)
_STARTED = const(6)

_MARGIN_MK = const(1500)
_TRIES = const(3)


@micropython.viper
def _cheapest_end(prices: ptr32, width: int, end: int) -> int:
    """Where the cheapest `width` slots in a row end, at `end` at the latest.

    The last of equal windows leaves the plan the most cheap slots to warm the tank in.
    """
    sign = int(SIGN) << 31
    best_end = width
    best = total = 0
    for slot in range(end):
        total += (prices[slot] ^ sign) - sign
        if slot >= width:
            total -= (prices[slot - width] ^ sign) - sign
        if slot < width or total <= best:
            best = total
            best_end = slot + 1
    return best_end


class Legionella:
    def __init__(self, boiler: "Boiler", settings: "dict[str, Any]") -> None:
        self.boiler = boiler
        self.target_mk = boiler.to_mk(settings["temperature_cc"])
        self.hold_s = settings["hold_s"]
        self.every_s = settings["every_days"] * 86400
        self.start_s: int | None = None
        self.hot_s = self.tried_s = 0
        self.heating = False

    def _slots_to_heat(self, from_mk: int) -> int:
        return min(max(0, self.target_mk - from_mk) // self.boiler.heat_mk + 2, 96)

    def observe(self, elapsed_s: int, now_mk: int) -> None:
        boiler = self.boiler
        saved = boiler.saved
        now_s = boiler.home.now_s
        self.heating = False
        if now_s is None:
            return
        if not saved[_STARTED] or saved[_DUE] > now_s + self.every_s + 86400:
            # Nothing is known of the tank's past, or the clock was wrong.
            saved[_STARTED] = 1
            saved[_DUE] = now_s + 86400
        self.hot_s = min(self.hot_s + elapsed_s, 86400) if now_mk >= self.target_mk else -1
        # The interval that ends at the first hot reading was not all hot.
        if self.hot_s < 0:
            self.hot_s = -elapsed_s
        if self.hot_s >= self.hold_s:
            saved[_DUE] = now_s + self.every_s
            saved[_FAILURES] = 0
            self.start_s = None
        if self.start_s is None or now_s < self.start_s or saved[0] >= _OFF:
            self.tried_s = 0
        else:
            self.tried_s += elapsed_s
            # The plan does the warming. Only then does the sensor take over.
            warmed = self.tried_s > self._slots_to_heat(boiler.comfort_mk) * 900
            self.heating = warmed and now_mk < self.target_mk + _MARGIN_MK
            if self.tried_s > self._slots_to_heat(0) * 900 + self.hold_s + 3600:
                saved[_FAILURES] += 1
                saved[_DUE] = now_s + (2 * 86400 if saved[_FAILURES] % _TRIES else self.every_s)
                self.start_s = None
        if saved[_FAILURES]:
            boiler.problem = "legionella cycle did not reach its temperature"

    @seldom
    def prepare(self) -> None:
        boiler = self.boiler
        slot = boiler.home.slot
        warming = self._slots_to_heat(boiler.comfort_mk)
        if self.start_s is None or not self.tried_s:
            due = boiler.saved[_DUE] // 900 - slot
            self.start_s = None
            # Wait until the prices of the last day are out, so that the choice is a real one.
            if due >= 140 or not boiler.saved[_STARTED]:
                return
            width = min(warming + self.hold_s // 900, SLOTS)
            start = _cheapest_end(boiler.home.site.buy, width, max(due - 4, width)) - width
            self.start_s = (slot + start) * 900
        boiler.require(self.start_s // 900 - slot + warming - 1, self.target_mk + _MARGIN_MK)
