"""A boiler without a sensor: a running time before each deadline, under its own thermostat."""

from loadstone._packing import cold
from loadstone._viper import const, micropython, ptr16
from loadstone.devices.device import AWAY, BOOST, MODE
from loadstone.devices.heat.heater import Heater
from loadstone.home.localtime import EVERY_DAY, next_time
from loadstone.units import DAY_S, HOUR_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from loadstone.configuration import HeatSettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

# Places in `saved`.
_DEADLINE_S = const(1)
_RUN_S = const(2)

# Half of a deadline's heat comes in this many last slots, or earlier use would take it all.
_LAST_SLOTS = const(32)
_NEGLIGIBLE_S = const(60)  # being this short is not worth another slot
_STILL_HOT_S = const(2 * 3600)  # heat that is already in counts for a deadline put off this far


@cold
@micropython.viper
def _bound(least: ptr16, most: ptr16, first: int, end: int, before: int, after: int) -> int:
    for slot in range(first, end):
        least[slot] = before
        most[slot] = after
    return 0


class TimedBoiler(Heater):
    def __init__(self, settings: "HeatSettings", given: "Given") -> None:
        super().__init__(settings, given)
        self.saved = integers(_RUN_S + 1)
        self.saved[_DEADLINE_S] = UNSET
        self._deadlines_min = settings["deadlines_min"]
        # On a tie, heat later: less of it leaks.
        self.planner.hold_price = 1

    def _deadline_after(self, time_s: int) -> int:
        zone = self.now.zone
        return min([next_time(zone, time_s, EVERY_DAY, each) for each in self._deadlines_min])

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        saved = self.saved
        # Time under an open thermostat counts too: the tank is full, which is the aim.
        if self.power_w:
            saved[_RUN_S] = min(saved[_RUN_S] + elapsed_s, DAY_S)
        now_s = self.now.time_s
        # The day of a clock change has an hour more.
        if now_s is not None and not 0 < saved[_DEADLINE_S] - now_s <= DAY_S + HOUR_S:
            saved[_DEADLINE_S] = self._deadline_after(now_s)
            saved[_RUN_S] = 0

    @cold
    def prepare(self) -> None:
        planner = self.planner
        share_s = 0 if self.saved[MODE] == AWAY else self.daily_s // len(self._deadlines_min)
        need_s = share_s - self.saved[_RUN_S] + (self.slot_run_s if self.power_w else 0)
        deadline_s = self.saved[_DEADLINE_S]
        first = total = 0
        while first < SLOTS:
            end = max(first, deadline_s // SLOT_S - self.now.slot)
            after = total + min(max(0, need_s - _NEGLIGIBLE_S + SLOT_S - 1) // SLOT_S, end - first)
            _bound(planner.least, planner.most, first, min(end, SLOTS), total, after)
            late = min(share_s // 2 // SLOT_S, _LAST_SLOTS)
            early_end = min(max(first, end - _LAST_SLOTS), SLOTS)
            _bound(planner.least, planner.most, first, early_end, total, max(total, after - late))
            if first < end <= SLOTS:
                planner.least[end - 1] = after
            first, total, need_s = end, after, share_s
            deadline_s = self._deadline_after(deadline_s)
        super().prepare()

    def wanted_w(self, room: "Room") -> int:
        if self.saved[MODE] == BOOST:
            self.reason = "boost"
            return self.rated_w
        if self.saved[MODE] == AWAY:
            self.reason = "away"
            return 0
        if self.status.planned and self.planner.active:
            return self.planned_w()
        self.reason = "no plan: heating by timer"
        return self.blind_w(self.daily_s)

    def set_ready_by(self, minutes: "list[int]") -> None:
        self._deadlines_min = minutes
        if self.now.time_s is not None:
            deadline_s = self._deadline_after(self.now.time_s)
            if deadline_s - self.saved[_DEADLINE_S] > _STILL_HOT_S:
                self.saved[_RUN_S] = 0
            self.saved[_DEADLINE_S] = deadline_s

    def details(self) -> str:
        return '"temperature_c":null'
