"""Plans a battery that charges from the grid at full power or not at all, and cannot sell."""

from loadstone._viper import const
from loadstone.planning.storage import StoragePlanner
from loadstone.solvers.meter import curves
from loadstone.units import UNSET

if False:  # typing only
    from loadstone.planning.offers import Offers
    from loadstone.planning.site import Site
    from loadstone.units import Steps

_SLOTS_A_STEP = const(50)


class ModePlanner(StoragePlanner):
    """Solves as if any power could be set, where full power fits, and rounds to whole slots."""

    def solve(self, site: "Site", offers: "Offers | None", afresh: bool) -> "Steps":  # type: ignore[override]
        most_w = 1
        for slot in range(site.slots):
            rest_w = site.net_w[slot]
            most_w = max(most_w, rest_w)
            if not self._fits(site, slot):
                site.room_w[slot] = min(site.room_w[slot], max(0, -rest_w))
            if slot % _SLOTS_A_STEP == 0:
                yield
        self._begin(site, afresh)
        more = True
        while more:
            # It gives no more than the home takes.
            rated_w, self.discharge_w = self.discharge_w, min(self.discharge_w, most_w)
            try:
                more = self._step(site.work, site, offers.curves if offers else curves)
            finally:
                self.discharge_w = rated_w
            yield
        self.outcome = self.worth
        yield from self._round(site)

    def _fits(self, site: "Site", slot: int) -> bool:
        limit_w = site.limit_w[slot]
        within = limit_w == UNSET or site.net_w[slot] + self.charge_w <= limit_w
        return within and self.charge_w <= site.room_w[slot]

    def _round(self, site: "Site") -> "Steps":
        owed_w = 0
        for slot in range(site.slots):
            power_w, rest_w = self.plan_w[slot], site.net_w[slot]
            surplus_w = max(0, -rest_w)
            if power_w > surplus_w:
                owed_w += power_w
                full = 2 * owed_w >= self.charge_w + surplus_w and self._fits(site, slot)
                self.plan_w[slot] = self.charge_w if full else surplus_w
                owed_w -= self.plan_w[slot]
            elif power_w < 0:
                self.plan_w[slot] = max(power_w, -max(0, rest_w))
                owed_w = 0
            if slot % _SLOTS_A_STEP == 0:
                yield
