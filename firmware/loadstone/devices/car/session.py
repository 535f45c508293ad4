"""A car's stay on the charger: its target, its departure and the energy delivered."""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.devices.device import AUTO, BOOST, MODE, OFF, TOLERANCE_PCT, Device
from loadstone.home.localtime import EVERY_DAY, next_time
from loadstone.planning.charge import ChargePlanner
from loadstone.units import (
    DAY_S,
    EPOCH_UNIX_S,
    HOUR_S,
    SLOT_S,
    SLOTS,
    SLOTS_AN_HOUR,
    UNSET,
    decimal,
    integers,
)

if False:  # typing only
    from loadstone.configuration import CarSettings
    from loadstone.devices.device import Command, Given

# Places in `saved`.
DEPARTURE_S = const(1)
_ONE_OFF = const(2)  # the departure is a command's, not the schedule's
_TARGET_WH = const(3)
_TARGET_PERMILLE = const(4)
DELIVERED_WH = const(5)
_CONNECTED = const(6)
LATE = const(7)  # it is still here after its departure, and short
_ASSUMED_WH = const(8)  # the part of what was delivered that no meter saw
_GAIN_PCT = const(9)  # what it took of its command in earlier sessions; 0 is all
_AS_CONFIGURED = const(-1)  # in place of a command's target

NO_POWER_S = const(180)  # a car that takes nothing for this long is reported
RETRY_S = const(1800)  # and its charger restarted: at once, and then this often
# A plug may blink. Charging goes on for the first time, and the session for the second.
_BLINK_S = const(30)
_GONE_S = const(300)
_TAPERS_ABOVE_PERMILLE = const(800)
_STEADY_WH = const(3000)  # a rate that holds for this much is the car's own
_LONGEST_REFUSAL_S = const(1000 * RETRY_S)
_STANDBY_W = const(100)  # less than this is the charger's own use


class CarSession(Device):
    planner: ChargePlanner

    def __init__(self, settings: "CarSettings", given: "Given") -> None:
        step_w = settings["phases"] * given.volts
        min_a = settings["max_a"] if settings["contactor"] else settings["min_a"]
        self.planner = ChargePlanner(step_w, min_a, settings["max_a"], settings["discharge_a"])
        self.planner.discharge_permille = settings["efficiency_pct"] ** 2 // 10
        self.planner.wear = settings["wear"]
        super().__init__(settings, given)
        self.step_w = step_w
        self.max_w = settings["max_a"] * step_w
        self.min_w = min_a * step_w
        self.safe_w = max(settings["safe_a"] * step_w, self.min_w)
        self.idle_w = self.min_w // 4
        self._plug = given.reading("connected")
        self.charge = given.reading("charge_permille")
        # What the plug delivers to fill the car from empty.
        self.full_wh = settings["capacity_wh"] * 100 // settings["efficiency_pct"]
        self.usual_wh = settings["target_wh"]
        self._usual_permille = settings["target_permille"]
        self.floor_permille = settings["floor_permille"]
        self._departures = settings["departures"]
        self.takes_surplus = settings["surplus"] and given.guarded
        self.saved = integers(_GAIN_PCT + 1)
        self._forget_command()
        self.connected = True
        self.permille: int | None = None
        self._permille_at_wh = 0  # what had been delivered when `permille` was read
        self._remainder_ws = self.refused_s = self.need_wh = self._unplugged_s = 0
        self.restart_s = NO_POWER_S  # the `refused_s` at which the charger is next restarted
        self._remember_at_wh = 0
        self._best_w = 0  # the most that it has drawn in this session
        self._scheduled_slot = UNSET
        self.tight = False  # the plan needs the margin before the departure
        self.behind = False  # only full power from now on meets the target

    def _forget_command(self) -> None:
        saved = self.saved
        saved[DEPARTURE_S] = UNSET
        saved[_TARGET_WH] = saved[_TARGET_PERMILLE] = _AS_CONFIGURED
        saved[_ONE_OFF] = saved[LATE] = 0
        if saved[MODE] == BOOST:
            saved[MODE] = AUTO

    def _new_session(self) -> None:
        self._permille_at_wh -= self.saved[DELIVERED_WH]
        self.saved[DELIVERED_WH] = self.saved[_ASSUMED_WH] = self.saved[LATE] = self.refused_s = 0
        self.tight = self.behind = False
        self._best_w = self._remember_at_wh = 0
        self.status.replan(True)

    @seldom
    def rerate(self, measured_w: int, pct: int) -> None:
        if self.power_w < 0:
            return
        if self.power_w < self.max_w and self.gain_pct < pct <= 100 + TOLERANCE_PCT:
            if measured_w * 100 <= self.rate_w() * (100 + TOLERANCE_PCT):
                return  # A car with a limit of its own takes all of a smaller current.
        self.gain_pct = 100 if abs(pct - 100) <= TOLERANCE_PCT else pct
        self._remember_at_wh = self.saved[DELIVERED_WH] + _STEADY_WH
        if pct > (self.saved[_GAIN_PCT] or 100):
            self.saved[_GAIN_PCT] = self.gain_pct
        self.note_rating(self.saved[_GAIN_PCT] or 100)

    @seldom
    def _remember_rate(self, measured_w: int) -> None:
        """A charge that tapers says nothing about the next one."""
        self._remember_at_wh = 0
        steady = measured_w * (100 + TOLERANCE_PCT) >= self._best_w * 100
        if steady and self.need_wh > 0 and (self.permille or 0) <= _TAPERS_ABOVE_PERMILLE:
            self.saved[_GAIN_PCT] = self.gain_pct
            self.note_rating(self.gain_pct)

    @seldom
    def _recall_rate(self) -> None:
        self.gain_pct = self.saved[_GAIN_PCT] or 100
        self.note_rating(self.gain_pct)

    def rate_w(self) -> int:
        """What it really takes at the highest current."""
        return self.max_w * self.gain_pct // 100

    @seldom
    def command(self, fields: "Command") -> None:
        saved = self.saved
        departure_s = self._departure_in(fields)
        if not self.connected and saved[_CONNECTED]:
            self._change_plug(0)  # This is about the next trip.
        if "target_permille" in fields and not (self.full_wh and self.charge.exists()):
            raise ValueError("target_pct: needs the car's capacity and charge; use target_kwh")
        if "target_wh" in fields or "target_permille" in fields:
            saved[_TARGET_WH] = fields.pop("target_wh", 0)
            saved[_TARGET_PERMILLE] = fields.pop("target_permille", 0)
            if departure_s is not None and self.need_wh <= 0:
                self._new_session()
        if departure_s is not None:
            saved[DEPARTURE_S] = departure_s
            saved[_ONE_OFF] = departure_s != UNSET
            saved[LATE] = 0
        self.tight = self.behind = False
        super().command(fields)

    def _departure_in(self, fields: "Command") -> "int | None":
        now_s = self.now.time_s
        departure_s = fields.pop("departure_s", None)
        if "departure_min" in fields:
            if now_s is None:
                raise ValueError("departure: the time is not known yet; give a date and a time")
            return next_time(self.now.zone, now_s, EVERY_DAY, fields.pop("departure_min"))
        if departure_s is not None and now_s is not None and UNSET != departure_s <= now_s:
            raise ValueError("departure: must lie in the future")
        return departure_s

    def _target_wh(self) -> int:
        target_wh = self.saved[_TARGET_WH]
        return self.usual_wh if target_wh == _AS_CONFIGURED else target_wh

    def _target_permille(self) -> int:
        permille = self.saved[_TARGET_PERMILLE]
        return self._usual_permille if permille == _AS_CONFIGURED else permille

    def observe(self, elapsed_s: int) -> None:
        if not self._best_w and self.gain_pct != (self.saved[_GAIN_PCT] or 100):
            self._recall_rate()
        super().observe(elapsed_s)
        self._count_energy(elapsed_s)
        if 0 < self._remember_at_wh <= self.saved[DELIVERED_WH] and self.measured_w:
            self._remember_rate(self.measured_w)
        self._follow_plug(elapsed_s)
        self._update_need()
        now_s = self.now.time_s
        if now_s is not None:
            passed = UNSET != self.saved[DEPARTURE_S] <= now_s
            if passed:
                self._pass_departure(now_s)
            self._follow_schedule(now_s)
            if passed:
                self._update_need()
        if self.need_wh > 0 and self.connected and self.saved[MODE] < OFF:
            if self.refused_s >= NO_POWER_S:
                self.problem = "car takes no power"
            elif self.shortfall_wh():
                self.problem = "target cannot be reached in time"

    def _count_energy(self, elapsed_s: int) -> None:
        """Credit what the meter saw or, without one, what was commanded."""
        saved = self.saved
        drawn_w = self.measured_w
        awaited = False
        if drawn_w is None:
            drawn_w = self.meter.get()
            awaited = drawn_w is not None
        silent = drawn_w is None
        if drawn_w is None:
            drawn_w = self.power_w * self.gain_pct // 100 if self.connected else 0
        elif awaited:
            # Its last reading is from before the command, so credit what both agree on.
            drawn_w = min(drawn_w, self.power_w) if abs(drawn_w) >= _STANDBY_W else 0
        elif saved[_ASSUMED_WH] > 0:
            # A charger that was not heard may not have heard its setpoint either.
            saved[DELIVERED_WH] -= saved[_ASSUMED_WH]
            saved[_ASSUMED_WH] = 0
            return
        elif not _STANDBY_W <= abs(drawn_w) <= 4 * self.max_w:
            drawn_w = 0
        self._best_w = max(self._best_w, drawn_w)
        if drawn_w < 0:
            drawn_w = drawn_w * 1000 // self.planner.discharge_permille
        self._remainder_ws += drawn_w * min(elapsed_s, SLOT_S)
        saved[DELIVERED_WH] += self._remainder_ws // HOUR_S
        if silent and drawn_w > 0 and not self.relay:
            saved[_ASSUMED_WH] += self._remainder_ws // HOUR_S
        self._remainder_ws %= HOUR_S
        if drawn_w > self.idle_w:
            self.refused_s = 0
        elif self.power_w > 0 and not (awaited and self.held_s < 2 * NO_POWER_S):
            self.refused_s = min(self.refused_s + elapsed_s, _LONGEST_REFUSAL_S)
        if not self.refused_s:
            self.restart_s = NO_POWER_S

    def _follow_plug(self, elapsed_s: int) -> None:
        plugged, was_plugged = self._plug.get(), self.saved[_CONNECTED]
        self._unplugged_s = min(self._unplugged_s + elapsed_s, _GONE_S) if plugged == 0 else 0
        # A silent charger may have a car on it, and trying costs nothing.
        connected = plugged != 0 or (was_plugged != 0 and self._unplugged_s < _BLINK_S)
        if connected != self.connected:
            self.connected = connected
            self.status.replan()
        if plugged is not None and plugged != was_plugged:
            if plugged or self._unplugged_s >= _GONE_S:
                self._change_plug(plugged)

    @seldom
    def _change_plug(self, plugged: int) -> None:
        self.saved[_CONNECTED] = plugged
        if not plugged:
            self._forget_command()
        # A charge that was heard before or on the trip no longer holds.
        self.permille = None
        self._permille_at_wh = self.saved[DELIVERED_WH]
        self._new_session()

    def lacking_wh(self) -> int:
        return self._target_wh() - self.saved[DELIVERED_WH]

    def _update_need(self) -> None:
        need_wh = self.lacking_wh()
        jumped = abs(need_wh - self.need_wh) > self.max_w // SLOTS_AN_HOUR
        if jumped or (need_wh > 0) != (self.need_wh > 0):
            self.status.replan()
        self.need_wh = need_wh

    @seldom
    def _pass_departure(self, now_s: int) -> None:
        """A car that is still here and short goes on charging. Otherwise it has left."""
        saved = self.saved
        heard = self.measured_w is not None or not self.meter.exists()
        stayed = heard and self._plug.exists() and now_s - saved[DEPARTURE_S] < HOUR_S
        if stayed and self.connected and self.need_wh > 0:
            saved[LATE] = 1
            saved[DEPARTURE_S] = UNSET
            saved[_ONE_OFF] = 0
            return
        if stayed and saved[_TARGET_WH] != _AS_CONFIGURED:
            saved[DELIVERED_WH] = max(saved[DELIVERED_WH], self.usual_wh)
        self._forget_command()
        if not stayed:
            self._new_session()

    def _follow_schedule(self, now_s: int) -> None:
        saved = self.saved
        if self.need_wh <= 0:
            saved[LATE] = 0
        # The saved date may come from a clock that was wrong, or from an earlier schedule.
        scheduled = not saved[_ONE_OFF] and self._departures
        if scheduled and (saved[DEPARTURE_S] == UNSET or self._scheduled_slot != self.now.slot):
            self._scheduled_slot = self.now.slot
            saved[DEPARTURE_S] = self._next_departure_s(now_s)
            self.status.replan()
        elif saved[DEPARTURE_S] == UNSET and self.connected and self.need_wh > 0:
            # With no departure known, be ready within a day.
            saved[DEPARTURE_S] = now_s + DAY_S
            self.status.replan()

    @cold
    def _next_departure_s(self, now_s: int) -> int:
        return min(next_time(self.now.zone, now_s, *when) for when in self._departures)

    def shortfall_wh(self) -> int:
        now_s = self.now.time_s
        if now_s is None or self.saved[DEPARTURE_S] == UNSET or not self.connected:
            return 0
        minutes = min(self.saved[DEPARTURE_S] - now_s, SLOT_S * SLOTS) // 60
        planned_wh = self.planner.outcome if self.tight and self.planner.active else 0
        return max(0, self.need_wh - self.rate_w() * minutes // 60, min(planned_wh, self.need_wh))

    def set_usual_target(self, target_wh: int, permille: int) -> None:
        self.usual_wh, self._usual_permille = target_wh, permille
        self.tight = self.behind = False

    def set_departures(self, times: "list[list[int]]") -> None:
        self._departures = times
        self._scheduled_slot = UNSET
        self.tight = self.behind = False
        saved, now_s = self.saved, self.now.time_s
        if times and now_s is not None and not (saved[_ONE_OFF] or self._plug.exists()):
            # Only a departure begins its next session, and today's has moved into the past.
            if self._next_departure_s(now_s) - saved[DEPARTURE_S] > DAY_S // 2:
                self._new_session()

    @seldom
    def details(self) -> str:
        saved = self.saved
        target_permille = self._target_permille()
        return (
            '"charge_pct":%s,"departure":%s,"target_kwh":%s,"target_pct":%s,'
            '"delivered_kwh":%s,"shortfall_kwh":%s'
        ) % (
            decimal(self.permille, 1),
            "null" if saved[DEPARTURE_S] == UNSET else saved[DEPARTURE_S] + EPOCH_UNIX_S,
            decimal(None if target_permille else self._target_wh(), 3),
            decimal(target_permille or None, 1),
            decimal(saved[DELIVERED_WH], 3),
            decimal(self.shortfall_wh(), 3),
        )
