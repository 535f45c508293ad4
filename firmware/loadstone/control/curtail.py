"""Caps solar production where export is limited, or priced below zero."""

from loadstone.control.outputs import Setpoints
from loadstone.units import SLOTS, integers

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller


class Curtailment:
    def __init__(self, home: "Controller", site: "dict[str, Any]") -> None:
        self.home = home
        self.power_w = self.peak_w = site["solar_peak_w"]
        self.changed_s = -10
        home.site.solar_w = integers(SLOTS)
        home.setpoints.append(Setpoints(self, site["curtail"], 60))

    def drive(self) -> None:
        """Runs after the devices, so that they take what they can first."""
        home = self.home
        guard = home.guard
        solar_w = home.reading("solar_w")
        allowed_w = 0 if home.planned and home.site.sell[0] < 0 else guard.export_limit_w
        if guard.blind:
            # With no meter, only the export limit itself is sure to be safe.
            cap_w = guard.export_limit_w
        else:
            # The margin lets the meter show a little export, for a battery or a car to follow.
            margin_w = 150 if allowed_w < guard.export_limit_w else 0
            making_w = self.power_w if solar_w is None else abs(solar_w)
            cap_w = making_w + guard.net_w + allowed_w + margin_w
            if home.planned and home.site.sell[0] < 0 and home.site.buy[0] < 0:
                # Importing earns money, so the plan counts on no solar at all.
                cap_w = 0
        cap_w = max(0, min(cap_w, self.peak_w))
        differs = abs(cap_w - self.power_w) >= 50 or cap_w == self.peak_w != self.power_w
        if differs and home.uptime_s - self.changed_s >= 10:
            self.power_w = cap_w
            self.changed_s = home.uptime_s
