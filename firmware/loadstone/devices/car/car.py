"""An electric car: plans its session's charge, and decides the current in whole amps."""

from loadstone._packing import cold
from loadstone._viper import const
from loadstone.devices.car.session import DEPARTURE_S, LATE, NO_POWER_S, RETRY_S, CarSession
from loadstone.devices.device import AWAY, BOOST, MODE
from loadstone.units import SLOT_S, SLOTS, SLOTS_AN_HOUR, UNSET

if False:  # typing only
    from loadstone.devices.room import Room

# Charging tapers, and the fuse may take its share. So the plan ends this many slots early, and
# one more for each so many of charging.
_MARGIN_SLOTS = const(2)
_BUSY_SLOTS_A_MARGIN = const(6)
# Energy beyond the target only replaces what a later night would buy, less a margin for doubt.
_EXTRA_PRICE_SIXTEENTHS = const(15)
_RESTART_PAUSE_S = const(40)  # after it has stopped
_BLIND_MARGIN_MIN = const(45)  # at the safe current, it aims to be ready this early
_FAR_MIN = const(10000)  # keeps a product with a power a small integer
_FINISH_WITHIN_MIN = const(10)  # a charge that is so nearly done is not interrupted


class Car(CarSession):
    @cold
    def prepare(self) -> None:
        planner = self.planner
        if not self.connected or self.saved[MODE] == AWAY:
            planner.active = False
            return
        need_wh = max(0, self.need_wh)
        planner.step_w = max(1, self.step_w * self.gain_pct // 100)
        planner.charge_w = planner.max_steps * planner.step_w
        planner.discharge_w = planner.discharge_steps * planner.step_w
        planner.end_slot = max(1, min(self._end_slot(need_wh), SLOTS))
        planner.need_wh = planner.room_wh = need_wh
        planner.floor_wh = 0
        if self.takes_surplus and self.refused_s < NO_POWER_S:
            planner.room_wh = max(need_wh, self.room_wh())
            planner.extra_price = min(self.prices.buy) * _EXTRA_PRICE_SIXTEENTHS // 16

    @cold
    def room_wh(self) -> int:
        """The most that it is sure to have room for."""
        return self.need_wh + self.usual_wh

    def _end_slot(self, need_wh: int) -> int:
        """The slot before which the plan must deliver. Notes whether it is `behind`."""
        saved = self.saved
        passed_w = (SLOT_S - self.now.left_s) * self.rate_w() // SLOT_S
        busy_slots = (need_wh * SLOTS_AN_HOUR + passed_w) // self.rate_w() + 1
        end = SLOTS if saved[DEPARTURE_S] == UNSET else saved[DEPARTURE_S] // SLOT_S - self.now.slot
        margin = 0
        if saved[MODE] == BOOST or saved[LATE]:
            end = min(end, busy_slots)
        elif not self.tight:
            margin = _MARGIN_SLOTS + busy_slots // _BUSY_SLOTS_A_MARGIN
            margin += self.min_off_s // SLOT_S  # Waking a car takes a rest.
            margin = max(0, min(margin, end - busy_slots))
            end -= margin
        self.planner.margin_slots = margin
        # Once the slack is gone it stays gone, or each replan could put the charge off again.
        self.behind = need_wh > 0 and (self.behind or self.tight or end <= busy_slots)
        return end

    def wanted_w(self, room: "Room") -> int:
        self.stop_now = True
        if not self.connected or self.saved[MODE] == AWAY:
            self.reason = "away" if self.connected else "not plugged in"
            return 0
        if self.refused_s >= NO_POWER_S and self.need_wh > 0 and self._restarts():
            self.reason = "restarting the charger"
            return 0
        self.stop_now = self.need_wh <= 0
        power_w = self._unlimited_w(room)
        if room.blind and (power_w > self.safe_w or self._needs_safe_current_now()):
            self.reason = "no meter reading: safe current"
            return self.safe_w
        return power_w

    def _restarts(self) -> bool:
        """Many cars wake when the charger stops and starts."""
        if not self.power_w:
            return self.held_s < self.obey_s + _RESTART_PAUSE_S
        if self.refused_s < self.restart_s:
            return False
        self.restart_s = self.refused_s + RETRY_S
        return True

    def _minutes_left(self) -> int:
        return min((self.saved[DEPARTURE_S] - (self.now.time_s or 0)) // 60, _FAR_MIN)

    def _needs_safe_current_now(self) -> bool:
        """The plan counts on full power, so at less the charge must start earlier."""
        minutes = self._minutes_left() - _BLIND_MARGIN_MIN
        return self.need_wh > max(0, self.safe_w * self.gain_pct // 6000 * minutes)

    def _unlimited_w(self, room: "Room") -> int:
        if self.saved[MODE] == BOOST:
            self.reason = "boost"
            return self.max_w
        if not self.status.planned or not self.planner.active:
            self.reason = "no plan: safe current" if self.need_wh > 0 else "target reached"
            return self.safe_w if self.need_wh > 0 else 0
        if self.planner.outcome and not self.tight:
            self.tight = True
            self.status.replan()
        if self.need_wh > 0:
            self.urgent = bool(self.saved[LATE] or self.shortfall_wh())
            if self.urgent or self.behind:
                self.reason = "short of time: full power"
                return self.max_w
        return self._planned_w(room)

    def _planned_w(self, room: "Room") -> int:
        power_w = self.plan_w[0]
        if self.gain_pct != 100 or power_w % self.step_w:
            # The plan is in the watts that it really takes.
            planner = self.planner
            steps = max(planner.min_steps, abs(power_w) // planner.step_w) if power_w else 0
            steps = min(steps, planner.max_steps if power_w > 0 else planner.discharge_steps)
            power_w = steps * (self.step_w if power_w > 0 else -self.step_w)
        if power_w < 0:
            self.reason = "supplying the home"
        elif self.need_wh <= 0:
            # The plan still holds the rest of the slot in which the target was met.
            power_w = power_w if self.planner.need_wh <= 0 else 0
            self.reason = "storing surplus" if power_w else "target reached"
        elif not power_w and self.need_wh <= self.power_w * _FINISH_WITHIN_MIN // 60:
            self.reason = "finishing the charge"
            return self.power_w
        else:
            self.reason = "planned charge" if power_w else "waiting for a better time"
        return (
            self._follow_sun_w(room, power_w) if power_w > 0 and self.gain_pct == 100 else power_w
        )

    def _follow_sun_w(self, room: "Room", power_w: int) -> int:
        """Where the plan just uses up the surplus, follow that live."""
        planned_net_w = self.status.net_w
        if room.household_w is None or room.planned_household_w > -self.min_w:
            return power_w
        if abs(planned_net_w) > self.step_w:
            return power_w
        surplus_w = power_w - planned_net_w + room.planned_household_w - room.household_w
        if abs(surplus_w - self.power_w) < self.step_w and self.power_w > 0:
            return self.power_w
        return max(self.min_w, min(surplus_w // self.step_w * self.step_w, self.max_w))

    def minimum_run_w(self, room: "Room") -> int:
        return self.min_w if self.power_w > 0 else self.power_w

    def fit_w(self, room: "Room", most_w: int, wanted_w: int) -> int:
        if not wanted_w:
            return min(0, self.power_w)
        if wanted_w < 0:
            return wanted_w
        return most_w // self.step_w * self.step_w if most_w >= self.min_w else 0
