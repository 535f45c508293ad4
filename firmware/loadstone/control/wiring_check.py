"""Holds the home's file against the meter: sheds a lasting overload, and judges each switching.

The controller knows when it switched what. Comparing the meter before and after shows which phase
a device is on, and whether the grid meter or the device's own answers wrongly.
"""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.control.load import WHOLE_HOME
from loadstone.home.reading import Reading
from loadstone.units import UNSET, integers

if False:  # typing only
    from loadstone.control.load import Load
    from loadstone.home.now import Now

# An overload that lasts this long is reported, and stops whatever may be on its phase unknown to
# the file. After the second time it stops what is known to be there, however that was commanded.
_OVERLOAD_S = const(15)
_STUBBORN_S = const(40)
_OVER_BY_W = const(50)
_STARTING_S = const(30)  # a device's start may show its phase within this time
_SHED_S = const(300)
_DRAWING_W = const(100)

_CLEAR_STEP_W = const(1000)  # a smaller one is lost among the household's own
_NOISE_W = const(500)
_LONGEST_TRIAL_S = const(200)
_NEARLY_S = const(5)
_AT_ZERO_W = const(200)
# One wrong answer may be a kettle. So many in a row are not.
DISTRUSTED = const(2)


def _near(found_w: int, expected_w: int) -> bool:
    return abs(found_w - expected_w) * 3 < abs(expected_w)


class WiringCheck:
    """A GridMeter fills in `shown_w`, `shown_s` and `offset`, and heeds `doubts`."""

    def __init__(self, now: "Now", loads: "list[Load]", fuse_w: int, phases: int) -> None:
        self._now = now
        self._loads = loads
        self._over_w = fuse_w + _OVER_BY_W
        self._phases = phases
        # Each phase, then the whole home: what the meter shows, and its wrong answers in a row.
        self.shown_w = integers(WHOLE_HOME + 1, UNSET)
        self.doubts = bytearray(WHOLE_HOME + 1)
        self.shown_s = 0
        self.offset = False  # an inverter may be making up for what the devices do
        self.problem: str | None = None
        self.alarmed = False  # so `sheds` must be asked
        self._shed_s = 0
        self._wrong: str | None = None
        self._before_w = integers(WHOLE_HOME + 1)
        self._began_s = self._due_s = 0  # of the switching that is on trial
        self._calm_s = self._over_s = 0
        self._importing = self._exporting = 0  # a bit for each phase that is over the fuse

    def observe(self) -> None:
        uptime_s = self._now.uptime_s
        importing = exporting = 0
        for phase in range(self._phases):
            shown_w = self.shown_w[phase]
            if shown_w > self._over_w:
                importing |= 1 << phase
            elif UNSET < shown_w < -self._over_w:
                exporting |= 1 << phase
        if not (importing | exporting and self._importing | self._exporting):
            self._calm_s = uptime_s
        self._importing, self._exporting = importing, exporting
        self._over_s = uptime_s - self._calm_s
        if self._due_s:
            if uptime_s - self._began_s > _LONGEST_TRIAL_S:
                self._due_s = 0
            elif uptime_s >= self._due_s and self.shown_s >= self._due_s - _NEARLY_S:
                self._due_s = 0
                try:
                    self._judge()
                except MemoryError:
                    pass  # The next switching shows it again.
        self.problem = self._wrong
        self.alarmed = uptime_s < self._shed_s
        if self._over_s >= _OVERLOAD_S:
            self.alarmed = True
            self.problem = self._wrong or "the meter shows more than the fuse allows"

    def sheds(self, load: "Load") -> bool:
        """Whether this device must stop, whatever room the file's wiring leaves it."""
        if self._over_s >= _OVERLOAD_S and load.device.held_s >= _STARTING_S:
            # A current may come without its sign, and a doubted reading with the wrong one.
            unsigned = load.drawn_w < 0 and UNSET < self.shown_w[WHOLE_HOME] < 0
            phases = self._importing if load.drawn_w > 0 else self._exporting
            if unsigned or any(self.doubts):
                phases = self._importing | self._exporting
            if phases & load.device.planner.phase_mask:
                adds = self._over_s >= _STUBBORN_S
            else:
                adds = phases > 0 and not load.proven
            if adds and load.device.power_w and abs(load.drawn_w) > _DRAWING_W:
                load.shed_s = self._shed_s = self._now.uptime_s + _SHED_S
                self._due_s = 0  # Its stop is judged by itself, or it would cancel out its start.
        return self._now.uptime_s < load.shed_s

    def commanded(self, load: "Load") -> None:
        """Its command has just changed, and its relay has switched."""
        if abs(load.device.power_w - load.commanded_w) >= _CLEAR_STEP_W:
            try:
                self._put_on_trial(load)
            except MemoryError:
                self._due_s = 0

    @seldom
    def _put_on_trial(self, load: "Load") -> None:
        if not self._due_s:
            self._began_s = self._now.uptime_s
            self._before_w[:] = self.shown_w
            for each in self._loads:
                each.before_w, each.before_told_w = each.drawn_w, each.commanded_w
                each.was_measured = each.device.measured_w is not None
                if each.device.settled_s > self._began_s and each is not load:
                    # Still obeying a large step, it leaves no telling what the meter showed.
                    if each.high_w - each.low_w >= _CLEAR_STEP_W:
                        self._began_s = UNSET // 2
        self._due_s = max(self._due_s, self._now.uptime_s + load.device.obey_s)

    @seldom
    def _judge(self) -> None:
        moved_w = [
            UNSET if UNSET in (after_w, before_w) else after_w - before_w
            for after_w, before_w in zip(self.shown_w, self._before_w)
        ]
        movers = [load for load in self._loads if abs(load.drawn_w - load.before_w) >= _NOISE_W]
        if not movers:
            self._judge_own_meters(moved_w[WHOLE_HOME])
            return
        expected_w = [0] * (WHOLE_HOME + 1)
        measured = True
        by_phase = self._phases > 1 and UNSET not in moved_w[:WHOLE_HOME]
        for load in sorted(movers, key=lambda each: -abs(each.drawn_w - each.before_w)):
            device, step_w = load.device, load.drawn_w - load.before_w
            if load.drawn_w * device.power_w < 0 or load.before_w * load.before_told_w < 0:
                return  # Its own meter contradicts its command, so one of them is to blame.
            load.doubts = 0
            measured = measured and load.was_measured and device.measured_w is not None
            if load.doubted and abs(load.doubted.get() or 0) > device.idle_w:
                device.meter, load.doubted, device.misrated = load.doubted, None, None
            if by_phase and load.shares == 1:
                left_w = [moved_w[phase] - expected_w[phase] for phase in range(WHOLE_HOME)]
                self._judge_phase(load, step_w, left_w, len(movers) == 1)
            expected_w[WHOLE_HOME] += step_w
            for phase in load.phases:
                expected_w[phase] += step_w // load.shares
        proven = by_phase
        for index in range(WHOLE_HOME + 1):
            if index < WHOLE_HOME and abs(moved_w[index] - expected_w[index]) >= _NOISE_W:
                proven = proven and _near(moved_w[index], expected_w[index])
            if moved_w[index] != UNSET and abs(expected_w[index]) >= _CLEAR_STEP_W:
                self._judge_meter(index, moved_w[index], expected_w[index], measured)
        for load in movers:
            load.proven = proven
        if max(self.doubts) < DISTRUSTED:
            self._wrong = None

    def _judge_phase(self, load: "Load", step_w: int, moved_w: "list[int]", alone: bool) -> None:
        device = load.device
        found = tuple(phase for phase in range(WHOLE_HOME) if _near(moved_w[phase], step_w))
        if not (alone and len(found) == WHOLE_HOME):
            # Its own phase has the benefit of the doubt, unless all three were only assumed.
            stirred = abs(moved_w[load.phases[0]]) * 3 >= abs(step_w)
            if len(found) != 1 or (stirred and (len(load.phases) == 1 or not alone)):
                return
        # Without its own meter it may have drawn nothing, while a kettle boiled elsewhere.
        sure = load.was_measured or load.shed_s > self._now.uptime_s or self._over_s
        if found != load.phases and (sure or found == load.suspected):
            load.phases = found
            device.planner.phase_mask = sum(1 << phase for phase in found)
            device.miswired = "is not on the phase that is configured"
            if device.planner.phase_mask == load.configured_mask:
                device.miswired = None
            device.status.replan()
        load.suspected = found

    def _judge_meter(self, index: int, moved_w: int, expected_w: int, measured: bool) -> None:
        shown_w, before_w = self.shown_w[index], self._before_w[index]
        fault = None
        if _near(moved_w, -expected_w):
            # While it exports, a current without a sign moves backwards too.
            if index == WHOLE_HOME or min(shown_w, before_w) < 0:
                fault = "the meter reads backwards: check its sign"
        elif index == WHOLE_HOME and abs(moved_w) * 8 < abs(expected_w):
            if max(abs(shown_w), abs(before_w)) < _AT_ZERO_W:
                # Some inverter may be holding it there.
                if moved_w and abs(moved_w * 1000 - expected_w) <= 1000 and not self.offset:
                    fault = "the meter reads too little: check its unit"
            elif measured and not self.offset and moved_w:
                fault = "the meter does not show the devices: check its place"
        if fault:
            self.doubts[index] = min(self.doubts[index] + 1, DISTRUSTED)
            if self.doubts[index] == DISTRUSTED:
                self._wrong = fault
        elif self.doubts[index] < DISTRUSTED or _near(moved_w, expected_w):
            self.doubts[index] = 0

    def _judge_own_meters(self, moved_w: int) -> None:
        """No device says that it moved, but the grid meter may show that one did."""
        for load in self._loads:
            device = load.device
            told_w = device.power_w - load.before_told_w
            if abs(told_w) >= _CLEAR_STEP_W and not device.balances:
                load.doubts = load.doubts + 1 if _near(moved_w, told_w) else 0
                if load.doubts >= DISTRUSTED and not load.doubted:
                    load.doubted, device.meter = device.meter, Reading(self._now, None)
                    device.misrated = "power reading misses what the meter shows"
