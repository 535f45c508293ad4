"""A heat pump's SG-Ready contact that blocks it. Its other contact, "encouraged", is its relay."""

from loadstone._viper import const
from loadstone.units import DAY_S

if False:  # typing only
    from loadstone.devices.pins import Relay

_BLOCK_S = const(2 * 3600)  # the most that the standard allows at a time


class Blocking:
    """Off is "blocked" for two hours, then "normal" for as long.

    Without a plan, and after a fault, both contacts are open and the heat pump runs by its own
    controls.
    """

    def __init__(self, relay: "Relay") -> None:
        self._relay = relay

    def release(self) -> None:
        self._relay.set(False)

    def rest(self, rested_s: int, planned: bool) -> None:
        self._relay.set(planned and rested_s // _BLOCK_S % 2 == 0 and rested_s < DAY_S)
