"""Setpoints for an inverter that is told the grid's power, not its own."""

from loadstone._viper import const
from loadstone.messages.setpoints import Setpoints

if False:  # typing only
    from loadstone.configuration import OutputSettings
    from loadstone.devices.grid_battery import GridBattery
    from loadstone.home.reading import Reading

_MOVED_W = const(50)
# The inverter's own answer to a setpoint must not pass for a move of the house. So the next waits
# this long, for a reading of the battery from at least half as long after, and then the meter's.
_SETTLE_S = const(10)


class GridSetpoints(Setpoints):
    """Sent again when the rest of the house moves, as the battery would make up for that."""

    def __init__(
        self,
        battery: "GridBattery",
        grid: "Reading",
        outputs: "list[OutputSettings]",
        refresh_s: int,
    ) -> None:
        super().__init__(battery, outputs, refresh_s)
        self._battery = battery
        self._grid = grid
        self._heard_s: int | None = None
        self._commands = self._outputs
        self._releases = [(each["topic"],) + (each["release"],) * 4 for each in outputs]
        self._released = True
        self._rest_w = self._changed_s = 0

    def next_message(self, uptime_s: int, grid_w: int) -> "tuple[str, str, bool] | None":
        battery = self._battery
        rest_w = grid_w - battery.power_w
        since_s = uptime_s - self._changed_s
        if self._heard_s is None and since_s >= _SETTLE_S // 2:
            if battery.heard_s == uptime_s or not battery.meter.exists():
                self._heard_s = uptime_s
        heard = self._heard_s is not None and self._grid.received_s >= self._heard_s
        settled = heard and since_s >= _SETTLE_S
        moved = settled and abs(rest_w - self._rest_w) >= _MOVED_W and not battery.released
        if moved or battery.released != self._released or battery.power_w != self._sent_w:
            self._released = battery.released
            self._rest_w = rest_w
            self._changed_s, self._heard_s = uptime_s, None
            self.forget()
        self._outputs = self._releases if self._released else self._commands
        return super().next_message(uptime_s, self._rest_w + battery.power_w)
