"""Caps solar production where export is limited, or priced below zero."""

from loadstone._viper import const

if False:  # typing only
    from loadstone.devices.device import Given

# While export does not pay, the meter may still show this, for a battery or a car to follow.
_MARGIN_W = const(150)
_LEAST_CHANGE_W = const(50)
_CHANGE_EVERY_S = const(10)


class Curtailment:
    """`power_w` is the cap."""

    following = False

    def __init__(self, peak_w: int, export_limit_w: int, given: "Given") -> None:
        self._now = given.now
        self._prices = given.prices
        self._status = given.status
        self._meter = given.reading("solar_w")
        self._export_limit_w = export_limit_w
        self.step_w = given.volts
        self.power_w = self._peak_w = peak_w
        self._changed_s = -_CHANGE_EVERY_S

    def drive(self, grid_w: "int | None") -> None:
        """`grid_w` is what the devices leave, so that they take what they can first."""
        # With no meter, only the export limit itself is sure to be safe.
        cap_w = self._export_limit_w if grid_w is None else self._wanted_w(grid_w)
        cap_w = max(0, min(cap_w, self._peak_w))
        lifted = cap_w == self._peak_w != self.power_w
        if lifted or abs(cap_w - self.power_w) >= _LEAST_CHANGE_W:
            if self._now.uptime_s - self._changed_s >= _CHANGE_EVERY_S:
                self.power_w = cap_w
                self._changed_s = self._now.uptime_s

    def _wanted_w(self, grid_w: int) -> int:
        export_w = self._export_limit_w
        if self._status.planned and self._prices.sell[0] < 0:
            if self._prices.buy[0] < 0:
                return 0  # Importing earns money, so the plan counts on no solar at all.
            export_w = _MARGIN_W if export_w else 0
        solar_w = self._meter.get()
        return (self.power_w if solar_w is None else abs(solar_w)) + grid_w + export_w
