"""A home battery: it follows the plan's intent, and the grid meter between replans."""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.devices.device import AUTO, BOOST, IDLE_PCT, MODE, Device
from loadstone.planning.storage import StoragePlanner
from loadstone.units import DAY_S, HOUR_S, decimal, integers

if False:  # typing only
    from loadstone.configuration import BatterySettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

_DEADBAND_W = const(50)
_STEP_EVERY_S = const(5)
_TURN_EVERY_S = const(60)
_JUMP_PERMILLE = const(100)  # a charge that moves this far in one reading needs a new plan
_BELIEVED_TIMES = const(4)  # its rated power: the file may be wrong, but not by more
# Outside this range of charge a battery slows down by itself.
_TAPERS_BELOW_PERMILLE = const(200)
_TAPERS_ABOVE_PERMILLE = const(850)
# How long it is distrusted when it strays from its setpoint, and when it goes the other way.
_STRAY_S = const(900)
_CONTRARY_S = const(6 * 3600)
# What is left at the horizon saves buying it in the cheapest hour, less a margin for doubt.
_END_PRICE_EIGHTHS = const(7)


class Battery(Device):
    balances = True
    planner: StoragePlanner
    _planner_class = StoragePlanner
    _contrary = False
    _distrusted_s = 0  # how much longer what was measured overrules the file

    def __init__(self, settings: "BatterySettings", given: "Given") -> None:
        self.planner = planner = self._planner_class(
            settings["charge_w"],
            settings["discharge_w"],
            settings["charge_permille"],
            settings["discharge_permille"],
            settings["wear"],
        )
        super().__init__(settings, given)
        self._charge = given.reading("charge_permille")
        self._capacity_wh = settings["capacity_wh"]
        self._min_permille = settings["min_permille"]
        self._max_permille = settings["max_permille"]
        planner.min_wh = self._to_wh(self._min_permille)
        planner.max_wh = self._to_wh(self._max_permille)
        # An inverter may run the home by itself while it is told nothing.
        self.idle_w = 2 * planner.charge_w
        self._charge_w, self._discharge_w = planner.charge_w, planner.discharge_w
        self.saved = integers(MODE + 1)
        self._permille: int | None = None
        self._steady_s = self._direction_s = _TURN_EVERY_S
        self._direction = self._boost_s = 0

    def _to_wh(self, permille: int) -> int:
        return permille * self._capacity_wh // 1000

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        self._steady_s = min(self._steady_s + elapsed_s, _TURN_EVERY_S)
        self._direction_s = min(self._direction_s + elapsed_s, _TURN_EVERY_S)
        self._read_charge()
        if self._distrusted_s > elapsed_s:
            self._distrusted_s -= elapsed_s
        elif self._distrusted_s:
            self._trust_the_file()
        if self.saved[MODE] == BOOST:
            self._time_boost(elapsed_s)
        else:
            self._boost_s = 0

    @seldom
    def _trust_the_file(self) -> None:
        self.planner.charge_w, self.planner.discharge_w = self._charge_w, self._discharge_w
        self._distrusted_s, self._contrary, self.misrated = 0, False, None

    def _read_charge(self) -> None:
        permille, before = self._charge.get(), self._permille
        if permille is None or not 0 <= permille <= 1000:
            permille = None
            self.problem = "battery charge is unknown"
            if before is not None:
                self.status.replan()
        elif before is None or abs(permille - before) > _JUMP_PERMILLE:
            self.status.replan()
        self._permille = permille

    def _time_boost(self, elapsed_s: int) -> None:
        """A battery may call itself full just short of the maximum, so a boost has a time limit."""
        self._boost_s += elapsed_s
        timed_out = self._boost_s // (2 * HOUR_S) > self._capacity_wh // self.planner.charge_w
        if timed_out or (self._permille or 0) >= self._max_permille:
            self.saved[MODE] = AUTO

    def believable_w(self) -> int:
        return max(self._charge_w, self._discharge_w) * _BELIEVED_TIMES

    @seldom
    def rerate(self, measured_w: int, pct: int) -> None:
        planner, lasts_s = self.planner, _STRAY_S
        if pct <= -IDLE_PCT:
            self.misrated = "goes against its setpoint: check the signs"
            self._contrary, lasts_s = True, _CONTRARY_S
            self.status.replan()
        elif pct > 100:
            self.note_rating(pct)
        elif not _TAPERS_BELOW_PERMILLE < (self._permille or 0) < _TAPERS_ABOVE_PERMILLE:
            return
        elif pct < IDLE_PCT:
            self.misrated = "does not follow its setpoint"
        else:
            # Only once, or one that gives a part of each command would be told ever less.
            if measured_w > 0 and planner.charge_w == self._charge_w:
                planner.charge_w = measured_w
            elif measured_w < 0 and planner.discharge_w == self._discharge_w:
                planner.discharge_w = -measured_w
            self.note_rating(pct)
            lasts_s = DAY_S
        self._distrusted_s = max(self._distrusted_s, lasts_s)

    @cold
    def prepare(self) -> None:
        if self._permille is None or self._contrary:
            self.planner.active = False
            return
        self.planner.stored_wh = self._to_wh(self._permille)
        self.planner.end_price = max(0, min(self.prices.buy)) * _END_PRICE_EIGHTHS // 8

    def drive(self, room: "Room") -> None:
        self.following = False
        super().drive(room)
        # An inverter that is told to follow the meter knows none of our limits.
        self.following = self.following and self.power_w < min(room.fuse_w, room.limit_w)

    def wanted_w(self, room: "Room") -> int:
        status = self.status
        self.stop_now = True
        if self._permille is None or room.blind or self._contrary:
            self.reason = "idle: no reading"
            return 0
        if self.saved[MODE] == BOOST:
            self.reason = "boost"
            power_w = self.planner.charge_w
        elif status.pending and status.planned:
            power_w = self.power_w
        elif not status.planned or not self.planner.active:
            self.reason = "idle: no plan"
            return 0
        else:
            power_w = self._steadied_w(self._planned_w(room.rest_w))
        self.stop_now = False
        allowed_w = self.fit_w(room, power_w, power_w)
        self.following = self.following and allowed_w == power_w
        if power_w and not allowed_w:
            self.reason = "full" if power_w > 0 else "at its reserve"
            if power_w < 0 and self._permille > self._min_permille:
                self.reason = "export limit"
            self.stop_now = power_w < 0
        return allowed_w

    def _planned_w(self, rest_w: int) -> int:
        planned_w, planned_net_w = self.plan_w[0], self.status.net_w
        if self.status.has_target:
            self.reason = "following the target"
            return planned_net_w - rest_w
        if planned_w > 0 and planned_net_w > _DEADBAND_W:
            self.reason = "charging from the grid"
            return max(planned_w, -rest_w)
        if planned_w < 0 and planned_net_w < -_DEADBAND_W:
            self.reason = "selling to the grid"
            return min(planned_w, -rest_w)
        return self._balance_w(rest_w, planned_w, abs(planned_net_w) <= _DEADBAND_W)

    def _balance_w(self, rest_w: int, planned_w: int, balanced: bool) -> int:
        """Offset the meter as far as the value of stored energy makes that worthwhile."""
        planner = self.planner
        # Prices are in tens here, so that their products stay small integers.
        worth = planner.outcome // 10
        low_w = min(planned_w, 0)
        high_w = max(planned_w, 0)
        saving = (self.prices.buy[0] - planner.wear) // 10 * planner.discharge_permille // 1000
        if saving > worth or (balanced and planned_w < 0):
            low_w = -planner.discharge_w
        pays = self.prices.sell[0] // 10 < worth * planner.charge_permille // 1000
        if pays or (balanced and planned_w > 0):
            high_w = planner.charge_w
        power_w = max(low_w, min(-rest_w, high_w))
        self.following = power_w == -rest_w
        if abs(power_w) < _DEADBAND_W:
            self.reason = "holding for a better time"
        else:
            self.reason = "storing surplus" if power_w > 0 else "supplying the home"
        return power_w

    def _steadied_w(self, power_w: int) -> int:
        """Ignore the meter's noise, and go through zero rather than reverse in quick turns."""
        if abs(power_w) < _DEADBAND_W:
            return 0
        if power_w * self._direction < 0 and self._direction_s < _TURN_EVERY_S:
            return 0
        if self._steady_s < _STEP_EVERY_S or abs(power_w - self.power_w) < _DEADBAND_W:
            return self.power_w
        return power_w

    def minimum_run_w(self, room: "Room") -> int:
        return self.fit_w(room, self.power_w, self.power_w)

    def fit_w(self, room: "Room", most_w: int, wanted_w: int) -> int:
        """Below zero, `most_w` makes it discharge, to hold a limit that the home would break."""
        permille = self._permille or 0
        low_w = -self.planner.discharge_w if permille > self._min_permille else 0
        high_w = self.planner.charge_w if permille < self._max_permille else 0
        return min(max(low_w, room.least_w, most_w), high_w)

    def switch(self, power_w: int) -> None:
        if power_w != self.power_w:
            self._steady_s = 0
        if power_w and power_w * self._direction <= 0:
            self._direction = 1 if power_w > 0 else -1
            self._direction_s = 0
        super().switch(power_w)

    def set_least_charge(self, permille: int) -> None:
        self._min_permille = permille
        self.planner.min_wh = self._to_wh(permille)

    @seldom
    def details(self) -> str:
        return '"charge_pct":' + decimal(self._permille, 1)
