"""What all devices share: mode, plan, relay, and the switching rules that no plan overrides.

Each tick a device `observe`s its readings, says what it wants, and `drive`s within its Room.
"""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.units import SLOTS, integers

if False:  # typing only
    from collections.abc import Callable
    from typing import TypedDict

    from loadstone.configuration import DeviceSettings
    from loadstone.devices.pins import Hardware, Monitor, Relay
    from loadstone.devices.room import Room
    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus
    from loadstone.home.reading import Reading
    from loadstone.home.tariff import Tariff
    from loadstone.planning.planner import Planner
    from loadstone.units import Integers

    class Command(TypedDict, total=False):
        mode: str
        departure_s: int  # UNSET: as scheduled
        departure_min: int
        target_wh: int
        target_permille: int
        settings: dict[str, memoryview]  # still as JSON


# The first place in every device's `saved`, and what it holds.
MODE = const(0)
AUTO = const(0)
BOOST = const(1)
OFF = const(2)
AWAY = const(3)
MODES = ("auto", "boost", "off", "away")

_LONG_AGO_S = const(1000000)
# However it is configured or commanded, a relay closes at most this often.
_LEAST_REST_S = const(10)
# How long a device may go on drawing power after it was switched off.
_RUN_DOWN_S = const(120)
# It differs from the file once its meter has been off by both of these, steadily, for this long.
TOLERANCE_PCT = const(15)
_TOLERANCE_W = const(300)
_EVIDENCE_S = const(120)
IDLE_PCT = const(10)  # below this it has stopped by itself, rather than drawn less
_IMPOSSIBLE_PCT = const(400)


class Given:
    """All that a device may use. `reading` finds one of its own by name, such as "power_w"."""

    def __init__(
        self,
        now: "Now",
        prices: "Tariff",
        status: "PlanStatus",
        reading: "Callable[[str], Reading]",
        hardware: "Hardware",
        volts: int,
        guarded: bool,
    ) -> None:
        self.now = now
        self.prices = prices
        self.status = status
        self.reading = reading
        self.hardware = hardware
        self.volts = volts
        self.guarded = guarded  # a guard keeps track of the rest of the house


class Device:
    """A subclass makes its `planner` and `saved`, and has the methods that are declared below."""

    # The equipment, as the guard and the setpoints know it.
    balances = False  # it can offset the grid meter, and so makes up for the other devices
    following = False  # it is doing that by itself, rather than holding `power_w`
    holds_meter = False  # it is keeping the grid meter still, wherever that stands
    runs_alone = False  # it may draw power while it is told to take none
    idle_w: int  # otherwise more than this, while off, is a fault

    planner: "Planner"
    saved: "Integers"  # what survives a power cut
    everyday: "Integers"  # this and the next are everyday.py's
    table: str

    if False:  # typing only

        def prepare(self) -> None:
            """State the planning problem in `planner`."""

        def wanted_w(self, room: "Room") -> int:
            """The power that it would like now. Sets `reason`, and may set `urgent`, `stop_now`."""
            ...

        def fit_w(self, room: "Room", most_w: int, wanted_w: int) -> int:
            """The nearest to `wanted_w` that it can be told, up to `most_w` if it can."""
            ...

        def rerate(self, measured_w: int, pct: int) -> None:
            """It keeps drawing `pct` of its command. Plan with that, and set `misrated`."""

        def details(self) -> str:
            """Its own members of the JSON state."""
            ...

        # Everyday settings, already checked. Each device has those that its `table` lists.
        def set_comfort(self, comfort_cc: int) -> None: ...
        def set_reserve(self, reserve_pct: int) -> None: ...
        def set_hot_by(self, times: "list[list[int]]") -> None: ...
        def set_ready_by(self, minutes: "list[int]") -> None: ...
        def set_least_charge(self, permille: int) -> None: ...
        def set_usual_target(self, target_wh: int, permille: int) -> None: ...
        def set_departures(self, times: "list[list[int]]") -> None: ...

    @seldom
    def __init__(self, settings: "DeviceSettings", given: Given) -> None:
        self.now = given.now
        self.prices = given.prices
        self.status = given.status
        self.name = settings["name"]
        self.kind = settings["kind"]  # for reports only
        # The name of `saved` in the store. It holds every setting that gives the numbers meaning.
        self.section = self.kind + "." + self.name
        self.planner.phase_mask = settings["phase_mask"]
        self.step_w = given.volts  # what one amp of its setpoint draws
        # How long a meter may show its old power, its new one or anything between.
        self.obey_s = settings["obey_s"]
        self.min_on_s = settings["min_on_s"]
        self.min_off_s = settings["min_off_s"]
        self.relay: Relay | None = None
        self._monitor: Monitor | None = None
        if relay := settings["relay"]:
            self.use_relay(given.hardware.relay(relay))
            # Hardware without cut-outs, such as a simulator's, gives a plain relay.
            if relay.get("monitor") and hasattr(self.relay, "fault"):
                self._monitor = self.relay  # type: ignore[assignment]
        self.meter = given.reading("power_w")
        # The plan in force. The planner's own array changes while it works.
        self.plan_w = integers(SLOTS)
        self.power_w = 0  # as commanded
        self.measured_w: int | None = None  # since it was last commanded
        self.settled_s = 0  # the uptime by which it has obeyed
        self.heard_s = 0  # the first tick that saw its meter's latest message
        self._odd_pct = self._odd_s = 0
        # What measurements have shown: the share of its command that it draws, and lasting faults.
        self.gain_pct = 100
        self.misrated: str | None = None
        self.miswired: str | None = None
        self.held_s = _LONG_AGO_S  # since it last started or stopped
        self.reason = "starting"
        self.problem: str | None = None
        self.urgent = False  # comfort is at stake, so the import limit gives way
        self.stop_now = False  # the minimum run must not hold it on
        self.failed = False  # its code raised in this tick

    def use_relay(self, relay: "Relay") -> None:
        self.relay = relay
        self.min_off_s = max(self.min_off_s, _LEAST_REST_S)

    def observe(self, elapsed_s: int) -> None:
        self.held_s = min(self.held_s + elapsed_s, _LONG_AGO_S)
        uptime_s = self.now.uptime_s
        measured_w = self.meter.get()
        if self.meter.received_s >= uptime_s - elapsed_s:
            self.heard_s = uptime_s
        if self._monitor and self._monitor.measured_w is not None:
            measured_w, self.heard_s = self._monitor.measured_w, uptime_s
        # A reading from before a command says nothing, nor one from before it was obeyed.
        if uptime_s < self.settled_s:
            if self.heard_s <= self.settled_s - self.obey_s:
                measured_w = None
        elif self.heard_s < self.settled_s:
            measured_w = None
        elif self.heard_s == uptime_s and measured_w is not None:
            if self.power_w and not self.following:
                self._compare(measured_w, uptime_s)
            else:
                self._odd_pct = self.gain_pct
        self.measured_w = measured_w
        self.problem = None

    def _compare(self, measured_w: int, uptime_s: int) -> None:
        pct = measured_w * 100 // self.power_w
        off_pct = abs(pct - self.gain_pct)
        if (
            off_pct <= TOLERANCE_PCT
            or off_pct * abs(self.power_w) <= 100 * _TOLERANCE_W
            or abs(pct - self._odd_pct) > TOLERANCE_PCT
            or (abs(pct) < IDLE_PCT and not self.balances)
        ):
            self._odd_pct = pct
            self._odd_s = uptime_s
        elif uptime_s - self._odd_s >= _EVIDENCE_S:
            self._odd_s = uptime_s
            try:
                self._believe(measured_w, pct)
            except MemoryError:
                pass  # The next readings show it again.

    @seldom
    def _believe(self, measured_w: int, pct: int) -> None:
        if abs(pct) > _IMPOSSIBLE_PCT:
            self.misrated = "power reading is too large: check its unit"
        elif pct < 0 < self.power_w and not self.balances:
            self.meter.sign = -self.meter.sign
            self.miswired = "power reading has the wrong sign" if self.meter.sign < 0 else None
        else:
            self.rerate(measured_w, pct)

    @seldom
    def note_rating(self, pct: int) -> None:
        """It draws `pct` of what the file says."""
        self.misrated = None
        if pct > 100 + TOLERANCE_PCT:
            self.misrated = "measures more power than configured"
        elif pct < 100 - TOLERANCE_PCT:
            self.misrated = "measures less power than configured"
        self.status.replan(True)

    def believable_w(self) -> int:
        """The most that its own meter is believed. More may be an old reading."""
        return abs(self.power_w)

    def minimum_run_w(self, room: "Room") -> int:
        """What it goes on with while only its minimum run keeps it on."""
        return self.power_w

    @seldom
    def command(self, fields: "Command") -> None:
        for key in fields:
            if key != "mode":
                raise ValueError("only a car takes a departure or a target; allowed here: mode")
        if fields:
            self.saved[MODE] = MODES.index(fields["mode"])

    def drive(self, room: "Room") -> None:
        """Decide the power, and switch."""
        if self.failed:
            return
        self.urgent = False
        if self._monitor and (fault := self._monitor.fault):
            self.problem = self.reason = fault
            self.stop_now = True
            self.switch(0)
            return
        self.stop_now = self.saved[MODE] == OFF
        if self.stop_now:
            self.reason = "switched off"
        power_w = 0 if self.stop_now else self.wanted_w(room)
        if self.power_w and not power_w and self.held_s < self.min_on_s and not self.stop_now:
            power_w = self.minimum_run_w(room)
            self.reason = "finishing its minimum run"
        power_w = self._within(room, power_w)
        self.switch(power_w if self.power_w or not power_w or self._may_start(power_w) else 0)
        self._check_switching()

    def _within(self, room: "Room", power_w: int) -> int:
        most_w = room.fuse_w if self.urgent else min(room.fuse_w, room.limit_w)
        if power_w > most_w and (power_w > 0 or not self.stop_now):
            self.reason = "fuse limit" if most_w == room.fuse_w else "import limit"
            return self.fit_w(room, most_w, power_w)
        return power_w

    def _may_start(self, power_w: int) -> bool:
        if self.held_s < self.min_off_s:
            self.reason = "resting between runs"
        elif self.status.pending and power_w > 0 and not self.urgent:
            self.reason = "planning"
        else:
            return True
        return False

    def _check_switching(self) -> None:
        if self.relay and self.relay.get() != (self.power_w > 0):
            self.problem = "relay pin does not follow its command"
        elif not self.power_w and self.held_s > _RUN_DOWN_S:
            if (self.measured_w or 0) > self.idle_w and not self.runs_alone:
                self.problem = "draws power while switched off"
        self.problem = self.problem or self.miswired or self.misrated

    def switch(self, power_w: int) -> None:
        if power_w != self.power_w:
            if not (power_w and self.power_w):
                self.held_s = 0
            self.settled_s = self.now.uptime_s + self.obey_s
            self.power_w = power_w
        if self.relay:
            self.relay.set(power_w > 0)
