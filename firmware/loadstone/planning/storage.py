"""Plans a home battery."""

from loadstone._packing import cold
from loadstone.planning.planner import Planner
from loadstone.planning.site import energy
from loadstone.solvers.battery import Battery
from loadstone.solvers.meter import LEVELS, curves
from loadstone.units import SLOTS

if False:  # typing only
    from loadstone.planning.offers import Offers
    from loadstone.planning.site import Site
    from loadstone.units import Steps


class StoragePlanner(Battery, Planner):
    """A solvers.battery.Battery as one of a site's devices. Its `outcome` is that solver's `worth`.

    Between replans, discharging pays while (buy - wear) * discharge efficiency is at least
    that, and storing a surplus pays while sell is at most that times the charge efficiency.
    """

    levels = LEVELS
    optional = True
    end_slot = SLOTS
    _impatient = True

    @cold
    def solve(self, site: "Site", offers: "Offers | None", afresh: bool) -> "Steps":  # type: ignore[override]
        self._begin(site, afresh)
        while self._step(site.work, site, offers.curves if offers else curves):
            yield
        self.outcome = self.worth
        yield

    def rank(self) -> int:
        return self.charge_permille * self.discharge_permille

    def own_cost(self, site: "Site") -> int:
        given: int = energy(site, self.plan_w, -1)
        stored: int = energy(site, self.plan_w, 1) * self.charge_permille // 1000
        return (
            given * self.wear - (stored - given * 1000 // self.discharge_permille) * self.end_price
        )
