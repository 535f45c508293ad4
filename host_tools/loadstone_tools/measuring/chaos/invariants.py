"""What must hold at every step, whatever the faults. Judged from pins, setpoints and the house.

A rule is called after each step. It returns None where it does not apply, True where it holds,
and otherwise a text that says what is wrong.
"""

import copy
from collections import Counter, deque
from collections.abc import Callable

from loadstone_tools.measuring.chaos.faults import OFFLINE
from loadstone_tools.measuring.chaos.rig import Rig
from loadstone_tools.simulator.sim.data.span import Session

Verdict = bool | str | None

_HOUR_S = 3600
_DAY_S = 86400
_SENSOR = ("sensor_dead", "sensor_stuck", "sensor_wild")
_METER = ("meter_dead", "meter_stuck", "meter_wild")
_SILENCE_S = 60  # after which a sensor or meter counts as gone
_REACTION_S = 30
_MOST_SAVES_A_DAY = 101
_SAVES_A_BOOT = 2
_ENDS_A_RUN_EARLY = (
    *("at its maximum temperature", "no temperature: heating by timer", "fuse limit"),
    *("import limit", "switched off", "not plugged in", "target reached", "restarting the charger"),
)
_INTERNAL = ("internal error", "planning failed", "no plan:")
# What a fault may leave behind for hours, truthfully reported.
_AFTERMATH = (None, "target cannot be reached in time")
# Faults during which a car cannot be charged, or the controller cannot know that it should be.
_STOPS_CHARGING = (
    *OFFLINE,
    *("power_cut", "heavy_load", "clock_step", "command_repeated", "charger_silent"),
    *("meter_stuck", "meter_wild", "battery_wild"),
)


class Invariants:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._lasted_s: Counter[str] = Counter()
        self._blind_heating: deque[bool] = deque(maxlen=2 * _HOUR_S // rig.step_s)
        self._spells: dict[str, tuple[bool, int | None]] = {}
        self._saves: deque[int] = deque()
        self._boots: deque[int] = deque()
        self._modes = dict.fromkeys(rig.settings, "auto")
        self._saved_modes = dict(self._modes)
        self._session: Session | None = None
        self._spare_wh = 0.0
        self._misled = False
        # The same tank under its own thermostat, with the same draws and power cuts.
        self.thermostat_tank = copy.copy(rig.tank)
        self.drawn_wh = 0.0
        self.most_saves_a_day = 0
        self.rules: dict[str, Callable[[], Verdict]] = {
            rule.__name__: rule
            for rule in (
                *(self.maximum_temperature, self.blind_heating, self.fuse, self.safe_current),
                *(self.whole_amps, self.battery_limits, self.switching, self.flash_writes),
                *(self.no_internal_error, self.modes, self.cold_tank_heats, self.hot_water),
                *(self.departure, self.faults_reported, self.recovery),
            )
        }

    def _lasts_s(self, name: str, condition: object) -> int:
        """For how long `condition` has held without a break, this step included."""
        self._lasted_s[name] = self._lasted_s[name] + self._rig.step_s if condition else 0
        return self._lasted_s[name]

    def _beyond(self, name: str, condition: object, patience_s: int) -> bool:
        """Whether the board has had `patience_s`, and a step, to notice `condition`."""
        rig = self._rig
        lasted_s = self._lasts_s(name, condition and rig.reply and not rig.booted)
        return lasted_s > patience_s + rig.step_s

    def _truthful(self, *kinds: str) -> bool:
        return self._rig.since_s(*kinds) > _SILENCE_S + self._rig.step_s

    def maximum_temperature(self) -> Verdict:
        """No heating at or above `max_c` on a truthful sensor."""
        rig = self._rig
        reading_cc = rig.true["boiler.temperature_cc"]
        if reading_cc < rig.settings["boiler"]["max_cc"] or not self._truthful(*_SENSOR):
            return None
        return not rig.heating or f"heating at {reading_cc / 100} C"

    def blind_heating(self) -> Verdict:
        """At most one hour in two on a dead sensor, six on end on a stuck one."""
        rig = self._rig
        if self._lasts_s("heating stuck", "sensor_stuck" in rig.active and rig.heating) > 21600:
            return "heating for over six hours on a stuck sensor"
        if not self._beyond("no sensor", "sensor_dead" in rig.active, _SILENCE_S):
            self._blind_heating.clear()
            return None
        self._blind_heating.append(rig.heating)
        heated_s = sum(self._blind_heating) * rig.step_s
        return heated_s <= _HOUR_S or "heating for over one hour in two without a sensor"

    def fuse(self) -> Verdict:
        """With a live, truthful meter, devices add to no overload for over 30 s."""
        rig = self._rig
        # A thermostat that closes by itself is a step in the load, not a command.
        by_itself = rig.heating and self._lasts_s("thermostat", rig.tank.calling) <= rig.step_s
        live = rig.reply and rig.online and self._truthful(*_METER, "battery_wild")
        overload_s = self._lasts_s("overload", live and not by_itself and rig.house.overloaded)
        if not live:
            return None
        return overload_s <= _REACTION_S or f"overloaded by {rig.house.power_w}"

    def safe_current(self) -> Verdict:
        """Without a meter, the car gets at most `safe_a` and the battery nothing."""
        rig = self._rig
        if not self._beyond("no meter", "meter_dead" in rig.active or not rig.online, _SILENCE_S):
            return None
        safe_w = rig.settings["ev"]["safe_a"] * rig.car.step_w
        safe = rig.setpoints_w["ev"] <= safe_w and rig.setpoints_w["battery"] == 0
        return safe or f"without a meter, the setpoints are {rig.setpoints_w}"

    def whole_amps(self) -> Verdict:
        """The car gets 0, or 6 to 16 A."""
        car, power_w = self._rig.car, self._rig.setpoints_w.get("ev")
        if not power_w:
            return None
        allowed = power_w % car.step_w == 0 and car.min_w <= power_w <= car.rated_w
        return allowed or f"the car is told {power_w / car.step_w:.1f} A"

    def battery_limits(self) -> Verdict:
        """The battery's power and, on a truthful reading, its charge limits hold."""
        rig = self._rig
        settings, power_w = rig.settings["battery"], rig.setpoints_w.get("battery")
        if not (rig.reply and power_w):
            return None
        low_w, high_w = -settings["discharge_w"], settings["charge_w"]
        permille = rig.true["battery.charge_permille"]
        if rig.online and rig.since_s("battery_silent", "battery_wild"):
            low_w *= permille > settings["min_permille"]
            high_w *= permille < settings["max_permille"]
        return low_w <= power_w <= high_w or f"told {power_w} W at {permille / 10}%"

    def switching(self) -> Verdict:
        """Minimum rests hold, and runs unless a limit or the owner ends them."""
        rig = self._rig
        if rig.reply is None or rig.booted:
            self._spells.clear()
        if rig.reply is None:
            return None
        if len(rig.reply.relays) > 2:
            return f"the relay switched {len(rig.reply.relays)} times in one step"
        verdict: Verdict = None
        for name, on in (("boiler", rig.heating), ("ev", rig.setpoints_w["ev"] != 0)):
            was_on, since_s = self._spells.setdefault(name, (on, None))
            if on == was_on:
                continue
            self._spells[name] = (on, rig.time_s)
            reason = rig.states[name]["reason"]
            least_s = rig.settings[name]["min_off_s" if on else "min_on_s"]
            # A new plan in the same step can replace the reason with which a limit ended the run.
            limited = rig.import_limited or "heavy_load" in rig.active
            excused = not on and (limited or reason in (*_ENDS_A_RUN_EARLY, "resting between runs"))
            if since_s is not None and rig.time_s - since_s < least_s and not excused:
                return f"{name} switched after {rig.time_s - since_s} s: {reason}"
            verdict = True
        return verdict

    def flash_writes(self) -> Verdict:
        """At most 101 saves in 24 hours, plus two a boot."""
        rig = self._rig
        self._boots += [rig.time_s] * rig.booted
        if "power_cut" in rig.active or not rig.board.saves_begun:
            return None
        self._saves += [rig.time_s] * rig.board.saves_begun
        for times_s in (self._saves, self._boots):
            while times_s and times_s[0] <= rig.time_s - _DAY_S:
                times_s.popleft()
        self.most_saves_a_day = max(self.most_saves_a_day, len(self._saves))
        allowed = _MOST_SAVES_A_DAY + _SAVES_A_BOOT * len(self._boots)
        return len(self._saves) <= allowed or f"{len(self._saves)} saves in a day"

    def no_internal_error(self) -> Verdict:
        """No crash, failed plan, unfed watchdog or invalid JSON."""
        rig = self._rig
        if rig.reply is None:
            return None
        for text in rig.errors + [state["problem"] or "" for state in rig.states.values()]:
            if any(words in text for words in _INTERNAL):
                return text
        return rig.reply.healthy or "the watchdog is not fed"

    def modes(self) -> Verdict:
        """Only a live, valid command changes a mode. A boot brings back the last one saved."""
        rig = self._rig
        if rig.reply is None:
            return None
        expected = (self._saved_modes if rig.booted else self._modes) | rig.told
        self._modes = {name: rig.states[name]["mode"] for name in expected}
        if rig.board.saved_bytes:
            self._saved_modes = self._modes
        for name, mode in self._modes.items():
            if mode != expected[name] and (expected[name], mode) != ("boost", "auto"):
                return f"{name} is in mode {mode}, not {expected[name]}"
        unsaved = any(self._saved_modes[name] != "off" == self._modes[name] for name in expected)
        overdue = self._beyond("unsaved", unsaved and "flash_full" not in rig.active, 900)
        return not overdue or "a command is not saved after a quarter of an hour"

    def cold_tank_heats(self) -> Verdict:
        """A tank cold at the top heats after its rest, given a truthful sensor and fuse room."""
        rig = self._rig
        settings = rig.settings["boiler"]
        cold = rig.top_c * 100 < settings["comfort_cc"] - 200
        free = self._truthful(*_SENSOR, "meter_stuck", "meter_wild", "heavy_load", "battery_wild")
        wanted = cold and free and rig.reply and rig.states["boiler"]["mode"] != "off"
        late = self._beyond("cold", wanted and not rig.heating, settings["min_off_s"])
        return (not late or f"not heating at {rig.top_c:.1f} C") if wanted else None

    def hot_water(self) -> Verdict:
        """Faults and all, within 5 kWh and 1% of use of a thermostat under the same cuts."""
        rig, reference = self._rig, self.thermostat_tank
        slot = rig.house.scenario.span.slot(rig.time_s)
        off = "power_cut" in rig.active or self._modes["boiler"] == "off"
        reference.step(0 if off else None, slot, rig.step_s)
        if not rig.tank.demand_wh[slot]:
            return None
        self.drawn_wh += rig.tank.demand_wh[slot] * rig.step_s / 900
        lacking_wh = rig.tank.discomfort - reference.discomfort
        return lacking_wh <= 5000 + self.drawn_wh / 100 or f"{lacking_wh:.0f} Wh of heat lacking"

    def departure(self) -> Verdict:
        """The target is met if the time after the last fault that stops charging allowed it.

        That is, if 60% of full power (`safe_a` without meter or clock) left half an hour to spare.
        """
        rig, car = self._rig, self._rig.car
        if self._session and car.session is not self._session:
            self._session, left = None, car.departures[-1]
            if self._spare_wh < 0 or self._misled:
                return None
            return not left.missed or f"the car left {left.shortfall_wh:.0f} Wh short"
        blind = "meter_dead" in rig.active or rig.clock_s is None
        newly_slow = self._lasts_s("slow", blind) == rig.step_s
        safe_w = rig.settings["ev"]["safe_a"] * car.step_w
        if car.session and not self._session:
            self._misled = False
        if not self._session or newly_slow or rig.booted or not rig.since_s(*_STOPS_CHARGING):
            # Half an hour goes to the minimum rest and to whole quarter-hours.
            self._spare_wh = -car.need_wh - safe_w / 2
        else:
            # Charging tapers, and the boiler may take its share of the fuse.
            self._spare_wh += (safe_w if blind else 0.6 * car.rated_w) * rig.step_s / _HOUR_S
        self._misled |= "charger_wild" in rig.active
        self._session = car.session
        return None

    def faults_reported(self) -> Verdict:
        """A dead reading or unknown time shows as a `problem`."""
        rig = self._rig
        unheard = "battery_silent" in rig.active or not rig.online
        due = {
            "boiler": self._beyond("sensor", "sensor_dead" in rig.active, _SILENCE_S),
            "battery": self._beyond("battery", unheard, 900),
            "": self._beyond("home", "meter_dead" in rig.active or not rig.clock_s, _SILENCE_S),
        }
        for name in filter(due.get, due):
            if not rig.states[name]["problem"]:
                return f"{name or 'the home'} reports no problem"
        return any(due.values()) or None

    def recovery(self) -> Verdict:
        """Half an hour after the last fault, nothing is amiss."""
        rig = self._rig
        # Some equipment reports only once it is asked, which takes the first step.
        if rig.reply is None or rig.booted or rig.since_s() < _HOUR_S // 2:
            return None
        full = rig.true["ev.charge_permille"] >= 999
        for name, state in rig.states.items():
            # Only the next charge can show that a charger whose meter went wild does draw power.
            idle_car = full or rig.since_s("charger_wild") < _DAY_S
            excused = idle_car and state["problem"] == "car takes no power"
            if state["problem"] not in _AFTERMATH and not excused:
                return f"{name or 'the home'} still reports: {state['problem']}"
            if state.get("reason", "").startswith(("no plan", "idle", "no temp", "no meter")):
                return f"{name} still falls back: {state['reason']}"
        return True
