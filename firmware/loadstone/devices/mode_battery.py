"""A battery that takes a mode, not a power: charge in full, hold, or run the home by itself."""

from loadstone._viper import const
from loadstone.devices.device import BOOST, MODE, TOLERANCE_PCT
from loadstone.devices.self_run_battery import SelfRunBattery
from loadstone.planning.modes import ModePlanner
from loadstone.units import DAY_S

if False:  # typing only
    from loadstone.configuration import BatterySettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

_HOLD = const(0)
_CHARGE = const(1)
_NORMAL = const(2)

_DWELL_S = const(300)  # in a mode, unless a limit ends it
_CLOUD_S = const(120)  # the normal mode outlasts a passing reason to hold
_REST_S = const(600)  # after a limit has ended a charge
_LEAST_W = const(50)
_FULL_PERMILLE = const(1000)


class ModeBattery(SelfRunBattery):
    """In its normal mode it is `following`, and `power_w` is only what it is expected to do."""

    _planner_class = ModePlanner

    def __init__(self, settings: "BatterySettings", given: "Given") -> None:
        super().__init__(settings, given)
        # Without a payload for that mode, the one for discharging does not store a surplus.
        self._stores = any(output["follow"] is not None for output in settings["outputs"])
        self._mode = self._next_mode = _HOLD
        self._may_change_s = self._may_charge_s = 0  # uptimes

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        measured_w = self.measured_w or 0
        stronger = measured_w * 100 > self.planner.charge_w * (100 + TOLERANCE_PCT // 3)
        if self._mode == _CHARGE and stronger and measured_w <= self.believable_w():
            # It cannot be told to take less, so the fuse must have room for all of it.
            self.planner.charge_w = measured_w
            self._distrusted_s = DAY_S
            self.note_rating(measured_w * 100 // self._charge_w)

    def drive(self, room: "Room") -> None:
        self._next_mode = _HOLD
        settled_s = self.settled_s
        super().drive(room)
        mode = self._next_mode
        if self.failed or (mode == _CHARGE and self.power_w < self.planner.charge_w):
            mode = _HOLD
            self.switch(0)
        self.following = mode == _NORMAL
        # Only another mode is a command.
        self.settled_s = settled_s
        if mode != self._mode:
            self._mode = mode
            self.settled_s = self.now.uptime_s + self.obey_s
            self._may_change_s = self.now.uptime_s + _DWELL_S

    def wanted_w(self, room: "Room") -> int:
        self.stop_now = True
        if self._permille is None or room.blind or self._contrary:
            self.reason = "idle: no reading"
            return 0
        reason = self.reason
        mode = self._wanted_mode(room)
        if mode == self._mode == _NORMAL:
            self._may_change_s = max(self._may_change_s, self.now.uptime_s + _CLOUD_S)
        waits = mode != self._mode and not (mode == _CHARGE and self._mode == _NORMAL)
        if waits and self.now.uptime_s < self._may_change_s:
            mode, self.reason = self._mode, reason
        self._next_mode = mode = self._allowed_mode(room, mode, self._permille)
        if mode == _NORMAL:
            return self.fit_w(room, -room.rest_w if self._stores else min(-room.rest_w, -1), 0)
        return self.planner.charge_w if mode == _CHARGE else 0

    def _wanted_mode(self, room: "Room") -> int:
        status, full_w = self.status, self.planner.charge_w
        if self.saved[MODE] == BOOST:
            self.reason = "boost"
            return _CHARGE
        if status.pending and status.planned:
            return self._mode
        if not status.planned or not self.planner.active:
            self.reason = "idle: no plan"
            return _HOLD
        planned_w = self.plan_w[0]
        if planned_w >= full_w and (status.net_w > _LEAST_W or not self._stores):
            # It stops late, and another device may start on the quarter-hour.
            if self.now.left_s > self.obey_s or self.plan_w[1] >= full_w:
                self.reason = "charging from the grid"
                return _CHARGE
        power_w = self._balance_w(room.rest_w, planned_w, abs(status.net_w) <= _LEAST_W)
        if power_w <= -_LEAST_W or (power_w >= _LEAST_W and self._stores):
            return _NORMAL
        return _NORMAL if self.following and self._mode == _NORMAL else _HOLD

    def _allowed_mode(self, room: "Room", mode: int, permille: int) -> int:
        most_w = min(room.fuse_w, room.limit_w)
        limit = "fuse limit" if most_w == room.fuse_w else "import limit"
        if mode == _CHARGE:
            if permille >= self._max_permille:
                mode, self.reason = _HOLD, "full"
            elif self.planner.charge_w > most_w or self.now.uptime_s < self._may_charge_s:
                if self._mode == _CHARGE:
                    self._may_charge_s = self.now.uptime_s + _REST_S
                mode, self.reason = _HOLD, limit
        if most_w < 0 < room.rest_w:
            mode, self.reason = _NORMAL, limit
        if mode == _NORMAL:
            if room.rest_w > 0 and permille <= self._min_permille:
                mode, self.reason = _HOLD, "at its reserve"
            elif room.rest_w < 0 and _FULL_PERMILLE > self._max_permille <= permille:
                mode, self.reason = _HOLD, "full"
            elif (room.rest_w < 0 and -room.rest_w > most_w < self.planner.charge_w) or (
                room.fuse_w == room.least_w == 0
            ):
                mode, self.reason = _HOLD, limit
        return mode
