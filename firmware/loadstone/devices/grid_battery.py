"""A battery whose inverter is told what the grid meter should show."""

from loadstone._viper import const
from loadstone.devices.self_run_battery import SelfRunBattery

if False:  # typing only
    from loadstone.devices.room import Room

_AGREES_W = const(200)


class GridBattery(SelfRunBattery):
    # Without both meters nobody knows what setpoint would mean what, so the inverter takes over.
    released = True
    _followed = False

    def drive(self, room: "Room") -> None:
        self.released = room.blind or (self.meter.exists() and self.measured_w is None)
        self._followed = self.following
        super().drive(room)
        measured_w = self.measured_w or 0
        self.holds_meter = (
            not self.released
            and -self.planner.discharge_w + _AGREES_W
            < measured_w
            < self.planner.charge_w - _AGREES_W
            and abs(measured_w - self.power_w) < _AGREES_W
            and (
                abs(measured_w) > _AGREES_W
                or self._min_permille < (self._permille or 0) < self._max_permille
            )
        )
        if self.released and not room.blind:
            self.problem = self.problem or "battery power is unknown"

    def wanted_w(self, room: "Room") -> int:
        if self.released:
            self.reason = "idle: left to the inverter"
            self.stop_now = True
            return 0
        self.following = self._followed and self.status.pending and self.status.planned
        return super().wanted_w(room)

    def switch(self, power_w: int) -> None:
        super().switch(power_w)
        if self.meter.exists():
            self.settled_s = 0  # It moves with the house, so its latest reading always counts.
