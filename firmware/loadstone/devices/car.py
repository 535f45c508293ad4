"""An electric car: a target by a departure time, in whole amps."""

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
_AWAY = const(3)
# Places in `saved`. The targets are a command's, or -1 for the configured one.
_DEPARTURE = const(1)
_ONE_OFF = const(2)
_TARGET_WH = const(3)
_TARGET_PERMILLE = const(4)
_DELIVERED_WH = const(5)
_CONNECTED = const(6)
_LATE = const(7)
_ASSUMED_WH = const(8)

_NO_POWER_S = const(180)
_RETRY_S = const(1800)


class Car(Device):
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
        saved[_DEPARTURE] = UNSET
        saved[_TARGET_WH] = saved[_TARGET_PERMILLE] = -1
        saved[_ONE_OFF] = saved[_LATE] = 0
        saved[0] = 0 if saved[0] == _BOOST else saved[0]

    def _new_session(self) -> None:
        self.permille_at_wh -= self.saved[_DELIVERED_WH]
        self.saved[_DELIVERED_WH] = self.saved[_ASSUMED_WH] = self.saved[_LATE] = self.refused_s = 0
        self.tight = self.behind = False
        self.home.replan(True)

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
            saved[_DEPARTURE] = departure_s
            saved[_ONE_OFF] = departure_s != UNSET
            saved[_LATE] = 0
        self.tight = self.behind = False
        super().command(fields)

    def _has(self, name: str) -> bool:
        return bool(self.home.readings and self.home.readings.has(self.name + name))

    def _targets(self) -> "tuple[int, int]":
        if self.saved[_TARGET_WH] < 0:
            return self.usual_wh, self.usual_permille
        return self.saved[_TARGET_WH], self.saved[_TARGET_PERMILLE]

    def _up_to_wh(self, permille: int) -> int:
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
            need_wh = self._up_to_wh(target_permille)
        elif self.permille is not None and self.full_wh:
            need_wh = min(need_wh, self._up_to_wh(1000))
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
            if self.refused_s >= _NO_POWER_S:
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
        elif self.power_w > 0 or self.refused_s > _RETRY_S:
            self.refused_s = min(self.refused_s + elapsed_s, 1000 * _RETRY_S)

    def _follow_schedule(self) -> None:
        saved = self.saved
        now_s = self.home.now_s
        if now_s is None:
            return
        if saved[_DEPARTURE] != UNSET and now_s >= saved[_DEPARTURE]:
            # A car that is still here and short goes on charging. Otherwise it has left.
            heard = self.measured_w is not None or not self._has(".power_w")
            stayed = heard and self._has(".connected") and now_s - saved[_DEPARTURE] < 3600
            if stayed and self.connected and self.need_wh > 0:
                saved[_LATE] = 1
                saved[_DEPARTURE] = UNSET
                saved[_ONE_OFF] = 0
            else:
                if saved[_TARGET_WH] >= 0 and stayed:
                    saved[_DELIVERED_WH] = max(saved[_DELIVERED_WH], self.usual_wh)
                self._forget_command()
                if not stayed:
                    self._new_session()
        if self.need_wh <= 0:
            saved[_LATE] = 0
        # The saved date may come from a clock that was wrong, or from an earlier schedule.
        scheduled = not saved[_ONE_OFF] and self.departures
        if scheduled and (saved[_DEPARTURE] == UNSET or self.scheduled_slot != self.home.slot):
            self.scheduled_slot = self.home.slot
            zone = self.home.tariff.zone
            saved[_DEPARTURE] = min(next_time(zone, now_s, *when) for when in self.departures)
            self.home.replan()
        elif saved[_DEPARTURE] == UNSET and self.connected and self.need_wh > 0:
            # With no departure known, be ready within a day.
            saved[_DEPARTURE] = now_s + 86400
            self.home.replan()

    def shortfall_wh(self) -> int:
        now_s = self.home.now_s
        if now_s is None or self.saved[_DEPARTURE] == UNSET or not self.connected:
            return 0
        minutes = min(self.saved[_DEPARTURE] - now_s, 900 * SLOTS) // 60
        planned_wh = self.planner.shortfall_wh if self.tight and self.planner.active else 0
        return max(0, self.need_wh - self.max_w * minutes // 60, min(planned_wh, self.need_wh))

    def prepare(self) -> None:
        planner = self.planner
        saved = self.saved
        if not self.connected or saved[0] == _AWAY:
            planner.active = False
            return
        site = self.home.site
        need_wh = max(0, self.need_wh)
        busy_slots = (need_wh * 4 + (900 - self.home.left_s) * self.max_w // 900) // self.max_w + 1
        end = SLOTS if saved[_DEPARTURE] == UNSET else saved[_DEPARTURE] // 900 - self.home.slot
        if saved[0] == _BOOST or saved[_LATE]:
            end = min(end, busy_slots)
        elif not self.tight:
            # Finish early: charging tapers, and the fuse may take its share.
            end = min(end, max(end - 2 - busy_slots // 6, busy_slots))
        # Once the slack is gone it stays gone, or each replan could put the charge off again.
        self.behind = need_wh > 0 and (self.behind or self.tight or end <= busy_slots)
        planner.end_slot = max(1, min(end, SLOTS))
        planner.need_wh = planner.room_wh = need_wh
        planner.floor_wh = 0
        known = self.full_wh and self.permille is not None
        if self.surplus and self.home.guard and self.refused_s < _NO_POWER_S:
            spare_wh = self._up_to_wh(1000) if known else self.need_wh + self.usual_wh
            planner.room_wh = max(need_wh, spare_wh)
            # Energy beyond the target only replaces what a later night would buy.
            planner.extra_price = min(site.buy) * 15 // 16
        if known and planner.discharge_steps:
            planner.floor_wh = min(0, self._up_to_wh(self.floor_permille))
            planner.need_wh = max(self.need_wh, planner.floor_wh)

    def wanted_w(self) -> int:
        saved = self.saved
        self.stop_now = True
        if not self.connected or saved[0] == _AWAY:
            self.reason = "away" if self.connected else "not plugged in"
            return 0
        if self.refused_s > _RETRY_S and self.refused_s % _RETRY_S <= 60:
            # Many cars wake when the charger stops and starts.
            self.reason = "restarting the charger"
            return 0
        self.stop_now = self.need_wh <= 0
        power_w = self._planned_w()
        guard = self.home.guard
        if guard and guard.blind:
            # The plan counts on full power, so start as early as the safe current needs.
            minutes = min((saved[_DEPARTURE] - (self.home.now_s or 0)) // 60 - 45, 10000)
            if power_w > self.safe_w or self.need_wh > max(0, self.safe_w // 60 * minutes):
                self.reason = "no meter reading: safe current"
                return self.safe_w
        if power_w < 0 or (not power_w and self.power_w < 0):
            return self._discharge_w(power_w)
        return power_w

    def _discharge_w(self, power_w: int) -> int:
        """Keep to the floor and the export limit, in a minimum run too."""
        guard = self.home.guard
        most_w = self.max_w if not guard else 0 if guard.blind else -guard.least_w
        most_w -= most_w % self.step_w
        unknown = self.reading(".charge_permille") is None
        if unknown or self._up_to_wh(self.floor_permille) >= 0:
            self.reason = "at its discharge floor"
        elif most_w < (self.min_w if power_w else -self.power_w):
            self.reason = "no meter reading" if guard.blind else "export limit"
        else:
            return max(power_w, -most_w)
        self.stop_now = True
        return 0

    def _planned_w(self) -> int:
        home = self.home
        if self.saved[0] == _BOOST:
            self.reason = "boost"
            return self.max_w
        if not home.planned or not self.planner.active:
            self.reason = "no plan: safe current" if self.need_wh > 0 else "target reached"
            return self.safe_w if self.need_wh > 0 else 0
        power_w = self.plan_w[0]
        if self.planner.shortfall_wh and not self.tight:
            self.tight = True
            home.replan()
        if self.need_wh > 0 and (self.saved[_LATE] or self.shortfall_wh()):
            self.reason = "short of time: full power"
            self.urgent = True
            return self.max_w
        if self.need_wh > 0 and self.behind:
            self.reason = "short of time: full power"
            return self.max_w
        if power_w < 0:
            self.reason = "supplying the home"
        elif self.need_wh <= 0:
            # The plan still holds the rest of the slot in which the target was met.
            power_w = power_w if self.planner.need_wh <= 0 else 0
            self.reason = "storing surplus" if power_w else "target reached"
        elif not power_w and self.power_w > 0 and self.need_wh <= self.power_w // 6:
            self.reason = "finishing the charge"
            return self.power_w
        else:
            self.reason = "planned charge" if power_w else "waiting for a better time"
        return self._follow_sun_w(power_w) if power_w > 0 else power_w

    def _follow_sun_w(self, power_w: int) -> int:
        """Where the plan just uses up the surplus, and no battery evens it out, follow it live."""
        home = self.home
        household = home.household
        if not household or household.live_w is None or home.devices[-1].kind == "battery":
            return power_w
        if household.planned_w > -self.min_w or abs(home.planned_net_w) > self.step_w:
            return power_w
        surplus_w = power_w - home.planned_net_w + household.planned_w - household.live_w
        if abs(surplus_w - self.power_w) < self.step_w and self.power_w > 0:
            return self.power_w
        return max(self.min_w, min(surplus_w // self.step_w * self.step_w, self.max_w))

    def fit_w(self, room_w: int, wanted_w: int = 0) -> int:
        if not wanted_w:
            return self.min_w if room_w > 0 else min(0, self.power_w)
        if wanted_w < 0:
            return wanted_w
        return room_w // self.step_w * self.step_w if room_w >= self.min_w else 0

    def details(self) -> str:
        saved = self.saved
        target_wh, target_permille = self._targets()
        return (
            '"charge_pct":%s,"departure":%s,"target_kwh":%s,"target_pct":%s,'
            '"delivered_kwh":%s,"shortfall_kwh":%s'
        ) % (
            decimal(self.permille, 1),
            "null" if saved[_DEPARTURE] == UNSET else saved[_DEPARTURE] + EPOCH_UNIX_S,
            decimal(None if target_permille else target_wh, 3),
            decimal(target_permille or None, 1),
            decimal(saved[_DELIVERED_WH], 3),
            decimal(self.shortfall_wh(), 3),
        )
