"""An electric car: plans its session's charge, and decides the current in whole amps."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.car_session import DEPARTURE, LATE, NO_POWER_S, RETRY_S, CarSession
from loadstone.units import SLOTS, UNSET

_BOOST = const(1)
_AWAY = const(3)


class Car(CarSession):
    @seldom
    def prepare(self) -> None:
        planner = self.planner
        saved = self.saved
        if not self.connected or saved[0] == _AWAY:
            planner.active = False
            return
        site = self.home.site
        need_wh = max(0, self.need_wh)
        busy_slots = (need_wh * 4 + (900 - self.home.left_s) * self.max_w // 900) // self.max_w + 1
        end = SLOTS if saved[DEPARTURE] == UNSET else saved[DEPARTURE] // 900 - self.home.slot
        if saved[0] == _BOOST or saved[LATE]:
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
        if self.surplus and self.home.guard and self.refused_s < NO_POWER_S:
            spare_wh = self.up_to_wh(1000) if known else self.need_wh + self.usual_wh
            planner.room_wh = max(need_wh, spare_wh)
            # Energy beyond the target only replaces what a later night would buy.
            planner.extra_price = min(site.buy) * 15 // 16
        if known and planner.discharge_steps:
            planner.floor_wh = min(0, self.up_to_wh(self.floor_permille))
            planner.need_wh = max(self.need_wh, planner.floor_wh)

    def wanted_w(self) -> int:
        saved = self.saved
        self.stop_now = True
        if not self.connected or saved[0] == _AWAY:
            self.reason = "away" if self.connected else "not plugged in"
            return 0
        if self.refused_s > RETRY_S and self.refused_s % RETRY_S <= 60:
            # Many cars wake when the charger stops and starts.
            self.reason = "restarting the charger"
            return 0
        self.stop_now = self.need_wh <= 0
        power_w = self._planned_w()
        guard = self.home.guard
        if guard and guard.blind:
            # The plan counts on full power, so start as early as the safe current needs.
            minutes = min((saved[DEPARTURE] - (self.home.now_s or 0)) // 60 - 45, 10000)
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
        if unknown or self.up_to_wh(self.floor_permille) >= 0:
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
        if self.need_wh > 0 and (self.saved[LATE] or self.shortfall_wh()):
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
