"""A store of heat as the home's file describes it, and what is saved of it.

Temperatures and heat are in the tank's mK: thousandths of a degree of the whole store above the
coldest that it gets. More is always better, in a freezer too.
"""

from loadstone._viper import const
from loadstone.units import SLOTS_A_DAY, SLOTS_AN_HOUR, integers

if False:  # typing only
    from loadstone.configuration import HeatSettings

# Places in `saved`, after the mode.
LOSS_MK = const(1)  # the drop in a day at LOSS_OVER_MK above ambient
CEILING_MK = const(2)  # the highest that it has shown it can reach
LAST_HOUR = const(3)  # of the last estimate, as in Now.hours
HYGIENE_DUE_S = const(4)
HYGIENE_FAILURES = const(5)
HYGIENE_STARTED = const(6)
USE_MK = const(8)  # the usual use in each of 48 hours, as in Now.hours
SEEN_MK = const(56)  # today's draws in each of 24 hours
TODAY_MK = const(80)
WATCHED_S = const(81)
SAVED_SIZE = const(82)

LOSS_OVER_MK = const(40000)
LAYERS = const(8)
# A floor or freezer has no inlet. Its scale starts this far from comfort, on the bad side.
_SPAN_CC = const(4000)


class Tank:
    def __init__(self, settings: "HeatSettings") -> None:
        self.layered = settings["litres"] > 0
        self.direction = -1 if settings["cooling"] else 1
        self.zero_cc = settings["cold_cc"]
        if not self.layered:
            self.zero_cc = settings["comfort_cc"] - _SPAN_CC * self.direction
        self.comfort_mk = self.to_mk(settings["comfort_cc"])
        self.max_mk = self.to_mk(settings["max_cc"])
        self.away_mk = min(self.to_mk(settings["away_cc"]), self.comfort_mk)
        self.ambient_mk = self.to_mk(settings["ambient_cc"])
        wh_per_k = settings["capacity_wh_per_k"]
        # What one slot of running adds.
        heat_mwh = settings["power_w"] * settings["cop_pct"] * 10 // SLOTS_AN_HOUR
        self.heat_mk = max(1, heat_mwh // wh_per_k)
        # The sensor's layer, which is 0 only where there are no others.
        self.sensor = max(1, settings["sensor_height_pct"] * LAYERS // 101) if self.layered else 0
        self.saved = integers(SAVED_SIZE)
        self.saved[LOSS_MK] = settings["loss_w"] * 24 * 1000 // wh_per_k
        self.saved[CEILING_MK] = self.max_mk

    def to_mk(self, temperature_cc: int) -> int:
        return (temperature_cc - self.zero_cc) * 10 * self.direction

    def loss_mk(self, level_mk: int) -> int:
        """The standing loss of one slot. Dividing early keeps the product a small integer."""
        over_dk = max(0, level_mk - self.ambient_mk) // 100
        return self.saved[LOSS_MK] // 32 * over_dk // (SLOTS_A_DAY * LOSS_OVER_MK // 100 // 32)

    def hidden_mk(self, now_mk: int) -> int:
        """The heat that cold water below the sensor can take up unseen."""
        return now_mk * self.sensor // LAYERS
