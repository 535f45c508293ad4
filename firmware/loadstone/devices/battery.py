"""A home battery: it follows the plan's intent, and the grid meter between replans."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.device import Device
from loadstone.planning.storage import StoragePlanner
from loadstone.units import UNSET, decimal, integers

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller

_BOOST = const(1)
_DEADBAND_W = const(50)
_STEP_EVERY_S = const(5)
_TURN_EVERY_S = const(60)


class Battery(Device):
    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        self.charge_w: int = settings["charge_w"]
        self.discharge_w: int = settings["discharge_w"]
        self.charge_permille: int = settings["charge_permille"]
        self.discharge_permille: int = settings["discharge_permille"]
        self.wear: int = settings["wear"]
        self.planner = StoragePlanner(
            self.charge_w,
            self.discharge_w,
            self.charge_permille,
            self.discharge_permille,
            self.wear,
        )
        super().__init__(home, settings, hardware)
        self.capacity_wh: int = settings["capacity_wh"]
        self.min_permille: int = settings["min_permille"]
        self.max_permille: int = settings["max_permille"]
        self.planner.min_wh = self._to_wh(self.min_permille)
        self.planner.max_wh = self._to_wh(self.max_permille)
        # An inverter may run the home by itself while it is told nothing.
        self.idle_w = 2 * self.charge_w
        self.saved = integers(1)
        self.permille: int | None = None
        self.following = False
        self.steady_s = self.direction_s = _TURN_EVERY_S
        self.direction = self.boost_s = 0

    def _to_wh(self, permille: int) -> int:
        return permille * self.capacity_wh // 1000

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        self.steady_s = min(self.steady_s + elapsed_s, _TURN_EVERY_S)
        self.direction_s = min(self.direction_s + elapsed_s, _TURN_EVERY_S)
        permille = self.reading(".charge_permille")
        if permille is not None and not 0 <= permille <= 1000:
            permille = None
        if (permille is None) != (self.permille is None) or (
            permille is not None and abs(permille - (self.permille or 0)) > 100
        ):
            self.home.replan()
        self.permille = permille
        if permille is None:
            self.problem = "battery charge is unknown"
        # A battery may call itself full just short of the maximum, so a boost has a time limit.
        self.boost_s = self.boost_s + elapsed_s if self.saved[0] == _BOOST else 0
        timed_out = self.boost_s // 7200 > self.capacity_wh // self.charge_w
        if self.saved[0] == _BOOST and (timed_out or (permille or 0) >= self.max_permille):
            self.saved[0] = 0

    @seldom
    def prepare(self) -> None:
        if self.permille is None:
            self.planner.active = False
            return
        self.planner.stored_wh = self._to_wh(self.permille)
        # What is left at the horizon saves buying it in the cheapest hour.
        self.planner.end_price = max(0, min(self.home.site.buy)) * 7 // 8

    def drive(self, fuse_room_w: int, limit_room_w: int) -> None:
        self.following = False
        super().drive(fuse_room_w, limit_room_w)
        # An inverter that is told to follow the meter knows none of our limits.
        self.following = self.following and self.power_w < min(fuse_room_w, limit_room_w)

    def wanted_w(self) -> int:
        home = self.home
        self.stop_now = True
        if self.permille is None or home.guard.blind:
            self.reason = "idle: no reading"
            return 0
        if self.saved[0] == _BOOST:
            self.reason = "boost"
            power_w = self.charge_w
        elif home.pending and home.planned:
            power_w = self.power_w
        elif not home.planned or not self.planner.active:
            self.reason = "idle: no plan"
            return 0
        else:
            power_w = self._steadied_w(self._balance_w())
        self.stop_now = False
        allowed_w = self.fit_w(power_w, power_w)
        self.following = self.following and allowed_w == power_w
        if power_w and not allowed_w:
            self.reason = "full" if power_w > 0 else "at its reserve"
            self.stop_now = power_w < 0
        return allowed_w

    def _balance_w(self) -> int:
        """Offset the meter as far as the value of stored energy makes that worthwhile."""
        home = self.home
        site = home.site
        planned_w = self.plan_w[0]
        planned_net_w = home.planned_net_w
        rest_w = home.guard.rest_w
        if site.target_w and site.target_w[0] != UNSET:
            self.reason = "following the target"
            return planned_net_w - rest_w
        if planned_w > 0 and planned_net_w > _DEADBAND_W:
            self.reason = "charging from the grid"
            return max(planned_w, -rest_w)
        if planned_w < 0 and planned_net_w < -_DEADBAND_W:
            self.reason = "selling to the grid"
            return min(planned_w, -rest_w)

        worth = self.planner.worth // 10
        balanced = abs(planned_net_w) <= _DEADBAND_W
        low_w = min(planned_w, 0)
        high_w = max(planned_w, 0)
        pays = (site.buy[0] - self.wear) // 10 * self.discharge_permille // 1000 > worth
        if pays or (balanced and planned_w < 0):
            low_w = -self.discharge_w
        pays = site.sell[0] // 10 < worth * self.charge_permille // 1000
        if pays or (balanced and planned_w > 0):
            high_w = self.charge_w
        power_w = max(low_w, min(-rest_w, high_w))
        self.following = power_w == -rest_w
        self.reason = "storing surplus" if power_w > 0 else "supplying the home"
        if abs(power_w) < _DEADBAND_W:
            self.reason = "holding for a better time"
        return power_w

    def _steadied_w(self, power_w: int) -> int:
        """Ignore the meter's noise, and go through zero rather than reverse in quick turns."""
        if abs(power_w) < _DEADBAND_W:
            power_w = 0
        if power_w * self.direction < 0 and self.direction_s < _TURN_EVERY_S:
            return 0
        if power_w and (self.steady_s < _STEP_EVERY_S or abs(power_w - self.power_w) < _DEADBAND_W):
            return self.power_w
        return power_w

    def fit_w(self, room_w: int, wanted_w: int = 0) -> int:
        """Negative room makes the battery discharge, to hold a limit that the home would break."""
        permille = self.permille or 0
        low_w = -self.discharge_w if permille > self.min_permille else 0
        high_w = self.charge_w if permille < self.max_permille else 0
        power_w = max(low_w, self.home.guard.least_w, min(room_w, high_w))
        return min(power_w, high_w)

    def switch(self, power_w: int) -> None:
        if power_w != self.power_w:
            self.steady_s = 0
        if power_w and power_w * self.direction <= 0:
            self.direction = 1 if power_w > 0 else -1
            self.direction_s = 0
        super().switch(power_w)

    @seldom
    def details(self) -> str:
        return '"charge_pct":' + decimal(self.permille, 1)
