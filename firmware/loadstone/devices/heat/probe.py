"""Decides whether a temperature can be believed."""

from loadstone._viper import const
from loadstone.units import DAY_S, SLOT_S

if False:  # typing only
    from loadstone.devices.heat.tank import Tank
    from loadstone.devices.pins import Thermometer
    from loadstone.home.reading import Reading

_PATIENCE_S = const(60)
_COLDEST_WATER_CC = const(-500)
_COLDEST_CC = const(-5000)
_HOTTEST_CC = const(11000)
# Nothing changes this much within this time, but a slow MQTT sensor may skip a bath.
_LEAP_CC = const(1500)
_LEAP_S = const(30)
# What a DS18B20 gives when it has lost power. It is believed only if approached from this near.
_RESET_CC = const(8500)
_NEAR_CC = const(300)
# A store this far from ambient drifts within this time.
_DRIFTING_MK = const(20000)
_DRIFT_S = const(6 * 3600)
# So does one that is heated for this many slots, within these times.
_HEATED_SLOTS = const(8)
_HEATED_TANK_S = const(3 * 3600)
_HEATED_ELSEWHERE_S = const(12 * 3600)


class Probe:
    """Reads the wired `thermometer`, or else the `reading` that comes over MQTT."""

    def __init__(self, tank: "Tank", thermometer: "Thermometer | None", reading: "Reading") -> None:
        self._tank = tank
        self._thermometer = thermometer
        self._reading = reading
        self.value_cc: int | None = None
        self.problem: str | None = None
        self._leapt_cc: int | None = None  # distrusted until it moves
        self.missing_s = 0
        self.same_s = self._same_run_s = 0  # since the value last changed

    def read(self, elapsed_s: int, ran_s: int, too_hot: bool) -> "int | None":
        """The temperature in the tank's mK. A short gap is bridged with the last good value."""
        value_cc = self._thermometer.read() if self._thermometer else self._reading.get()
        self.problem = None
        if value_cc is None:
            self._miss(elapsed_s, fault="temperature sensor gives no reading")
        elif not self._is_plausible(value_cc, elapsed_s, ran_s):
            self._miss(elapsed_s, fault="temperature sensor gives an implausible reading")
        elif self._is_stuck(value_cc, elapsed_s, ran_s, too_hot):
            self.problem = "temperature sensor is stuck"
            return None
        else:
            self.missing_s = 0
            self.value_cc = value_cc
        return None if self.value_cc is None else self._tank.to_mk(self.value_cc)

    def _miss(self, elapsed_s: int, fault: str) -> None:
        self.missing_s = min(self.missing_s + elapsed_s, DAY_S)
        if self.missing_s >= _PATIENCE_S:
            self.problem = fault
            self.value_cc = None

    def _is_plausible(self, value_cc: int, elapsed_s: int, ran_s: int) -> bool:
        if (
            not (_COLDEST_WATER_CC if self._tank.layered else _COLDEST_CC)
            <= value_cc
            <= _HOTTEST_CC
        ):
            return False
        if value_cc == self._leapt_cc:
            return False
        leapt = value_cc != self.value_cc and self._leaps(value_cc, elapsed_s, ran_s)
        # A wired probe checks each value, so one that stays is real. A message may be a repeat.
        repeats = value_cc == _RESET_CC or not self._thermometer
        self._leapt_cc = value_cc if leapt and repeats else None
        return not leapt

    def _leaps(self, value_cc: int, elapsed_s: int, ran_s: int) -> bool:
        tank, before_cc = self._tank, self.value_cc
        if before_cc is None:
            return value_cc == _RESET_CC
        rise_cc = (value_cc - before_cc) * tank.direction
        if value_cc == _RESET_CC:
            return abs(rise_cc) > _NEAR_CC
        if self._thermometer:
            return elapsed_s < _LEAP_S and abs(rise_cc) > _LEAP_CC
        heated_cc = (self._same_run_s + ran_s) // SLOT_S * tank.heat_mk // 10
        # No bath takes a tank to freezing.
        return rise_cc > _LEAP_CC + heated_cc or (
            tank.layered and value_cc <= 0 and rise_cc < -_LEAP_CC
        )

    def _is_stuck(self, value_cc: int, elapsed_s: int, ran_s: int, too_hot: bool) -> bool:
        if value_cc != self.value_cc:
            self.same_s = self._same_run_s = 0
            return False
        tank = self._tank
        now_mk = tank.to_mk(value_cc)
        self.same_s = min(self.same_s + elapsed_s, DAY_S)
        self._same_run_s = min(self._same_run_s + ran_s, DAY_S)
        if self.same_s > _DRIFT_S and (tank.layered or too_hot):
            if now_mk - tank.ambient_mk > _DRIFTING_MK:
                return True
        return self.same_s > (_HEATED_TANK_S if tank.layered else _HEATED_ELSEWHERE_S) and (
            self._same_run_s // SLOT_S > _HEATED_SLOTS + tank.hidden_mk(now_mk) // tank.heat_mk
        )
