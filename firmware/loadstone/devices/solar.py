"""Caps solar production where export is limited, or priced below zero."""

from loadstone._viper import const
from loadstone.units import PLENTY_W

if False:  # typing only
    from loadstone.configuration import InverterSettings
    from loadstone.devices.device import Given
    from loadstone.home.reading import Reading

# While export does not pay, the meter may still show this, for a battery or a car to follow.
_MARGIN_W = const(150)
_LEAST_CHANGE_W = const(50)
_CHANGE_EVERY_S = const(10)


class Inverter:
    """`power_w` is its share of the cap."""

    following = False

    def __init__(self, settings: "InverterSettings", meter: "Reading", volts: int) -> None:
        self.meter = meter
        self.step_w = volts
        self._least_w = settings["least_w"]
        self._most_w = self.power_w = settings["most_w"]

    def limit(self, cap_w: int) -> None:
        self.power_w = max(self._least_w, min(cap_w, self._most_w))


class Curtailment:
    """`power_w` is the cap of all its `inverters` together."""

    def __init__(self, peak_w: int, export_limit_w: int, given: "Given") -> None:
        self._now = given.now
        self._prices = given.prices
        self._status = given.status
        self._meter = given.reading("solar_w")
        self._export_limit_w = export_limit_w
        self.inverters: list[Inverter] = []
        self.power_w = self._peak_w = peak_w
        self._changed_s = -_CHANGE_EVERY_S

    def drive(self, grid_w: "int | None") -> None:
        """`grid_w` is what the devices leave, so that they take what they can first."""
        # With no meter, only the export limit itself is sure to be safe.
        cap_w = self._export_limit_w if grid_w is None else self._wanted_w(grid_w)
        cap_w = max(0, min(cap_w, self._peak_w))
        lifted = cap_w == self._peak_w != self.power_w
        if self._now.uptime_s - self._changed_s >= _CHANGE_EVERY_S:
            if lifted or abs(cap_w - self.power_w) >= _LEAST_CHANGE_W:
                self.power_w = cap_w
                self._changed_s = self._now.uptime_s
            if self._share():
                self._changed_s = self._now.uptime_s

    def _share(self) -> bool:
        """Each keeps what it makes and gets an equal part of the rest, so shade wastes nothing.

        Says whether any share has changed.
        """
        cap_w, count = self.power_w, len(self.inverters)
        made_w = 0
        for inverter in self.inverters:
            each_w = inverter.meter.get()
            made_w = PLENTY_W if each_w is None else made_w + abs(each_w)
            if each_w is None:
                break
        changed = False
        for inverter in self.inverters:
            share_w = cap_w if cap_w == self._peak_w else cap_w // count
            if cap_w < self._peak_w and made_w < PLENTY_W:
                own_w = abs(inverter.meter.get() or 0)
                share_w = own_w + (cap_w - made_w) // count
                if made_w > cap_w:
                    share_w = own_w * (cap_w * 1024 // made_w) // 1024 if count > 1 else cap_w
            before_w = inverter.power_w
            inverter.limit(share_w)
            if self._changed_s != self._now.uptime_s:
                if abs(inverter.power_w - before_w) < _LEAST_CHANGE_W // count:
                    inverter.power_w = before_w
            changed = changed or inverter.power_w != before_w
        return changed

    def _wanted_w(self, grid_w: int) -> int:
        export_w = self._export_limit_w
        if self._status.planned and self._prices.sell[0] < 0:
            if self._prices.buy[0] < 0:
                return 0  # Importing earns money, so the plan counts on no solar at all.
            export_w = _MARGIN_W if export_w else 0
        solar_w = self._meter.get()
        return (self.power_w if solar_w is None else abs(solar_w)) + grid_w + export_w
