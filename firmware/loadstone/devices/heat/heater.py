"""An on/off heater or cooler, whether or not it has a sensor."""

from loadstone._packing import cold, seldom
from loadstone._viper import const, micropython, ptr16
from loadstone.devices.device import AUTO, BOOST, MODE, Device
from loadstone.planning.onoff import OnOffPlanner
from loadstone.units import DAY_S, HOUR_S, SLOT_S, SLOTS

if False:  # typing only
    from loadstone.configuration import HeatSettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

_LONGEST_BOOST_S = const(4 * 3600)
# Without a sensor or a plan it runs a part of each cycle, and at most so long in a day.
_BLIND_CYCLE_S = const(2 * 3600)
_MOST_BLIND_S = const(18 * 3600)


@cold
@micropython.viper
def _make_feasible(least: ptr16, most: ptr16, resting: int) -> int:
    """Where comfort asks for more than the heater can give, ask for all that it can give."""
    reach = 0
    for slot in range(int(SLOTS)):
        if slot >= resting and reach < most[slot]:
            reach += 1
        if least[slot] > reach:
            least[slot] = reach
    return 0


class Heater(Device):
    """A subclass fills the planner's bounds before `prepare`, and says how long a day needs."""

    planner: OnOffPlanner

    @seldom
    def __init__(self, settings: "HeatSettings", given: "Given") -> None:
        self.rated_w = self._configured_w = settings["power_w"]
        self._modulates = settings["cop_pct"] > 100
        self.planner = OnOffPlanner(self.rated_w)
        super().__init__(settings, given)
        self._blocking = None
        if contacts := settings["sg_ready"]:
            from loadstone.devices.heat.sg_ready import Blocking

            self._blocking = Blocking(given.hardware.relay(contacts["block"]))
            self.use_relay(given.hardware.relay(contacts["boost"]))
            self.runs_alone = True
        self.planner.min_on = (self.min_on_s + SLOT_S - 1) // SLOT_S
        self.planner.min_off = (self.min_off_s + SLOT_S - 1) // SLOT_S
        heat_w = self.rated_w * settings["cop_pct"] // 100
        self.daily_s = min(settings["daily_wh"] * HOUR_S // heat_w, DAY_S)
        self.idle_w = self.rated_w // 4
        self._boost_s = self.blind_s = 0
        self.ran_s = 0  # how much of the last tick counts as running at full power
        self.slot_run_s = 0  # and of this slot
        if settings["cop_pct"] > 100 or settings["cooling"]:
            # A compressor may have been running just before the reboot.
            self.held_s = 0

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        self._boost_s = self._boost_s + elapsed_s if self.saved[MODE] == BOOST else 0
        if self._boost_s > _LONGEST_BOOST_S:
            self.saved[MODE] = AUTO
        self.blind_s = (self.blind_s + elapsed_s) % _BLIND_CYCLE_S
        running = self.power_w and (self.measured_w is None or self.measured_w > self.idle_w)
        self.ran_s = elapsed_s if running else 0
        self.slot_run_s = min(self.slot_run_s + self.ran_s, SLOT_S - self.now.left_s)

    @seldom
    def rerate(self, measured_w: int, pct: int) -> None:
        # A compressor that takes less is only running at part load.
        if measured_w > self.rated_w or not self._modulates:
            self.rescale(measured_w)
            self.note_rating(measured_w * 100 // self._configured_w)

    @seldom
    def rescale(self, rated_w: int) -> None:
        self.daily_s = min(self.daily_s * self.rated_w // rated_w, DAY_S)
        self.rated_w = rated_w
        self.idle_w = min(self.idle_w, rated_w // 4)

    def blind_w(self, daily_s: int) -> int:
        """A day's usual running time, spread evenly. Each cycle starts with its rest."""
        run_s = min(daily_s, _MOST_BLIND_S) // (DAY_S // _BLIND_CYCLE_S)
        self.stop_now = self.blind_s < _BLIND_CYCLE_S - run_s
        # No sensor or plan will make up for a run that an import limit takes away.
        self.urgent = True
        return 0 if self.stop_now else self.rated_w

    def planned_w(self) -> int:
        power_w = self.plan_w[0]
        self.reason = "planned run" if power_w else "waiting for a better time"
        return power_w

    def fit_w(self, room: "Room", most_w: int, wanted_w: int) -> int:
        return self.rated_w if most_w >= self.rated_w else 0

    def switch(self, power_w: int) -> None:
        # Open before closing: both SG-Ready contacts closed would mean "forced".
        if self._blocking and power_w:
            self._blocking.release()
        super().switch(power_w)
        if self._blocking and not power_w:
            self._blocking.rest(self.held_s, self.status.planned and not self.problem)

    @cold
    def prepare(self) -> None:
        planner = self.planner
        planner.power_w = self.rated_w
        planner.running = bool(self.power_w)
        planner.held_slots = (self.held_s + self.now.left_s - 1) // SLOT_S
        # How many slots end before the present rest does.
        rest_s = 0 if self.power_w else self.min_off_s - self.held_s
        _make_feasible(planner.least, planner.most, (rest_s - self.now.left_s) // SLOT_S + 1)
