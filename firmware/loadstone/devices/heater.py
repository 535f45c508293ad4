"""An on/off heater or cooler, whether or not it has a sensor."""

from loadstone._packing import seldom
from loadstone._viper import const, micropython, ptr16
from loadstone.devices.device import Device
from loadstone.planning.onoff import OnOffPlanner

if False:  # typing only
    from typing import Any
    from typing import Any as object

    from loadstone.control.controller import Controller

_BOOST = const(1)
_LONGEST_BOOST_S = const(4 * 3600)
_BLIND_CYCLE_S = const(7200)


@micropython.viper
def _make_feasible(least: ptr16, most: ptr16, slots: int, resting: int) -> object:
    """Where comfort asks for more than the heater can give, ask for all that it can give."""
    reach = 0
    for slot in range(slots):
        if slot >= resting and reach < most[slot]:
            reach += 1
        if least[slot] > reach:
            least[slot] = reach


class Heater(Device):
    """A subclass fills the planner's bounds before `prepare`, and says how long a day needs."""

    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        self.rated_w: int = settings["power_w"]
        self.planner = OnOffPlanner(self.rated_w)
        super().__init__(home, settings, hardware)
        self.planner.min_on = (self.min_on_s + 899) // 900
        self.planner.min_off = (self.min_off_s + 899) // 900
        heat_w = self.rated_w * settings["cop_pct"] // 100
        self.daily_s: int = min(settings["daily_wh"] * 3600 // heat_w, 86400)
        self.idle_w = self.rated_w // 4
        self.boost_s = self.blind_s = self.slot_run_s = 0
        if settings["cop_pct"] > 100 or settings["cooling"]:
            # A compressor may have been running just before the reboot.
            self.held_s = 0

    def ran_s(self, elapsed_s: int) -> int:
        """How much of the last `elapsed_s` counts as running at full power."""
        if self.saved[0] != _BOOST:
            self.boost_s = 0
        else:
            self.boost_s += elapsed_s
            if self.boost_s > _LONGEST_BOOST_S:
                self.saved[0] = 0
        self.blind_s = (self.blind_s + elapsed_s) % _BLIND_CYCLE_S
        running = self.power_w and (self.measured_w is None or self.measured_w > self.idle_w)
        ran_s = elapsed_s if running else 0
        self.slot_run_s = min(self.slot_run_s + ran_s, 900 - self.home.left_s)
        return ran_s

    def blind_w(self, daily_s: int) -> int:
        """A day's usual running time, spread evenly. Each cycle starts with its rest."""
        self.stop_now = self.blind_s < _BLIND_CYCLE_S - min(daily_s, 64800) // 12
        # No sensor or plan will make up for a run that an import limit takes away.
        self.urgent = True
        return 0 if self.stop_now else self.rated_w

    def planned_w(self) -> int:
        power_w = self.plan_w[0]
        self.reason = "planned run" if power_w else "waiting for a better time"
        return power_w

    def fit_w(self, room_w: int, wanted_w: int = 0) -> int:
        return self.rated_w if room_w >= self.rated_w else 0

    @seldom
    def prepare(self) -> None:
        planner = self.planner
        planner.running = bool(self.power_w)
        planner.held_slots = (self.held_s + self.home.left_s - 1) // 900
        # How many slots end before the present rest does.
        rest_s = 0 if self.power_w else self.min_off_s - self.held_s
        resting = (rest_s - self.home.left_s) // 900 + 1
        _make_feasible(planner.least, planner.most, len(self.plan_w), resting)
