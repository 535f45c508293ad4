"""Corrects a solar forecast by how its past forecasts for each hour compared with the meter."""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.units import SLOTS, SLOTS_AN_HOUR, UNSET, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone.home.now import Now
    from loadstone.units import Integers

# A correction is in 256ths. Dusk is added to both sides of it, so that it says nothing.
_EXACT = const(256)
_MOST_GAIN = const(640)
_DUSK_W = const(50)


class SolarBias:
    """`usual_w` gives the sun that the household has learned, so many slots from now.

    Where solar power is `measured`, a forecast is scaled by the usual sun over the usual forecast.
    Elsewhere the usual sun is part of the learned load, and only a departure from it is passed on.
    """

    def __init__(self, now: "Now", usual_w: "Callable[[int], int]", measured: bool) -> None:
        self._now = now
        self._usual_w = usual_w
        self._measured = measured
        self.saved = integers(24, UNSET)  # the usual forecast, in each UTC hour
        self._forecast_w = UNSET  # for the present slot, as it came

    @cold
    def correct(self, forecast_w: "Integers", result_w: "Integers") -> None:
        self._forecast_w = forecast_w[0]
        first_slot = self._now.slot
        gain = less_w = 0
        for ahead in range(SLOTS):
            if not ahead or (first_slot + ahead) % SLOTS_AN_HOUR == 0:
                hour = (first_slot + ahead) // SLOTS_AN_HOUR % 24
                usual_w = self._usual_w(ahead)
                less_w = usual_w if self.saved[hour] == UNSET else self.saved[hour]
                gain = _EXACT
                if self._measured:
                    gain = min((usual_w + _DUSK_W) * _EXACT // (less_w + _DUSK_W), _MOST_GAIN)
                    less_w = 0
            power_w = forecast_w[ahead]
            result_w[ahead] = UNSET if power_w == UNSET else power_w * gain // _EXACT - less_w

    @seldom
    def learn(self, weight: int) -> None:
        """Take in the slot that is ending, before the household does and with the same weight."""
        hour = self._now.slot // SLOTS_AN_HOUR % 24
        forecast_w, self._forecast_w = self._forecast_w, UNSET
        if forecast_w == UNSET:
            self.saved[hour] = UNSET
        else:
            said_w = self._usual_w(0) if self.saved[hour] == UNSET else self.saved[hour]
            self.saved[hour] = said_w + (forecast_w - said_w + weight // 2) // weight
