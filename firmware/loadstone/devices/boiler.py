"""A store of heat with a sensor: a boiler, a heat pump, a floor or, reversed, a freezer."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.control.localtime import next_time
from loadstone.devices import tank, usage
from loadstone.devices.heater import Heater
from loadstone.devices.probe import Probe
from loadstone.units import SLOTS, decimal, integers

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller

_BOOST = const(1)
_AWAY = const(3)
# Places in `saved`. Legionella has 4 to 7, and usage.py the rest.
_LOSS = const(1)
_CEILING = const(2)
_HOUR = const(3)

_LAYERS = const(8)
_ESTIMATE_EVERY_S = const(300)
# A layered tank is hot at the top before its mean is. Its floor is this share of the comfort
# level, plus this share of the next two hours' usual use.
_FLOOR_PCT = const(88)
_RESERVE_PCT = const(165)


class Boiler(Heater):
    """Temperatures are in the tank's mK, where more is always better: see `to_mk`."""

    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        super().__init__(home, settings, hardware)
        is_tank = settings["litres"] > 0
        self.scale = -10 if settings["cooling"] else 10
        self.zero_cc = settings["cold_cc"] if is_tank else settings["comfort_cc"] - 400 * self.scale
        self.comfort_mk = self.to_mk(settings["comfort_cc"])
        self.max_mk = self.to_mk(settings["max_cc"])
        self.away_mk = min(self.to_mk(settings["away_cc"]), self.comfort_mk)
        self.ambient_mk = self.to_mk(settings["ambient_cc"])
        self.reserve_pct = settings["reserve_pct"]
        self.hot_by = settings["hot_by"]
        wh_per_k = settings["capacity_wh_per_k"]
        self.section += ".%d.%d.%d" % (wh_per_k, self.zero_cc, settings["max_cc"])
        # What one slot of running adds.
        self.heat_mk = max(1, self.rated_w * settings["cop_pct"] * 5 // (2 * wh_per_k))
        self.layers = integers(_LAYERS if is_tank else 1)
        # The sensor's layer, which is 0 only where there are no others.
        self.sensor = max(1, settings["sensor_height_pct"] * _LAYERS // 101) if is_tank else 0
        self.probe = Probe(self, settings["sensor"] and hardware.thermometer(settings["sensor"]))

        saved = self.saved = integers(usage.SIZE)
        # The drop in a day at 40 K over ambient.
        saved[_LOSS] = settings["loss_w"] * 24000 // wh_per_k
        saved[_CEILING] = self.max_mk
        usage.first_guess(saved, settings["daily_wh"] * 1000 // wh_per_k, is_tank)
        self.legionella = None
        if settings["legionella"]:
            from loadstone.devices.legionella import Legionella

            self.legionella = Legionella(self, settings["legionella"])
        self.level_mk: int | None = None
        self.last_mk = self.quiet_mk = self.quiet_s = self.unseen_mk = 0
        self.since_s = self.run_s = 0
        self.off_mk = 200000
        self.too_hot = self.too_cold = self.no_heat = self.mixed = False

    def to_mk(self, temperature_cc: int) -> int:
        return (temperature_cc - self.zero_cc) * self.scale

    def _loss_mk(self, level_mk: int) -> int:
        """The standing loss of one slot."""
        return self.saved[_LOSS] // 32 * (max(0, level_mk - self.ambient_mk) // 100) // 1200

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        ran_s = self.ran_s(elapsed_s)
        self.run_s += ran_s
        self.since_s += elapsed_s
        now_mk = self.probe.read(elapsed_s, ran_s)
        if now_mk is None:
            if self.level_mk is not None:
                # The timer that takes over starts with a rest.
                self.blind_s = 0
                self.home.replan()
            self.level_mk = None
            return
        frozen = now_mk < self.away_mk + (2000 if self.too_cold else 0)
        now_mk = max(0, now_mk)
        if self.level_mk is None:
            # Nothing is known of the water below the sensor, so do not count on all of it.
            for layer in range(len(self.layers)):
                self.layers[layer] = now_mk * (2 if layer >= self.sensor - 1 else 1) // 2
            self.level_mk = sum(self.layers) // len(self.layers)
            self.last_mk = self.quiet_mk = self.off_mk = now_mk
            self.since_s = self.run_s = self.quiet_s = 0
            self.home.replan()
        elif self.since_s >= _ESTIMATE_EVERY_S or abs(now_mk - self.last_mk) > 3000:
            self._estimate(now_mk, self.level_mk)

        band_mk = min(2000, (self.max_mk - self.comfort_mk) // 4)
        self.too_hot = now_mk >= self.max_mk - (band_mk if self.too_hot else 0)
        # Trust the water above the sensor only as far as the estimate goes.
        top_mk = max(now_mk, self.layers[len(self.layers) * 3 // 4])
        cold = top_mk < self.comfort_mk + (band_mk if self.too_cold else 0)
        self.too_cold = frozen if self.saved[0] == _AWAY else cold
        if self.saved[0] == _BOOST and now_mk >= self.saved[_CEILING]:
            self.saved[0] = 0
        self.no_heat = self.no_heat and now_mk < self.comfort_mk
        if self.no_heat:
            self.problem = "running, but the temperature does not follow"
        if self.probe.same_s >= 900:
            # The jump with which a sensor comes unstuck is no sign of heating.
            self.off_mk = 200000
        elif self.power_w or self.held_s < 900 or now_mk < self.off_mk:
            self.off_mk = now_mk
        elif self.sensor and now_mk > max(self.off_mk + 5000, self.layers[-1] - 1):
            # Conduction from the hot water above cannot explain this.
            self.problem = "heats while switched off"
        if self.legionella:
            self.legionella.observe(elapsed_s, now_mk)

    @seldom
    def _estimate(self, now_mk: int, before_mk: int) -> None:
        saved = self.saved
        since_s = min(self.since_s, 900)
        hour = self.home.tariff.hours[0]
        heat_mk = self.heat_mk * min(self.run_s, 900) // 900
        loss_mk = self._loss_mk(now_mk) * since_s // 900
        usual_mk = 0 if saved[0] == _AWAY else saved[usage.USE + hour] // 4 * since_s // 900
        rise_mk = now_mk - self.last_mk
        level_mk = tank.advance(
            self.layers, self.sensor, heat_mk, loss_mk, usual_mk, now_mk, rise_mk
        )
        used_mk = before_mk + heat_mk - self._loss_mk(before_mk) * since_s // 900 - level_mk
        drawn = rise_mk + loss_mk < -tank.NOISE_MK
        self.level_mk = level_mk
        self.last_mk = now_mk
        self.since_s = self.run_s = 0
        if abs(used_mk - usual_mk) > self.heat_mk:
            self.home.replan()

        self._learn_ceiling(now_mk, heat_mk, rise_mk)
        self._learn_loss(now_mk, since_s, heat_mk or drawn)
        if self.home.now_s is not None and saved[0] != _AWAY:
            if hour % 24 < saved[_HOUR] % 24 - 1:
                usage.close_day(saved, saved[_HOUR] // 24 * 24)
                saved[_CEILING] = min(saved[_CEILING] + 500, self.max_mk)
            saved[_HOUR] = hour
            usage.record(saved, hour, since_s, used_mk, drawn or len(self.layers) == 1)

    def _learn_ceiling(self, now_mk: int, heat_mk: int, rise_mk: int) -> None:
        """Notice a tank's own thermostat below the configured maximum, or a dead heater."""
        saved = self.saved
        self.unseen_mk += heat_mk
        if rise_mk < -1000 or (heat_mk and rise_mk > heat_mk // 4):
            self.unseen_mk = 0
            self.mixed = rise_mk > 0
            self.no_heat = self.no_heat and not self.mixed
        self.mixed = self.mixed and heat_mk > 0
        # Cold water below the sensor can hide heat, unless the sensor was rising in this run.
        hidden_mk = 0 if self.mixed else now_mk * self.sensor // _LAYERS
        if self.unseen_mk > hidden_mk + (5 if self.sensor else 24) * self.heat_mk:
            if now_mk < self.comfort_mk:
                self.no_heat = True
            elif self.sensor:
                saved[_CEILING] = max(now_mk - 1000, self.comfort_mk + 2000)
            saved[usage.TODAY] -= self.unseen_mk if self.sensor or self.no_heat else 0
            self.unseen_mk = 0
        saved[_CEILING] = min(max(saved[_CEILING], now_mk - 1000), self.max_mk)

    def _learn_loss(self, now_mk: int, since_s: int, disturbed: int) -> None:
        """Time the cooling over quiet spells. Small draws inflate it, so low values weigh more."""
        self.quiet_s += since_s
        over_mk = now_mk - self.ambient_mk
        if not disturbed and self.quiet_s < 10800:
            return
        if not disturbed and over_mk > 20000:
            loss = max(0, self.quiet_mk - now_mk) * 3200 // (over_mk // 100)
            gap = min(loss - self.saved[_LOSS], self.saved[_LOSS] + 100)
            self.saved[_LOSS] += gap // (8 if gap < 0 else 48)
        self.quiet_mk = now_mk
        self.quiet_s = 0

    @seldom
    def prepare(self) -> None:
        planner = self.planner
        saved = self.saved
        away = saved[0] == _AWAY
        if self.level_mk is None:
            planner.active = False
            return
        # Plan the current slot as a whole one.
        run_s = self.run_s - (self.slot_run_s if self.power_w else 0)
        level_mk = self.level_mk + self.heat_mk * run_s // 900
        high_mk = saved[_CEILING]
        low_mk = self.away_mk if away else self.comfort_mk
        reserve_pct = 0 if away else self.reserve_pct
        if self.sensor:
            low_mk = low_mk * _FLOOR_PCT // 100
            reserve_pct = reserve_pct * _RESERVE_PCT // 100
        else:
            reserve_pct //= 4
        loss_mk = self._loss_mk(low_mk if away else (low_mk + 3 * high_mk) // 4)
        usage.fill_bounds(
            planner,
            saved,
            self.home.tariff.hours,
            level_mk,
            low_mk,
            high_mk,
            loss_mk,
            self.heat_mk,
            0 if away and self.sensor else 100,
            reserve_pct,
        )
        # Heat bought a slot earlier leaks for a slot longer. In a tank in use that is no loss:
        # it is there for the unexpected bath.
        leak = saved[_LOSS] * (abs(self.home.site.buy[0]) // 1000) // 3840
        planner.hold_price = 0 if self.sensor and not away else min(leak, 1000)
        if not away:
            for days_mask, minute, temperature_cc in self.hot_by:
                time_s = self.home.slot * 900
                for _ in range(3):
                    time_s = next_time(self.home.tariff.zone, time_s, days_mask, minute)
                    self.require(time_s // 900 - self.home.slot - 1, self.to_mk(temperature_cc))
            if self.legionella:
                self.legionella.prepare()
        super().prepare()

    def require(self, slot: int, level_mk: int) -> None:
        """Have the store at `level_mk` by the end of `slot`."""
        if 0 <= slot < SLOTS:
            spare = max(0, self.saved[_CEILING] - level_mk) // self.heat_mk
            least = self.planner.least
            # One slot goes to rounding, and one to use beyond the usual.
            least[slot] = max(least[slot], self.planner.most[slot] - max(0, spare - 2))

    def wanted_w(self) -> int:
        if self.level_mk is None:
            self.reason = "no temperature: heating by timer"
            return self.blind_w(self.daily_s + self._loss_mk(self.max_mk) * 86400 // self.heat_mk)
        if self.too_hot:
            self.reason = "at its maximum temperature"
            self.stop_now = True
            return 0
        self.urgent = self.too_cold
        if self.too_cold:
            self.reason = "below comfort temperature"
        elif self.saved[0] == _BOOST:
            self.reason = "boost"
        elif self.legionella and self.legionella.heating:
            self.reason = "legionella cycle"
        elif self.home.planned and self.planner.active:
            return self.planned_w()
        else:
            self.reason = "no plan: holding comfort temperature"
            span_mk = (self.max_mk - self.comfort_mk) // (2 if self.power_w else 3)
            if self.saved[0] == _AWAY or self.last_mk >= self.comfort_mk + span_mk:
                return 0
        return self.rated_w

    @seldom
    def details(self) -> str:
        return '"temperature_c":' + decimal(
            None if self.level_mk is None else self.probe.value_cc, 2
        )
