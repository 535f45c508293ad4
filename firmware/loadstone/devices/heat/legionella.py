"""The hygiene cycle: placed in the cheapest hours before it is due, done only when measured."""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr32
from loadstone.devices.device import MODE, OFF
from loadstone.devices.heat.tank import HYGIENE_DUE_S, HYGIENE_FAILURES, HYGIENE_STARTED
from loadstone.units import DAY_S, HOUR_S, SLOT_S, SLOTS, SLOTS_A_DAY, SLOTS_AN_HOUR

if False:  # typing only
    from loadstone.configuration import LegionellaSettings
    from loadstone.devices.heat.tank import Tank
    from loadstone.units import Integers

_MARGIN_MK = const(1500)  # above the temperature that must be held
_SPARE_SLOTS = const(2)  # on top of the time that heating should take
# A failed cycle is tried so many times, this far apart, and then waits for its usual turn.
_TRIES = const(3)
_RETRY_S = const(2 * 86400)
# It is placed this far ahead at most, when the prices are out, so that the choice is a real one.
_PLACED_AHEAD_SLOTS = const(140)


@cold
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
    def __init__(self, tank: "Tank", settings: "LegionellaSettings") -> None:
        self._tank = tank
        self._target_mk = tank.to_mk(settings["temperature_cc"])
        self.aim_mk = self._target_mk + _MARGIN_MK
        self._hold_s = settings["hold_s"]
        self._every_s = settings["every_days"] * DAY_S
        self._start_s: int | None = None
        self._hot_s = self._tried_s = 0
        self.heating = False  # the plan has done the warming, and now the sensor takes over
        self.problem: str | None = None

    def _slots_to_heat(self, from_mk: int) -> int:
        slots = max(0, self._target_mk - from_mk) // self._tank.heat_mk + _SPARE_SLOTS
        return min(slots, SLOTS_A_DAY)

    def observe(self, elapsed_s: int, now_s: "int | None", now_mk: int) -> None:
        saved = self._tank.saved
        self.heating = False
        self.problem = None
        if now_s is None:
            return
        if not saved[HYGIENE_STARTED] or saved[HYGIENE_DUE_S] > now_s + self._every_s + DAY_S:
            # Nothing is known of the tank's past, or the clock was wrong.
            saved[HYGIENE_STARTED] = 1
            saved[HYGIENE_DUE_S] = now_s + DAY_S
        if self._has_held(elapsed_s, now_mk):
            saved[HYGIENE_DUE_S] = now_s + self._every_s
            saved[HYGIENE_FAILURES] = 0
            self._start_s = None
        if self._start_s is None or now_s < self._start_s or saved[MODE] >= OFF:
            self._tried_s = 0
        else:
            self._keep_trying(elapsed_s, now_s, now_mk)
        if saved[HYGIENE_FAILURES]:
            self.problem = "legionella cycle did not reach its temperature"

    def _has_held(self, elapsed_s: int, now_mk: int) -> bool:
        self._hot_s = min(self._hot_s + elapsed_s, DAY_S) if now_mk >= self._target_mk else -1
        # The interval that ends at the first hot reading was not all hot.
        if self._hot_s < 0:
            self._hot_s = -elapsed_s
        return self._hot_s >= self._hold_s

    def _keep_trying(self, elapsed_s: int, now_s: int, now_mk: int) -> None:
        saved = self._tank.saved
        self._tried_s += elapsed_s
        warmed = self._tried_s > self._slots_to_heat(self._tank.comfort_mk) * SLOT_S
        self.heating = warmed and now_mk < self.aim_mk
        if self._tried_s > self._slots_to_heat(0) * SLOT_S + self._hold_s + HOUR_S:
            saved[HYGIENE_FAILURES] += 1
            wait_s = _RETRY_S if saved[HYGIENE_FAILURES] % _TRIES else self._every_s
            saved[HYGIENE_DUE_S] = now_s + wait_s
            self._start_s = None

    def place(self, slot: int, prices: "Integers") -> int:
        """The slot, counted from `slot`, by whose end the tank must be at `aim_mk`; or else -1."""
        saved = self._tank.saved
        warming = self._slots_to_heat(self._tank.comfort_mk)
        if self._start_s is None or not self._tried_s:
            due = saved[HYGIENE_DUE_S] // SLOT_S - slot
            self._start_s = None
            if due >= _PLACED_AHEAD_SLOTS or not saved[HYGIENE_STARTED]:
                return -1
            width = min(warming + self._hold_s // SLOT_S, SLOTS)
            end: int = _cheapest_end(prices, width, max(due - SLOTS_AN_HOUR, width))
            self._start_s = (slot + end - width) * SLOT_S
        return self._start_s // SLOT_S - slot + warming - 1
