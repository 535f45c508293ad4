"""A forecast of household load and solar power, received over MQTT."""

from loadstone._packing import seldom
from loadstone.messages.series import POWER_RULE, Series
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from loadstone.messages.series import Message
    from loadstone.units import Integers


class Forecast(Series):
    """Each array is None until a forecast carries it. Index 0 is `slot`; unknowns are UNSET."""

    columns = ("load_w", "solar_w")
    load_w: "Integers | None" = None
    solar_w: "Integers | None" = None

    def __init__(self) -> None:
        self.spare = [integers(SLOTS, UNSET), integers(SLOTS, UNSET)]

    @seldom
    def accept(self, message: "Message", start: int, end: int, slot: "int | None") -> bool:
        """Take a message and say whether it changed anything. A bad one raises ValueError.

        A column that the message leaves out stays, as the two often come from different senders.
        """
        found = self._members(message, start, end)
        if found is None:
            return False
        if "load_w" not in found and "solar_w" not in found:
            raise ValueError("load_w: a forecast needs load_w, solar_w or both")
        return self._replace(found, slot, (POWER_RULE, POWER_RULE), False)
