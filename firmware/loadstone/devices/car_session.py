"""A car's stay on the charger: its target, its departure and the energy delivered."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.control.localtime import next_time
from loadstone.devices.device import Device
from loadstone.planning.charge import ChargePlanner
from loadstone.units import EPOCH_UNIX_S, SLOTS, UNSET, decimal, integers

if False:  # typing only
    from typing import Any

    from loadstone.control.controller import Controller

_BOOST = const(1)
_OFF = const(2)
# Places in `saved`. The targets are a command's, or -1 for the configured one.
DEPARTURE = const(1)
_ONE_OFF = const(2)
_TARGET_WH = const(3)
_TARGET_PERMILLE = const(4)
_DELIVERED_WH = const(5)
_CONNECTED = const(6)
LATE = const(7)
_ASSUMED_WH = const(8)

NO_POWER_S = const(180)
RETRY_S = const(1800)


class CarSession(Device):
    def __init__(self, home: "Controller", settings: "dict[str, Any]", hardware: "Any") -> None:
        self.step_w: int = settings["phases"] * home.volts
        self.max_w: int = settings["max_a"] * self.step_w
        min_a = settings["max_a" if settings["contactor"] else "min_a"]
        self.min_w: int = min_a * self.step_w
        self.safe_w: int = max(settings["safe_a"] * self.step_w, self.min_w)
        self.planner = ChargePlanner(self.step_w, min_a, settings["max_a"], settings["discharge_a"])
        self.planner.round_trip_permille = settings["efficiency_pct"] ** 2 // 10
        self.planner.wear = settings["wear"]
        super().__init__(home, settings, hardware)
        self.efficiency_pct = settings["efficiency_pct"]
        # What the plug delivers to fill the car from empty.
        self.full_wh = settings["capacity_wh"] * 100 // self.efficiency_pct
        self.usual_wh = settings["target_wh"]
        self.usual_permille = settings["target_permille"]
        self.floor_permille = settings["floor_permille"]
        self.departures = settings["departures"]
        self.surplus = settings["surplus"]
        self.idle_w = self.min_w // 4
        self.saved = integers(9)
        self._forget_command()
        self.connected = True
        self.permille: int | None = None
        self.permille_at_wh = self.remainder_ws = self.refused_s = self.need_wh = 0
        self.scheduled_slot = UNSET
        self.tight = self.behind = False

    def _forget_command(self) -> None:
        saved = self.saved
        saved[DEPARTURE] = UNSET
        saved[_TARGET_WH] = saved[_TARGET_PERMILLE] = -1
        saved[_ONE_OFF] = saved[LATE] = 0
        saved[0] = 0 if saved[0] == _BOOST else saved[0]

    def _new_session(self) -> None:
        self.permille_at_wh -= self.saved[_DELIVERED_WH]
        self.saved[_DELIVERED_WH] = self.saved[_ASSUMED_WH] = self.saved[LATE] = self.refused_s = 0
        self.tight = self.behind = False
        self.home.replan(True)

    @seldom
    def command(self, fields: "dict[str, Any]") -> None:
        saved = self.saved
        now_s = self.home.now_s
        departure_s = fields.pop("departure_s", None)
        if "departure_min" in fields:
            if now_s is None:
                raise ValueError("departure: the time is not known yet; give a date and a time")
            departure_s = next_time(self.home.tariff.zone, now_s, 127, fields.pop("departure_min"))
        if departure_s not in (None, UNSET) and now_s is not None and departure_s <= now_s:
            raise ValueError("departure: must lie in the future")
        if "target_permille" in fields and not (self.full_wh and self._has(".charge_permille")):
            raise ValueError("target_pct: needs the car's capacity and charge; use target_kwh")

        if "target_wh" in fields or "target_permille" in fields:
            saved[_TARGET_WH] = fields.pop("target_wh", 0)
            saved[_TARGET_PERMILLE] = fields.pop("target_permille", 0)
            if departure_s is not None and self.need_wh <= 0:
                self._new_session()
        if departure_s is not None:
            saved[DEPARTURE] = departure_s
            saved[_ONE_OFF] = departure_s != UNSET
            saved[LATE] = 0
        self.tight = self.behind = False
        super().command(fields)

    def _has(self, name: str) -> bool:
        return bool(self.home.readings and self.home.readings.has(self.name + name))

    def _targets(self) -> "tuple[int, int]":
        if self.saved[_TARGET_WH] < 0:
            return self.usual_wh, self.usual_permille
        return self.saved[_TARGET_WH], self.saved[_TARGET_PERMILLE]

    def up_to_wh(self, permille: int) -> int:
        """Energy at the plug that brings the car to `permille`. Unknown charge counts as empty."""
        since_wh = self.saved[_DELIVERED_WH] - self.permille_at_wh
        return (permille - (self.permille or 0)) * (self.full_wh // 10) // 100 - since_wh

    def _follow_plug(self) -> None:
        saved = self.saved
        connected = self.reading(".connected")
        # A silent charger may have a car on it, and trying costs nothing.
        self.connected = connected != 0
        if connected is not None and connected != saved[_CONNECTED]:
            saved[_CONNECTED] = connected
            if not connected:
                self._forget_command()
                self.permille = None
                self.permille_at_wh = saved[_DELIVERED_WH]
            self._new_session()
        permille = self.reading(".charge_permille")
        if permille is not None and 0 <= permille <= 1000 and permille != self.permille:
            self.permille = permille
            self.permille_at_wh = saved[_DELIVERED_WH]

    def _update_need(self) -> None:
        target_wh, target_permille = self._targets()
        need_wh = target_wh - self.saved[_DELIVERED_WH]
        if target_permille:
            need_wh = self.up_to_wh(target_permille)
        elif self.permille is not None and self.full_wh:
            need_wh = min(need_wh, self.up_to_wh(1000))
        if (need_wh > 0) != (self.need_wh > 0) or abs(need_wh - self.need_wh) > self.max_w // 4:
            self.home.replan()
        self.need_wh = need_wh

    def observe(self, elapsed_s: int) -> None:
        super().observe(elapsed_s)
        saved = self.saved
        self._count_energy(elapsed_s)
        self._follow_plug()
        self._update_need()
        self._follow_schedule()
        self._update_need()
        if self.need_wh > 0 and self.connected and saved[0] < _OFF:
            if self.refused_s >= NO_POWER_S:
                self.problem = "car takes no power"
            elif self.shortfall_wh():
                self.problem = "target cannot be reached in time"

    def _count_energy(self, elapsed_s: int) -> None:
        """Credit what the meter saw or, without one, what was commanded."""
        saved = self.saved
        drawn_w = self.measured_w
        if drawn_w is None:
            drawn_w = self.power_w if self.connected else 0
        elif saved[_ASSUMED_WH] > 0:
            # A charger that was not heard may not have heard its setpoint either.
            saved[_DELIVERED_WH] -= saved[_ASSUMED_WH]
            saved[_ASSUMED_WH] = 0
            return
        elif not 100 <= abs(drawn_w) <= 2 * self.max_w:
            drawn_w = 0
        if drawn_w < 0:
            drawn_w = drawn_w * 1000 // self.planner.round_trip_permille
        self.remainder_ws += drawn_w * min(elapsed_s, 900)
        saved[_DELIVERED_WH] += self.remainder_ws // 3600
        if self.measured_w is None and drawn_w > 0 and not self.relay:
            saved[_ASSUMED_WH] += self.remainder_ws // 3600
        self.remainder_ws %= 3600
        if drawn_w > self.idle_w:
            self.refused_s = 0
        elif self.power_w > 0 or self.refused_s > RETRY_S:
            self.refused_s = min(self.refused_s + elapsed_s, 1000 * RETRY_S)

    def _follow_schedule(self) -> None:
        saved = self.saved
        now_s = self.home.now_s
        if now_s is None:
            return
        if saved[DEPARTURE] != UNSET and now_s >= saved[DEPARTURE]:
            # A car that is still here and short goes on charging. Otherwise it has left.
            heard = self.measured_w is not None or not self._has(".power_w")
            stayed = heard and self._has(".connected") and now_s - saved[DEPARTURE] < 3600
            if stayed and self.connected and self.need_wh > 0:
                saved[LATE] = 1
                saved[DEPARTURE] = UNSET
                saved[_ONE_OFF] = 0
            else:
                if saved[_TARGET_WH] >= 0 and stayed:
                    saved[_DELIVERED_WH] = max(saved[_DELIVERED_WH], self.usual_wh)
                self._forget_command()
                if not stayed:
                    self._new_session()
        if self.need_wh <= 0:
            saved[LATE] = 0
        # The saved date may come from a clock that was wrong, or from an earlier schedule.
        scheduled = not saved[_ONE_OFF] and self.departures
        if scheduled and (saved[DEPARTURE] == UNSET or self.scheduled_slot != self.home.slot):
            self.scheduled_slot = self.home.slot
            zone = self.home.tariff.zone
            saved[DEPARTURE] = min(next_time(zone, now_s, *when) for when in self.departures)
            self.home.replan()
        elif saved[DEPARTURE] == UNSET and self.connected and self.need_wh > 0:
            # With no departure known, be ready within a day.
            saved[DEPARTURE] = now_s + 86400
            self.home.replan()

    def shortfall_wh(self) -> int:
        now_s = self.home.now_s
        if now_s is None or self.saved[DEPARTURE] == UNSET or not self.connected:
            return 0
        minutes = min(self.saved[DEPARTURE] - now_s, 900 * SLOTS) // 60
        planned_wh = self.planner.shortfall_wh if self.tight and self.planner.active else 0
        return max(0, self.need_wh - self.max_w * minutes // 60, min(planned_wh, self.need_wh))

    @seldom
    def details(self) -> str:
        saved = self.saved
        target_wh, target_permille = self._targets()
        return (
            '"charge_pct":%s,"departure":%s,"target_kwh":%s,"target_pct":%s,'
            '"delivered_kwh":%s,"shortfall_kwh":%s'
        ) % (
            decimal(self.permille, 1),
            "null" if saved[DEPARTURE] == UNSET else saved[DEPARTURE] + EPOCH_UNIX_S,
            decimal(None if target_permille else target_wh, 3),
            decimal(target_permille or None, 1),
            decimal(saved[_DELIVERED_WH], 3),
            decimal(self.shortfall_wh(), 3),
        )
