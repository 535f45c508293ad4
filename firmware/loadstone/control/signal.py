"""The steering signal: prices, a target profile and an import limit for each slot."""

from array import array

from loadstone._viper import const
from loadstone.control.scan import fixed, text
from loadstone.control.series import Series
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any

_DEFAULT_WEIGHT = const(5000)


class Signal(Series):
    """Index 0 of each array is `slot`; unknown values are UNSET. `weight` is a price per kW."""

    columns = ("price", "export_price", "target_w", "limit_w")
    export_price: "Any" = None
    target_w: "Any" = None
    limit_w: "Any" = None

    def __init__(self) -> None:
        self.price = integers(SLOTS, UNSET)
        self.weight = _DEFAULT_WEIGHT

    def accept(self, buffer: "Any", start: int, end: int, slot: "int | None") -> bool:
        """Take a message and say whether it changed anything. A bad one raises ValueError."""
        found = self._members(buffer, start, end, "per", "weight")
        if found is None:
            return False
        if "price" not in found and "target_w" not in found:
            raise ValueError("price: a signal needs price, target_w or both")
        per = text(found["per"]) if "per" in found else "kWh"
        if per not in ("kWh", "MWh"):
            raise ValueError('per: must be "kWh" or "MWh"')
        weight = fixed(found["weight"], "weight", 5, 10) if "weight" in found else _DEFAULT_WEIGHT
        price = (
            5 if per == "kWh" else 2,
            -2000000,
            2000000,
            'from -20 to 20 per kWh (-20000 to 20000 with "per":"MWh")',
        )
        target = (0, -100000, 100000, "from -100000 to 100000")
        limit = (0, 0, 100000, "from 0 to 100000")
        changed = self._replace(found, slot, (price, price, target, limit)) or weight != self.weight
        self.weight = weight
        return changed

    def sections(self) -> "dict[str, Any]":
        """What to save. Call it for each save: the header is a snapshot."""
        header = array("i", (self.slot, self.weight))
        sections = {"signal": header}
        for key in self.columns:
            values = getattr(self, key)
            header.append(1 if values else 0)
            if values:
                sections[key] = values
        return sections

    def restore(self, store: "Any") -> bool:
        header = integers(2 + len(self.columns))
        if not store.load({"signal": header}):
            return False
        sections = {}
        for index, key in enumerate(self.columns):
            if header[2 + index]:
                sections[key] = getattr(self, key) or integers(SLOTS, UNSET)
                setattr(self, key, sections[key])
        if not store.load(sections):
            return False
        self.slot = header[0]
        self.weight = header[1]
        return True
