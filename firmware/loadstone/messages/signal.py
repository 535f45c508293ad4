"""The steering signal: prices, a target profile and an import limit for each slot."""

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.messages.numbers import fixed
from loadstone.messages.series import POWER_RULE, SIGNED_POWER_RULE, Series, single
from loadstone.messages.values import text
from loadstone.units import SLOTS, UNSET, integers

if False:  # typing only
    from typing import Protocol

    from loadstone.messages.series import Message
    from loadstone.units import Integers

    class Saved(Protocol):
        def load(self, sections: dict[str, Integers]) -> bool: ...


PRICE_DECIMALS = const(5)  # of a price a kWh
MOST_WEIGHT = const(10)
_DEFAULT_WEIGHT = const(5000)
MOST_PRICE = const(2000000)
OUTLIER_REACH = const(10)  # 200 a kWh is 8 euros even in Czech crowns
# Places in the saved header. After them, each column has a 1 if it is saved.
_SLOT = const(0)
_WEIGHT = const(1)
_HAS_COLUMN = const(2)


class Signal(Series):
    """Index 0 of each array is `slot`; unknown values are UNSET. `weight` is a price per kW."""

    columns = ("price", "export_price", "target_w", "limit_w")
    export_price: "Integers | None" = None
    target_w: "Integers | None" = None
    limit_w: "Integers | None" = None

    def __init__(self) -> None:
        self.price = integers(SLOTS, UNSET)
        self.spare = [integers(SLOTS, UNSET) for _ in self.columns[1:]]
        self.weight = _DEFAULT_WEIGHT

    @seldom
    def accept(self, message: "Message", start: int, end: int, slot: "int | None") -> bool:
        """Take a message and say whether it changed anything. A bad one raises ValueError."""
        found = self._members(message, start, end, "per", "weight")
        if found is None:
            return False
        if "price" not in found and "target_w" not in found:
            raise ValueError("price: a signal needs price, target_w or both")
        per = text(single(found["per"])) if "per" in found else "kWh"
        if per not in ("kWh", "MWh"):
            raise ValueError('per: must be "kWh" or "MWh"')
        weight = _DEFAULT_WEIGHT
        if "weight" in found:
            weight = fixed(single(found["weight"]), "weight", PRICE_DECIMALS, MOST_WEIGHT)
        price = (
            PRICE_DECIMALS if per == "kWh" else PRICE_DECIMALS - 3,
            -MOST_PRICE,
            MOST_PRICE,
            'from -20 to 20 per kWh (-20000 to 20000 with "per":"MWh")',
            OUTLIER_REACH,
        )
        rules = price, price, SIGNED_POWER_RULE, POWER_RULE
        changed = self._replace(found, slot, rules, True) or weight != self.weight
        self.weight = weight
        return changed

    @seldom
    def sections(self) -> "dict[str, Integers]":
        """What to save. Call it for each save: the header is a snapshot."""
        header = integers(_HAS_COLUMN)
        header[_SLOT] = self.slot
        header[_WEIGHT] = self.weight
        sections = {"signal": header}
        for key in self.columns:
            values = getattr(self, key)
            header.append(1 if values else 0)
            if values:
                sections[key] = values
        return sections

    def restore(self, store: "Saved") -> bool:
        header = integers(_HAS_COLUMN + len(self.columns))
        if not store.load({"signal": header}):
            return False
        sections = {}
        for index, key in enumerate(self.columns):
            if header[_HAS_COLUMN + index]:
                sections[key] = getattr(self, key) or self.spare.pop()
                setattr(self, key, sections[key])
        if not store.load(sections):
            return False
        self.slot = header[_SLOT]
        self.weight = header[_WEIGHT]
        return True
