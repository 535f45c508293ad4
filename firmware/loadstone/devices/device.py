"""What all devices share: mode, plan, relay, and the switching rules that no plan overrides."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.units import SLOTS, integers

if False:  # typing only
    from array import array
    from typing import Any

    from loadstone.control.controller import Controller

MODES = ("auto", "boost", "off", "away")
_OFF = const(2)
_LONG_AGO_S = const(1000000)
# However it is configured or commanded, a relay closes at most this often.
_LEAST_REST_S = const(10)


class Device:
    """A subclass has `observe`, `prepare`, `wanted_w`, `fit_w` and `details`."""

    planner: "Any"
    # More power than this, while off, is a fault.
    idle_w: int
    wanted_w: "Any"
    fit_w: "Any"
    # What survives a power cut. The first number is the mode.
    saved: "array[int]"

    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        self.home = home
        self.name: str = settings["name"]
        self.kind: str = settings["kind"]
        # The name of `saved` in the store. It holds every setting that gives the numbers meaning.
        self.section = self.kind + "." + self.name
        self.planner.phase_mask = settings["phase_mask"]
        self.min_on_s: int = settings["min_on_s"]
        self.min_off_s: int = settings["min_off_s"]
        self.relay = settings["relay"] and hardware.relay(settings["relay"])
        if settings.get("sg_ready"):
            from loadstone.devices.sg_ready import SgReady

            self.relay = SgReady(self, settings, hardware)
        if self.relay:
            self.min_off_s = max(self.min_off_s, _LEAST_REST_S)
        if settings["outputs"]:
            from loadstone.control.outputs import Setpoints

            home.setpoints.append(Setpoints(self, settings["outputs"], settings["refresh_s"]))
        # The plan in force. The planner's own array changes while it works.
        self.plan_w = integers(SLOTS)
        self.power_w = 0
        self.measured_w: int | None = None
        self.held_s = _LONG_AGO_S
        self.reason = "starting"
        self.problem: str | None = None
        # Set by `wanted_w`: comfort is at stake, or the minimum run must not hold the device on.
        self.urgent = self.stop_now = self.failed = False

    def reading(self, name: str) -> "int | None":
        return self.home.reading(self.name + name)

    def observe(self, elapsed_s: int) -> None:
        self.held_s = min(self.held_s + elapsed_s, _LONG_AGO_S)
        self.measured_w = self.reading(".power_w")
        self.problem = None

    @seldom
    def command(self, fields: "dict[str, Any]") -> None:
        for key in fields:
            if key != "mode":
                raise ValueError("only a car takes a departure or a target; allowed here: mode")
        if fields:
            self.saved[0] = MODES.index(fields["mode"])

    def drive(self, fuse_room_w: int, limit_room_w: int) -> None:
        """Decide the power, within what the fuse and the import limit leave for this device."""
        if self.failed:
            return
        self.urgent = False
        self.stop_now = self.saved[0] == _OFF
        if self.stop_now:
            self.reason = "switched off"
        power_w = 0 if self.stop_now else self.wanted_w()

        if self.power_w and not power_w:
            if self.held_s < self.min_on_s and not self.stop_now:
                power_w = self.fit_w(self.power_w)
                self.reason = "finishing its minimum run"
        room_w = fuse_room_w if self.urgent else min(fuse_room_w, limit_room_w)
        if power_w > room_w and (power_w > 0 or not self.stop_now):
            power_w = self.fit_w(room_w, power_w)
            self.reason = "fuse limit" if room_w == fuse_room_w else "import limit"
        if power_w and not self.power_w:
            if self.held_s < self.min_off_s:
                power_w = 0
                self.reason = "resting between runs"
            elif self.home.pending and power_w > 0 and not self.urgent:
                power_w = 0
                self.reason = "planning"
        self.switch(power_w)

        if self.relay and self.relay.get() != (power_w > 0):
            self.problem = "relay pin does not follow its command"
        elif not power_w and self.held_s > 120 and (self.measured_w or 0) > self.idle_w:
            self.problem = "draws power while switched off"

    def switch(self, power_w: int) -> None:
        if bool(power_w) != bool(self.power_w):
            self.held_s = 0
        self.power_w = power_w
        if self.relay:
            self.relay.set(power_w > 0)
