"""A car whose charge is read, or that has a minimum: targets in percent, and vehicle-to-grid."""

from loadstone._packing import cold
from loadstone._viper import const
from loadstone.devices.car.car import Car
from loadstone.devices.car.session import DELIVERED_WH
from loadstone.devices.device import BOOST, MODE, OFF

if False:  # typing only
    from loadstone.configuration import CarSettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

_FULL_PERMILLE = const(1000)
# While its charge is unknown it waits for prices in the lowest part of their range, or until an
# empty car would have only this long in hand.
_CHEAP_PART = const(4)
_IN_HAND_MIN = const(15)


class WatchedCar(Car):
    def __init__(self, settings: "CarSettings", given: "Given") -> None:
        super().__init__(settings, given)
        self._min_wh = settings["min_wh"]
        self._min_permille = settings["min_permille"]
        self._below_minimum = self._must_start = False
        self._cheap = 0

    def up_to_wh(self, permille: int) -> int:
        """Energy at the plug that brings the car to `permille`. Unknown charge counts as empty."""
        since_wh = self.saved[DELIVERED_WH] - self._permille_at_wh
        return (permille - (self.permille or 0)) * (self.full_wh // 10) // 100 - since_wh

    def _is_unknown(self) -> bool:
        return self.permille is None and self._target_permille() > 0

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        if self._is_unknown() and self.connected and self.saved[MODE] < OFF and self.need_wh > 0:
            self.problem = self.problem or "car's charge is unknown"
        else:
            self._must_start = False

    def _follow_charge(self) -> None:
        permille = self.charge.get()
        if permille is not None and 0 <= permille <= 1000 and permille != self.permille:
            if self.permille is None:
                # It was planned as empty.
                self.tight = self.behind = False
            elif permille > self.permille:
                self.refused_s = 0
            self.permille = permille
            self._permille_at_wh = self.saved[DELIVERED_WH]

    def lacking_wh(self) -> int:
        self._follow_charge()
        need_wh = super().lacking_wh()
        short_wh = self._min_wh - self.saved[DELIVERED_WH] if self._min_wh else 0
        if self.permille is not None and self.full_wh:
            need_wh = min(need_wh, self.up_to_wh(_FULL_PERMILLE))
            short_wh = min(short_wh, self.up_to_wh(_FULL_PERMILLE))
            if self._min_permille:
                short_wh = self.up_to_wh(self._min_permille)
        if target_permille := self._target_permille():
            need_wh = self.up_to_wh(target_permille)
        if self._below_minimum and short_wh <= 0:
            self.status.replan()
        self._below_minimum = short_wh > 0
        return max(need_wh, short_wh) if short_wh > 0 else need_wh

    def shortfall_wh(self) -> int:
        return 0 if self._is_unknown() else super().shortfall_wh()

    def room_wh(self) -> int:
        known = self.full_wh and self.permille is not None
        return self.up_to_wh(_FULL_PERMILLE) if known else super().room_wh()

    @cold
    def prepare(self) -> None:
        super().prepare()
        planner = self.planner
        if not planner.active:
            return
        if self.permille is None:
            prices = self.prices.buy[: planner.end_slot]
            self._cheap = min(prices) + (max(prices) - min(prices)) // _CHEAP_PART
        elif self.full_wh and planner.discharge_steps:
            planner.floor_wh = min(0, self.up_to_wh(self.floor_permille))
            planner.need_wh = max(self.need_wh, planner.floor_wh)

    def wanted_w(self, room: "Room") -> int:
        power_w = super().wanted_w(room)
        if power_w < 0 or (not power_w and self.power_w < 0 and not self.stop_now):
            return self._discharge_w(room, power_w)
        return power_w

    def _discharge_w(self, room: "Room", power_w: int) -> int:
        """Keep to the floor and the export limit, in a minimum run too."""
        most_w = 0 if room.blind else -room.least_w
        most_w -= most_w % self.step_w
        if self.charge.get() is None or self.up_to_wh(self.floor_permille) >= 0:
            self.reason = "at its discharge floor"
        elif most_w < (self.min_w if power_w else -self.power_w):
            self.reason = "no meter reading" if room.blind else "export limit"
        else:
            return max(power_w, -most_w)
        self.stop_now = True
        return 0

    def _unlimited_w(self, room: "Room") -> int:
        if self.saved[MODE] == BOOST or not self.status.planned or not self.planner.active:
            return super()._unlimited_w(room)
        if self._below_minimum:
            self.reason = "below its minimum charge"
            return self.max_w
        if self._is_unknown() and self.need_wh > 0:
            if self.need_wh >= self.rate_w() // 60 * (self._minutes_left() - _IN_HAND_MIN):
                self._must_start = self.behind = True
            if self.prices.buy[0] > self._cheap and not self._must_start:
                self.reason = "waiting for its charge reading"
                return 0
        return super()._unlimited_w(room)
