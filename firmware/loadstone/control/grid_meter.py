"""Works out from the grid meter what everything but our devices draws."""

from loadstone._viper import const
from loadstone.control.load import WHOLE_HOME
from loadstone.control.wiring_check import DISTRUSTED, WiringCheck
from loadstone.units import UNSET, integers

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import SiteSettings
    from loadstone.control.load import Load
    from loadstone.home.now import Now
    from loadstone.home.reading import Reading

_PLAUSIBLE_W = const(200000)
_BLOWN_AT_TIMES = const(3)  # A fuse blows in either direction, and soon at three times its rating.
_PLAUSIBLE_MA = const(1000000)
_MOST_SOLAR_W = const(50000)
# A meter is stuck if it keeps its value this long after our devices' own have moved this far.
_STUCK_S = const(60)
_MOVED_W = const(1000)
# An inverter may hold it still on purpose: this near to the export limit, or to zero.
_AT_LIMIT_W = const(50)
_AT_ZERO_W = const(200)


class GridMeter:
    def __init__(
        self,
        site: "SiteSettings",
        fuse_w: int,
        export_limit_w: int,
        now: "Now",
        reading: "Callable[[str], Reading]",
        loads: "list[Load]",
    ) -> None:
        self._now = now
        self._loads = loads
        self._volts = site["volts"]
        self._base_w = site["base_load_w"]
        self._curtails = bool(site["curtail"])
        self._export_limit_w = export_limit_w
        self._plausible_w = min(_BLOWN_AT_TIMES * fuse_w * site["phases"], _PLAUSIBLE_W)
        self._plausible_w = self._plausible_w or _PLAUSIBLE_W
        self._import = reading("grid_w")
        self._solar = reading("solar_w")
        # Each phase's current and power. Only a fuse makes them matter.
        self._phases = [
            (reading("l%d_ma" % (phase + 1)), reading("l%d_w" % (phase + 1)))
            for phase in range(site["phases"] if fuse_w else 0)
        ]
        self.blind = True
        self.grid_w: int | None = None
        # Each phase, then the whole home.
        self.other_w = integers(WHOLE_HOME + 1, self._base_w)
        self._read_s: list[int | None] = [None] * (WHOLE_HOME + 1)
        self.check = WiringCheck(now, loads, fuse_w, len(self._phases))
        # The meter's latest value, when it took that, and since when our devices disagree (or 0).
        self._same_w: int | None = None
        self._moved_s = self._disagreed_s = 0
        self._stuck = False

    def observe(self) -> None:
        grid_w = self._import.get()
        self._check_movement(grid_w)
        self.grid_w = grid_w if self._take(WHOLE_HOME, self._import, grid_w) else None
        self.blind = self.grid_w is None and self._import.exists()
        for phase in range(len(self._phases)):
            if not self._take_phase(phase):
                self._guess_phase(phase)
        self.check.observe()

    def _take_phase(self, phase: int) -> bool:
        current, power = self._phases[phase]
        current_ma = current.get()
        if current_ma is None:
            return self._take(phase, power, power.get())
        if len(self._phases) == 1 and current_ma > 0 > (self.grid_w or 0):
            current_ma = -current_ma  # Most meters give current without a sign.
        plausible = abs(current_ma) < _PLAUSIBLE_MA
        return self._take(phase, current, current_ma * self._volts // 1000 if plausible else None)

    def _guess_phase(self, phase: int) -> None:
        total_w = self.other_w[WHOLE_HOME]
        if self.grid_w is None:
            self.blind = True
        elif len(self._phases) == 1:
            self.check.shown_w[phase] = self.grid_w
        else:
            # The whole household may be on this one phase, and the panels on the others.
            total_w = max(total_w + min(abs(self._solar.get() or 0), _MOST_SOLAR_W), 0)
        self.other_w[phase] = total_w

    def _check_movement(self, grid_w: "int | None") -> None:
        uptime_s = self._now.uptime_s
        # Those that balance come last.
        last = self._loads[-1].device
        balanced = self._curtails or last.following or (last.balances and last.runs_alone)
        self.check.offset = balanced
        if (
            grid_w is None
            or grid_w != self._same_w
            or last.holds_meter
            or grid_w < _AT_LIMIT_W - self._export_limit_w
            or (balanced and abs(grid_w) < _AT_ZERO_W)
        ):
            self._same_w = grid_w
            self._moved_s, self._disagreed_s = uptime_s, 0
            self._stuck = False
            return
        moved_w = 0
        for load in self._loads:
            own_w = load.device.meter.value or 0
            # A slow meter may only now tell of what the grid meter has shown already.
            if load.seen_s < self._moved_s:
                load.seen_w, load.seen_s = own_w, load.device.heard_s
            moved_w += own_w - load.seen_w
        if abs(moved_w) < _MOVED_W:
            self._disagreed_s = 0
        elif not self._disagreed_s:
            self._disagreed_s = uptime_s
        elif uptime_s - self._disagreed_s >= _STUCK_S:
            self._stuck = True

    def _take(self, phase: int, reading: "Reading", value_w: "int | None") -> bool:
        """Move the estimate no further than a new value demands. False if that is of no use."""
        check = self.check
        if value_w is None or self._stuck or abs(value_w) > self._plausible_w:
            value_w = UNSET
        else:
            check.shown_s = reading.received_s
        check.shown_w[phase] = value_w
        if value_w == UNSET or check.doubts[phase] >= DISTRUSTED:
            self.other_w[phase] = self._base_w
            self._read_s[phase] = None
            return False
        read_s = reading.received_s
        if read_s != self._read_s[phase] or read_s >= self._now.uptime_s - 1:
            least_w = most_w = value_w
            for load in self._loads:
                if phase == WHOLE_HOME:
                    least_w -= load.high_w
                    most_w -= load.low_w
                elif phase not in load.phases:
                    pass
                elif load.uneven_w:
                    least_w -= max(load.uneven_w, load.high_w // load.shares)
                else:
                    least_w -= load.high_w // load.shares
                    most_w -= load.low_w // load.shares
            # After a gap there is no earlier estimate to keep, so take the worst.
            before_w = most_w if self._read_s[phase] is None else self.other_w[phase]
            self.other_w[phase] = max(least_w, min(before_w, most_w))
            self._read_s[phase] = read_s
        return True

    def household_w(self) -> "int | None":
        """The grid power without our devices, if it is measured."""
        return None if self.grid_w is None else self.other_w[WHOLE_HOME]
