"""A battery whose inverter chooses its own power, within what it was told."""

from loadstone._viper import const
from loadstone.devices.battery import Battery
from loadstone.units import DAY_S

# Its meter may read this much of its rated power, as some measure on the far side of the losses.
_RATED_PCT = const(125)


class SelfRunBattery(Battery):
    """Only its meter tells what it does."""

    runs_alone = True

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        measured_w = self.measured_w or 0
        rated_w = self._charge_w if measured_w > 0 else self._discharge_w
        if rated_w * _RATED_PCT // 100 < abs(measured_w) <= self.believable_w():
            self.misrated = self.misrated or "measures more power than configured"
            self._distrusted_s = DAY_S
