"""How much heat a tank holds, and what its sensor teaches about its use, loss and ceiling."""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.devices.device import AWAY, MODE
from loadstone.devices.heat import layers, usage
from loadstone.devices.heat.tank import (
    CEILING_MK,
    LAST_HOUR,
    LAYERS,
    LOSS_MK,
    LOSS_OVER_MK,
    TODAY_MK,
    USE_MK,
)
from loadstone.home.now import WEEKEND
from loadstone.units import DAY_S, SLOT_S, SLOTS_AN_HOUR, integers

if False:  # typing only
    from loadstone.devices.heat.tank import Tank
    from loadstone.home.now import Now
    from loadstone.home.plan_status import PlanStatus

# The estimate moves on this often, and at once when the sensor moves this far.
_EVERY_S = const(300)
_LEAP_MK = const(3000)

_DRAW_MK = const(1000)  # a fall that only a draw explains
# After this many slots of heating that the sensor does not show, the heat is not arriving.
_UNSEEN_SLOTS_IN_A_TANK = const(5)
_UNSEEN_SLOTS_ELSEWHERE = const(24)
# The ceiling stays this far below a reading and above comfort, and is tried higher each day.
_CEILING_BELOW_MK = const(1000)
_CEILING_OVER_COMFORT_MK = const(2000)
_CEILING_A_DAY_MK = const(500)

# The loss is timed over a quiet spell, in a tank this far above ambient.
_QUIET_S = const(3 * 3600)
_WARM_MK = const(20000)
# Small draws inflate it, so it falls over fewer spells than it rises, and at most doubles.
_FALL_OVER_SPELLS = const(8)
_RISE_OVER_SPELLS = const(48)
_LEAST_RISE_MK = const(100)


class Estimate:
    def __init__(self, tank: "Tank", now: "Now", status: "PlanStatus") -> None:
        self._tank = tank
        self._now = now
        self._status = status
        self.layers = integers(LAYERS if tank.layered else 1)
        self.level_mk: int | None = None  # the mean of the layers; None without a sensor reading
        self.last_mk = 0  # the reading that it was made from
        self.run_s = self._since_s = 0  # since then
        self.no_heat = False  # it runs, and stays below comfort
        self._unseen_mk = 0  # heat that the sensor has not shown yet
        self._mixed = False  # the sensor has risen in this run
        self._quiet_mk = self._quiet_s = 0

    def follow(self, now_mk: int, elapsed_s: int, ran_s: int) -> None:
        self.run_s += ran_s
        self._since_s += elapsed_s
        if self.level_mk is None:
            self._first_guess(now_mk)
        elif self._since_s >= _EVERY_S or abs(now_mk - self.last_mk) > _LEAP_MK:
            self._advance(now_mk, self.level_mk)
        self.no_heat = self.no_heat and now_mk < self._tank.comfort_mk

    @cold
    def _first_guess(self, now_mk: int) -> None:
        """Nothing is known of the water below the sensor, so do not count on all of it."""
        for layer in range(len(self.layers)):
            self.layers[layer] = now_mk if layer >= self._tank.sensor - 1 else now_mk // 2
        self.level_mk = sum(self.layers) // len(self.layers)
        self.last_mk = self._quiet_mk = now_mk
        self._since_s = self.run_s = self._quiet_s = 0
        self._status.replan()

    @seldom
    def _advance(self, now_mk: int, before_mk: int) -> None:
        """A failure to load this switches the device off until the next tick."""
        tank = self._tank
        away = tank.saved[MODE] == AWAY
        since_s = min(self._since_s, SLOT_S)
        heat_mk = tank.heat_mk * min(self.run_s, SLOT_S) // SLOT_S
        loss_mk = tank.loss_mk(now_mk) * since_s // SLOT_S
        hourly_mk = 0 if away else tank.saved[USE_MK + self._now.hours[0]]
        usual_mk = hourly_mk // SLOTS_AN_HOUR * since_s // SLOT_S
        rise_mk = now_mk - self.last_mk
        self.level_mk = level_mk = layers.advance(
            self.layers, tank.sensor, heat_mk, loss_mk, usual_mk, now_mk, rise_mk
        )
        used_mk = before_mk + heat_mk - tank.loss_mk(before_mk) * since_s // SLOT_S - level_mk
        drawn = rise_mk + loss_mk < -layers.NOISE_MK
        self.last_mk = now_mk
        self._since_s = self.run_s = 0
        if abs(used_mk - usual_mk) > tank.heat_mk:
            self._status.replan()

        self._learn_ceiling(now_mk, heat_mk, rise_mk)
        self._learn_loss(now_mk, since_s, bool(heat_mk or drawn))
        if self._now.time_s is not None and not away:
            self._learn_use(since_s, used_mk, drawn or not tank.layered)

    def _learn_use(self, since_s: int, used_mk: int, seen: bool) -> None:
        saved = self._tank.saved
        hour = self._now.hours[0]
        # A step back of one hour is the autumn clock change, not a new day.
        if hour % WEEKEND < saved[LAST_HOUR] % WEEKEND - 1:
            usage.close_day(saved, saved[LAST_HOUR] // WEEKEND * WEEKEND)
            saved[CEILING_MK] = min(saved[CEILING_MK] + _CEILING_A_DAY_MK, self._tank.max_mk)
        saved[LAST_HOUR] = hour
        usage.record(saved, hour, since_s, used_mk, seen)

    def _learn_ceiling(self, now_mk: int, heat_mk: int, rise_mk: int) -> None:
        """Notice a tank's own thermostat below the configured maximum, or a dead heater."""
        tank = self._tank
        saved = tank.saved
        self._unseen_mk += heat_mk
        if rise_mk < -_DRAW_MK or (heat_mk and rise_mk > heat_mk // 4):
            self._unseen_mk = 0
            self._mixed = rise_mk > 0
            self.no_heat = self.no_heat and not self._mixed
        self._mixed = self._mixed and heat_mk > 0
        hidden_mk = 0 if self._mixed else tank.hidden_mk(now_mk)
        slots = _UNSEEN_SLOTS_IN_A_TANK if tank.layered else _UNSEEN_SLOTS_ELSEWHERE
        reached_mk = now_mk - _CEILING_BELOW_MK
        if self._unseen_mk > hidden_mk + slots * tank.heat_mk:
            if now_mk < tank.comfort_mk:
                self.no_heat = True
            elif tank.layered:
                saved[CEILING_MK] = max(reached_mk, tank.comfort_mk + _CEILING_OVER_COMFORT_MK)
            if tank.layered or self.no_heat:
                saved[TODAY_MK] -= self._unseen_mk
            self._unseen_mk = 0
        saved[CEILING_MK] = min(max(saved[CEILING_MK], reached_mk), tank.max_mk)

    def _learn_loss(self, now_mk: int, since_s: int, disturbed: bool) -> None:
        saved = self._tank.saved
        self._quiet_s += since_s
        over_mk = now_mk - self._tank.ambient_mk
        if not disturbed and self._quiet_s < _QUIET_S:
            return
        if not disturbed and over_mk > _WARM_MK:
            daily_mk = max(0, self._quiet_mk - now_mk) * (DAY_S // _QUIET_S)
            loss_mk = daily_mk * (LOSS_OVER_MK // 100) // (over_mk // 100)
            gap_mk = min(loss_mk - saved[LOSS_MK], saved[LOSS_MK] + _LEAST_RISE_MK)
            saved[LOSS_MK] += gap_mk // (_FALL_OVER_SPELLS if gap_mk < 0 else _RISE_OVER_SPELLS)
        self._quiet_mk = now_mk
        self._quiet_s = 0
