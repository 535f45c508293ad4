"""A boiler without a sensor: a daily running time before a deadline, under its own thermostat."""

from loadstone._packing import seldom
from loadstone._viper import const, micropython, ptr16
from loadstone.control.localtime import next_time
from loadstone.devices.heater import Heater
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any
    from typing import Any as object

    from loadstone.control.controller import Controller

_BOOST = const(1)
_AWAY = const(3)
# Places in `saved`.
_DEADLINE = const(1)
_RUN_S = const(2)

_LAST_SLOTS = const(32)


@micropython.viper
def _bound(least: ptr16, most: ptr16, first: int, end: int, before: int, after: int) -> object:
    for slot in range(first, end):
        least[slot] = before
        most[slot] = after


class TimedBoiler(Heater):
    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        super().__init__(home, settings, hardware)
        self.saved = integers(3)
        self.saved[_DEADLINE] = UNSET
        self.deadline_min = settings["deadline_min"]
        # On a tie, heat later: less of it leaks.
        self.planner.hold_price = 1

    def _deadline_after(self, time_s: int) -> int:
        return next_time(self.home.tariff.zone, time_s, 127, self.deadline_min)

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        saved = self.saved
        # Time under an open thermostat counts too: the tank is full, which is the aim.
        self.ran_s(elapsed_s)
        if self.power_w:
            saved[_RUN_S] = min(saved[_RUN_S] + elapsed_s, 86400)
        now_s = self.home.now_s
        if now_s is not None and not 0 < saved[_DEADLINE] - now_s <= 25 * 3600:
            saved[_DEADLINE] = self._deadline_after(now_s)
            saved[_RUN_S] = 0

    @seldom
    def prepare(self) -> None:
        planner = self.planner
        daily_s = 0 if self.saved[0] == _AWAY else self.daily_s
        need_s = daily_s - self.saved[_RUN_S] + (self.slot_run_s if self.power_w else 0)
        deadline_s = self.saved[_DEADLINE]
        first = total = 0
        while first < SLOTS:
            end = max(first, deadline_s // 900 - self.home.slot)
            # A minute short is not worth another quarter of an hour.
            after = total + min(max(0, need_s + 839) // 900, end - first)
            _bound(planner.least, planner.most, first, min(end, SLOTS), total, after)
            # Half of the day's heat comes in the last hours, or the evening would use it all.
            late = min(daily_s // 1800, _LAST_SLOTS)
            early_end = min(max(first, end - _LAST_SLOTS), SLOTS)
            _bound(planner.least, planner.most, first, early_end, total, max(total, after - late))
            if first < end <= SLOTS:
                planner.least[end - 1] = after
            first, total, need_s = end, after, daily_s
            deadline_s = self._deadline_after(deadline_s)
        super().prepare()

    def wanted_w(self) -> int:
        if self.saved[0] == _BOOST:
            self.reason = "boost"
            return self.rated_w
        if self.saved[0] == _AWAY:
            self.reason = "away"
            return 0
        if self.home.planned and self.planner.active:
            return self.planned_w()
        self.reason = "no plan: heating by timer"
        return self.blind_w(self.daily_s)

    @seldom
    def details(self) -> str:
        return '"temperature_c":null'
