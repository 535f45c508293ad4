"""The live guard: shares what the fuse and the import limit leave, in the order of the devices.

In a tick: `observe`, `begin`, and for each device `allow`, its own `drive`, and `book`.
"""

from loadstone._viper import const
from loadstone.control.load import WHOLE_HOME, Load
from loadstone.devices.device import MODE, OFF
from loadstone.units import PLENTY_W, integers

if False:  # typing only
    from loadstone.configuration import SiteSettings
    from loadstone.control.grid_meter import GridMeter
    from loadstone.control.operator_limit import OperatorLimit
    from loadstone.devices.device import Device
    from loadstone.devices.room import Room
    from loadstone.home.now import Now

_PROMPT_S = const(20)  # a device that obeys later than this keeps its room until it has


class Guard:
    def __init__(self, site: "SiteSettings", now: "Now", devices: "list[Device]") -> None:
        self._now = now
        self.loads = [Load(device) for device in devices]
        self.meter: GridMeter | None = None
        self.operator: OperatorLimit | None = None
        self.fuse_w = site["fuse_ma"] // 100 * site["volts"] // 10  # on each phase
        self._fused_phases = site["phases"] if self.fuse_w else 0
        limit_w = site["export_limit_w"]
        self.export_limit_w = PLENTY_W if limit_w is None else limit_w
        if self.fuse_w:
            self.export_limit_w = min(self.export_limit_w, self.fuse_w * site["phases"])
        # Everything but our devices, as a GridMeter has it. Without one, the usual load.
        self.other_w = integers(WHOLE_HOME + 1, site["base_load_w"])
        # With the devices that are booked so far: the grid power, and what each fuse leaves.
        self.net_w = 0
        self._free_w = integers(WHOLE_HOME)
        self._limit_w = self._spare_w = 0

    def observe(self) -> None:
        for load in self.loads:
            load.observe(self._now.uptime_s)
        if self.meter:
            self.meter.observe()
        if self.operator:
            self.operator.observe()

    def begin(self, room: "Room", limit_w: int) -> None:
        for phase in range(WHOLE_HOME):
            self._free_w[phase] = self.fuse_w - self.other_w[phase]
        self.net_w = self.other_w[WHOLE_HOME]
        self._limit_w = limit_w
        if self.operator:
            self.operator.begin()
        room.blind = self.meter.blind if self.meter else False
        # Those that balance come last, and make up for what the others take beyond the limit.
        room.least_w = -PLENTY_W
        self._spare_w = 0
        for load in self.loads:
            device = load.device
            if device.balances and device.saved[MODE] != OFF and not room.blind:
                self._spare_w -= min(0, device.fit_w(room, -PLENTY_W, 0))

    def allow(self, load: Load, room: "Room") -> None:
        fuse_w = PLENTY_W
        least_w = -self.export_limit_w - self.net_w
        if self.fuse_w:
            low_w = high_w = self._free_w[load.phases[0]]
            for phase in load.phases:
                if phase < self._fused_phases:
                    free_w = self._free_w[phase]
                    if free_w < low_w:
                        low_w = free_w
                    elif free_w > high_w:
                        high_w = free_w
            fuse_w = low_w * load.shares
            least_w = max(least_w, (high_w - 2 * self.fuse_w) * load.shares)
        room.fuse_w = fuse_w
        room.limit_w = self._limit_w - self.net_w + (0 if load.device.balances else self._spare_w)
        room.least_w = min(0, least_w)
        room.rest_w = self.net_w
        load.commanded_w = load.device.power_w
        if self.operator:
            self.operator.allow(room)
        if self.meter and self.meter.check.alarmed and self.meter.check.sheds(load):
            room.fuse_w = room.least_w = 0

    def book(self, load: Load) -> None:
        """The fuse keeps room for all that is commanded. The meter sees what is drawn."""
        device, uptime_s = load.device, self._now.uptime_s
        if device.power_w != load.commanded_w:
            load.include(device.power_w)
            if self.meter:
                self.meter.check.commanded(load)
        # Without a meter of its own, a device that stops may never have drawn anything.
        late = device.obey_s > _PROMPT_S and uptime_s < device.settled_s
        kept_w = load.high_w if late or device.measured_w is None else device.power_w
        if self.operator:
            self.operator.book(device, kept_w)
        if kept_w > 0:
            kept_w //= load.shares
            for phase in load.phases:
                self._free_w[phase] -= kept_w
        settled = uptime_s >= device.settled_s and not device.balances
        self.net_w += load.high_w if settled else device.power_w
