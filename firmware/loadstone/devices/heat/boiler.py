"""A store of heat with a sensor: a boiler, a heat pump, a floor or, reversed, a freezer."""

from loadstone._packing import cold, seldom
from loadstone._viper import const
from loadstone.devices.device import AUTO, AWAY, BOOST, MODE
from loadstone.devices.heat import usage
from loadstone.devices.heat.estimate import Estimate
from loadstone.devices.heat.heater import Heater
from loadstone.devices.heat.probe import Probe
from loadstone.devices.heat.tank import CEILING_MK, LOSS_MK, LOSS_OVER_MK, Tank
from loadstone.home.localtime import next_time
from loadstone.units import DAY_S, SLOT_S, SLOTS, SLOTS_A_DAY, decimal

if False:  # typing only
    from loadstone.configuration import HeatSettings
    from loadstone.devices.device import Given
    from loadstone.devices.room import Room

# A layered tank is hot at the top before its mean is, so its floor is this share of the comfort
# level. Its reserve is the rest of that level, and this share of the range above it.
_FLOOR_PCT = const(88)
_RANGE_RESERVE_PCT = const(15)
# Every store also keeps this share of the next two hours' usual use.
_USE_RESERVE_PCT = const(25)
# A full tank is ready for an unexpected bath, so heat is worth this much more for each slot that
# it comes earlier.
_READINESS_PRICE = const(16)
# Prices count as flat, by degrees, when they differ by less than this. No cheap hour then fills
# the tank, so it heats as late as it can, and its reserve grows by up to this share of its range.
_FLAT_WITHIN = const(4000)
_FLAT_RESERVE_PCT = const(10)
_MOST_HOLD_PRICE = const(1000)
_DAYS_AHEAD = const(3)  # that the horizon touches
# A wanted temperature leaves one slot of heat for rounding, and one for use beyond the usual.
_SPARE_SLOTS = const(2)

_HYSTERESIS_MK = const(2000)
# After this long at rest, a rise of this much cannot be conduction from the hot water above.
_AT_REST_S = const(900)
_STRAY_HEAT_MK = const(5000)
_NO_LOWEST_MK = const(200000)  # above any reading


class Boiler(Heater):
    def __init__(self, settings: "HeatSettings", given: "Given") -> None:
        super().__init__(settings, given)
        self._tank = tank = Tank(settings)
        self.saved = tank.saved
        wh_per_k = settings["capacity_wh_per_k"]
        self.section += ".%d.%d.%d" % (wh_per_k, tank.zero_cc, settings["max_cc"])
        usage.first_guess(self.saved, settings["daily_wh"] * 1000 // wh_per_k, tank.layered)
        self._reserve_pct = settings["reserve_pct"]
        self._hot_by = settings["hot_by"]
        sensor = settings["sensor"]
        thermometer = given.hardware.thermometer(sensor) if sensor else None
        self._probe = Probe(tank, thermometer, given.reading("temperature_cc"))
        self._estimate = Estimate(tank, given.now, given.status)
        self._legionella = None
        if cycle := settings["legionella"]:
            from loadstone.devices.heat.legionella import Legionella

            self._legionella = Legionella(tank, cycle)
        self._lowest_mk = _NO_LOWEST_MK  # since it came to rest
        self._too_hot = self._too_cold = False

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        read_mk = self._probe.read(elapsed_s, self.ran_s, self._too_hot)
        self.problem = self._probe.problem
        if read_mk is None:
            self._go_blind()
            return
        now_mk = max(0, read_mk)
        if self._estimate.level_mk is None:
            self._lowest_mk = now_mk
        self._estimate.follow(now_mk, elapsed_s, self.ran_s)
        self._protect(read_mk, now_mk)
        self._diagnose(now_mk)
        if self._legionella:
            self._legionella.observe(elapsed_s, self.now.time_s, now_mk)
            self.problem = self._legionella.problem or self.problem

    @seldom
    def rescale(self, rated_w: int) -> None:
        self._tank.heat_mk = max(1, self._tank.heat_mk * rated_w // self.rated_w)
        Heater.rescale(self, rated_w)

    def _go_blind(self) -> None:
        if self._estimate.level_mk is not None:
            self._estimate.level_mk = None
            self.blind_s = 0  # The timer that takes over starts with a rest.
            self.status.replan()

    def _protect(self, read_mk: int, now_mk: int) -> None:
        """Note whether the sensor overrules the plan. Only `read_mk` goes below the inlet's."""
        tank = self._tank
        band_mk = min(_HYSTERESIS_MK, (tank.max_mk - tank.comfort_mk) // 4)
        self._too_hot = now_mk >= tank.max_mk - (band_mk if self._too_hot else 0)
        if self.saved[MODE] == AWAY:
            self._too_cold = read_mk < tank.away_mk + (_HYSTERESIS_MK if self._too_cold else 0)
        else:
            # Trust the water above the sensor only as far as the estimate goes.
            layers = self._estimate.layers
            top_mk = max(now_mk, layers[len(layers) * 3 // 4])
            self._too_cold = top_mk < tank.comfort_mk + (band_mk if self._too_cold else 0)
        if self.saved[MODE] == BOOST and now_mk >= self.saved[CEILING_MK]:
            self.saved[MODE] = AUTO

    def _diagnose(self, now_mk: int) -> None:
        if self._estimate.no_heat:
            self.problem = "running, but the temperature does not follow"
        if self._probe.same_s >= _AT_REST_S:
            # The jump with which a sensor comes unstuck is no sign of heating.
            self._lowest_mk = _NO_LOWEST_MK
        elif self.power_w or self.held_s < _AT_REST_S or now_mk < self._lowest_mk:
            self._lowest_mk = now_mk
        elif self._tank.layered and now_mk > self._lowest_mk + _STRAY_HEAT_MK:
            # Where its own meter shows no power, the heat has another source.
            if now_mk >= self._estimate.layers[-1] and self.measured_w is None:
                self.problem = "heats while switched off"

    @cold
    def prepare(self) -> None:
        level_mk = self._estimate.level_mk
        if level_mk is None:
            self.planner.active = False
            return
        away = self.saved[MODE] == AWAY
        # Plan the current slot as a whole one.
        run_s = self._estimate.run_s - (self.slot_run_s if self.power_w else 0)
        buy = self.prices.buy
        in_use = self._tank.layered and not away
        flat_pct = max(0, 100 - (max(buy) - min(buy)) // (_FLAT_WITHIN // 100)) if in_use else 100
        self._bound(level_mk + self._tank.heat_mk * run_s // SLOT_S, away, flat_pct)
        # Heat bought a slot earlier leaks for a slot longer.
        leak = self.saved[LOSS_MK] * (abs(buy[0]) // 1000)
        leak = min(leak // (SLOTS_A_DAY * LOSS_OVER_MK // 1000), _MOST_HOLD_PRICE)
        self.planner.hold_price = (
            max(1, leak) * flat_pct - _READINESS_PRICE * (100 - flat_pct)
        ) // 100
        if not away:
            self._require_temperatures()
        super().prepare()

    def _bound(self, level_mk: int, away: bool, flat_pct: int) -> None:
        tank = self._tank
        high_mk = self.saved[CEILING_MK]
        low_mk = tank.away_mk if away else tank.comfort_mk
        reserve_pct = 0 if away else self._reserve_pct
        if tank.layered:
            range_pct = _RANGE_RESERVE_PCT + _FLAT_RESERVE_PCT * flat_pct // 100
            reserve_mk = ((tank.max_mk - low_mk) * range_pct + low_mk * (100 - _FLOOR_PCT)) // 100
            low_mk = (low_mk * _FLOOR_PCT + reserve_mk * reserve_pct) // 100
        usage.fill_bounds(
            self.planner,
            self.saved,
            self.now.hours,
            level_mk,
            low_mk,
            high_mk,
            tank.loss_mk(low_mk if away else (low_mk + 3 * high_mk) // 4),
            tank.heat_mk,
            0 if away and tank.layered else 100,
            reserve_pct * _USE_RESERVE_PCT // 100,
        )

    def _require_temperatures(self) -> None:
        slot = self.now.slot
        for days_mask, minute, temperature_cc in self._hot_by:
            time_s = slot * SLOT_S
            for _ in range(_DAYS_AHEAD):
                time_s = next_time(self.now.zone, time_s, days_mask, minute)
                self._require(time_s // SLOT_S - slot - 1, self._tank.to_mk(temperature_cc))
        if self._legionella:
            self._require(self._legionella.place(slot, self.prices.buy), self._legionella.aim_mk)

    def _require(self, slot: int, level_mk: int) -> None:
        """Have the store at `level_mk` by the end of `slot`."""
        if 0 <= slot < SLOTS:
            spare = max(0, self.saved[CEILING_MK] - level_mk) // self._tank.heat_mk
            least = self.planner.least
            least[slot] = max(least[slot], self.planner.most[slot] - max(0, spare - _SPARE_SLOTS))

    def wanted_w(self, room: "Room") -> int:
        tank = self._tank
        if self._estimate.level_mk is None:
            self.reason = "no temperature: heating by timer"
            return self.blind_w(self.daily_s + tank.loss_mk(tank.max_mk) * DAY_S // tank.heat_mk)
        if self._too_hot:
            self.reason = "at its maximum temperature"
            self.stop_now = True
            return 0
        self.urgent = self._too_cold
        if self._too_cold:
            self.reason = "below comfort temperature"
        elif self.saved[MODE] == BOOST:
            self.reason = "boost"
        elif self._legionella and self._legionella.heating:
            self.reason = "legionella cycle"
        elif self.status.planned and self.planner.active:
            return self.planned_w()
        else:
            self.reason = "no plan: holding comfort temperature"
            # Like a thermostat: on a third of the way to the maximum, and off halfway.
            span_mk = (tank.max_mk - tank.comfort_mk) // (2 if self.power_w else 3)
            if self.saved[MODE] == AWAY or self._estimate.last_mk >= tank.comfort_mk + span_mk:
                return 0
        return self.rated_w

    def set_comfort(self, comfort_cc: int) -> None:
        self._tank.comfort_mk = self._tank.to_mk(comfort_cc)

    def set_reserve(self, reserve_pct: int) -> None:
        self._reserve_pct = reserve_pct

    def set_hot_by(self, times: "list[list[int]]") -> None:
        self._hot_by = times

    @seldom
    def details(self) -> str:
        trusted = self._estimate.level_mk is not None
        return '"temperature_c":' + decimal(self._probe.value_cc if trusted else None, 2)
