"""Plans a home battery."""

from loadstone.solvers.battery import Battery
from loadstone.solvers.meter import LEVELS, curves

if False:  # typing only
    from typing import Any, Iterator


class StoragePlanner(Battery):
    """A solvers.battery.Battery as one of a site's devices.

    Between replans, discharging pays while (buy - wear) * discharge efficiency is at least
    `worth`, and storing a surplus pays while sell is at most `worth` * charge efficiency.
    """

    kind = "storage"
    result = "worth"
    levels = LEVELS
    phase_mask = 1
    active = True
    _impatient = True

    def solve(self, site: "Any", offers: "Any", afresh: bool) -> "Iterator[None]":  # type: ignore[override]
        self._begin(site, afresh)
        while self._step(site.work, site, offers.curves if offers else curves):
            yield
        yield
