"""The live guard: shares what the fuse and the import limit leave, boilers first."""

from loadstone._viper import const
from loadstone.units import integers

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller

_OFF = const(2)
PLENTY_W = const(1000000)
# A meter may show a device's old power, its new one or anything between for this long.
_SETTLE_S = const(20)
_PLAUSIBLE_W = const(200000)
_STUCK_S = const(60)
_PHASE_COUNT = b"\1\1\1\2\1\2\2\3"


class Guard:
    def __init__(self, home: "Controller", site: "dict[str, Any]", metered: bool) -> None:
        self.home = home
        self.phases: int = site["phases"]
        self.fuse_w: int = site["fuse_ma"] // 100 * site["volts"] // 10
        self.base_w: int = site["base_load_w"]
        limit_w = site["export_limit_w"]
        self.export_limit_w: int = PLENTY_W if limit_w is None else limit_w
        self.plausible_w = _PLAUSIBLE_W
        if self.fuse_w:
            # A fuse blows in either direction, and soon at three times its rating.
            self.export_limit_w = min(self.export_limit_w, self.fuse_w * self.phases)
            self.plausible_w = min(3 * self.fuse_w * self.phases, _PLAUSIBLE_W)
        # The meter's latest value, what our devices drew then, and when they last agreed.
        self.same_w: int | None = None
        self.ours_w = self.agreed_s = 0
        self.stuck = False
        self.blind = self.metered = metered
        self.curtailment: Any = None
        self.grid_w: int | None = None
        # Everything but our devices: each phase, then the whole home.
        self.other_w = integers(4, self.base_w)
        self.read_s: list[int | None] = [None] * 4
        # For each device, the range that its power may be in, and when it was last changed.
        self.low_w = integers(len(home.devices))
        self.high_w = integers(len(home.devices))
        self.changed_s = integers(len(home.devices), -_SETTLE_S)
        self.room_w = integers(3)
        # While devices are driven: the meter without this one, and the least that it may take.
        self.rest_w = self.least_w = self.net_w = 0

    def _share_w(self, device: "Any", power_w: int, phase: int) -> int:
        mask = device.planner.phase_mask
        if phase == 3:
            return power_w
        return power_w // _PHASE_COUNT[mask] if mask >> phase & 1 else 0

    def observe(self) -> None:
        home = self.home
        for index, device in enumerate(home.devices):
            if home.uptime_s - self.changed_s[index] >= _SETTLE_S:
                drawn_w = device.measured_w
                if device.kind == "battery":
                    most_w = max(device.charge_w, device.discharge_w) * 5 // 4
                else:
                    # More than was commanded may be an old reading, and must not make room.
                    most_w = abs(device.power_w)
                if drawn_w is None or abs(drawn_w) > most_w:
                    drawn_w = device.power_w
                self.low_w[index] = self.high_w[index] = drawn_w
        if not self.metered:
            return

        grid_w = home.reading("grid_w")
        if grid_w is not None:
            grid_w -= home.reading("grid_export_w") or 0
        stuck = self._is_stuck(grid_w)
        self.grid_w = grid_w = self._take(3, "grid_w", None if stuck else grid_w)
        self.blind = grid_w is None and home.readings.has("grid_w")
        if not self.fuse_w:
            return
        for phase in range(self.phases):
            name = ("l1_ma", "l2_ma", "l3_ma")[phase]
            value = home.reading(name)
            if value is None:
                name = ("l1_w", "l2_w", "l3_w")[phase]
                value = home.reading(name)
            elif abs(value) < 1000000:
                value = value * home.volts // 1000
            if self._take(phase, name, None if stuck else value) is None:
                total_w = self.other_w[3]
                if self.phases > 1 and grid_w is not None:
                    # The whole household may be on this one phase, and the panels on the others.
                    total_w = max(total_w + min(abs(home.reading("solar_w") or 0), 50000), 0)
                self.other_w[phase] = total_w
                self.blind = self.blind or grid_w is None

    def _is_stuck(self, grid_w: "int | None") -> bool:
        """Whether the meter keeps its value although our devices' own meters have moved."""
        home = self.home
        ours_w = 0
        # An inverter may be holding the meter still on purpose.
        held = self.curtailment
        for device in home.devices:
            ours_w += device.measured_w or 0
            held = held or (device.kind == "battery" and device.following)
        held = grid_w is None or grid_w < 50 - self.export_limit_w or (held and abs(grid_w) < 200)
        if held or grid_w != self.same_w:
            self.same_w = grid_w
            self.ours_w = ours_w
            self.stuck = False
        if abs(ours_w - self.ours_w) < 1000:
            self.agreed_s = home.uptime_s
        self.stuck = self.stuck or home.uptime_s - self.agreed_s > _STUCK_S
        return self.stuck

    def _take(self, phase: int, name: str, value_w: "int | None") -> "int | None":
        """Move the estimate of the other load no further than a new reading demands."""
        if value_w is None or abs(value_w) > self.plausible_w:
            self.other_w[phase] = self.base_w
            self.read_s[phase] = None
            return None
        read_s = self.home.readings.received_s(name)
        if read_s is None or read_s != self.read_s[phase] or read_s >= self.home.uptime_s - 1:
            least_w = most_w = value_w
            for index, device in enumerate(self.home.devices):
                least_w -= self._share_w(device, self.high_w[index], phase)
                most_w -= self._share_w(device, self.low_w[index], phase)
            # After a gap there is no earlier estimate to keep, so take the worst.
            before_w = most_w if self.read_s[phase] is None else self.other_w[phase]
            self.other_w[phase] = max(least_w, min(before_w, most_w))
            self.read_s[phase] = read_s
        return value_w

    def drive(self, limit_w: int) -> None:
        home = self.home
        room_w = self.room_w
        for phase in range(3):
            room_w[phase] = self.fuse_w - self.other_w[phase]
        net_w = self.other_w[3]
        # Batteries come last, and can make up for what the others take beyond the limit.
        spare_w = 0
        for device in home.devices:
            if device.kind == "battery" and device.saved[0] != _OFF and not self.blind:
                self.least_w = -PLENTY_W
                spare_w -= min(0, device.fit_w(-PLENTY_W))

        for index, device in enumerate(home.devices):
            mask = device.planner.phase_mask
            fuse_room_w = PLENTY_W
            least_w = -self.export_limit_w - net_w
            for phase in range(self.phases if self.fuse_w else 0):
                if mask >> phase & 1:
                    fuse_room_w = min(fuse_room_w, room_w[phase] * _PHASE_COUNT[mask])
                    least_w = max(least_w, (room_w[phase] - 2 * self.fuse_w) * _PHASE_COUNT[mask])
            self.rest_w = net_w
            self.least_w = min(0, least_w)
            before_w = device.power_w
            limit_room_w = limit_w - net_w + (0 if device.kind == "battery" else spare_w)
            home.attempt(device, device.drive, fuse_room_w, limit_room_w)

            power_w = device.power_w
            if power_w != before_w:
                self.changed_s[index] = home.uptime_s
                self.low_w[index] = min(self.low_w[index], power_w)
                self.high_w[index] = max(self.high_w[index], power_w)
            # The fuse keeps room for all that is commanded. The meter sees what is drawn.
            # Without a meter of its own, a device that stops may never have drawn anything.
            kept_w = self.high_w[index] if device.measured_w is None else power_w
            for phase in range(3):
                room_w[phase] -= max(0, self._share_w(device, kept_w, phase))
            settled = home.uptime_s - self.changed_s[index] >= _SETTLE_S
            net_w += self.high_w[index] if settled and device.kind != "battery" else power_w
        self.net_w = net_w
        if self.curtailment:
            self.curtailment.drive()
