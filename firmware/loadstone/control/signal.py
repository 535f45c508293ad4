"""The steering signal: prices, a target profile and an import limit for each slot."""

from loadstone._viper import const, micropython, ptr32
from loadstone.control import scan
from loadstone.units import SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any

_LIST = const(91)
_DEFAULT_WEIGHT = const(5000)
_EARLY_S = const(60)  # a start this little before a quarter-hour means that quarter-hour


@micropython.viper
def _count(view: object, decimals: int, lowest: int, highest: int) -> int:
    """The length of a list, or minus one minus the index of its first value out of range."""
    end = int(len(view))  # type: ignore[arg-type]
    count = 0
    at = int(scan.blank(view, 1, end))
    while at < end - 1:
        after = int(scan.skip(view, at, end))
        if not lowest <= int(scan.number(view, at, after, decimals, 0)) <= highest:
            return -1 - count
        count += 1
        at = int(scan.blank(view, int(scan.blank(view, after, end)) + 1, end))
    return count


def _fill(values: "Any", view: "Any", decimals: int, first: int, stop: int, repeat: int) -> bool:
    """Write a list, a single number or nothing from index `first`, and UNSET from `stop`."""
    end = len(view) if view else 0
    listed = end and view[0] == _LIST
    value = scan.number(view, 0, end, decimals, 0) if end else UNSET
    at = 1
    changed = False
    for index in range(first if listed else max(first, 0), SLOTS):
        if index >= stop:
            value = UNSET
        elif listed and (index - first) % repeat == 0:
            at = scan.blank(view, at, end)
            after = scan.skip(view, at, end)
            value = scan.number(view, at, after, decimals, 0)
            at = scan.blank(view, after, end) + 1
        if index >= 0 and values[index] != value:
            values[index] = value
            changed = True
    return changed


@micropython.viper
def _shift(values: ptr32, by: int):  # type: ignore[no-untyped-def]  # noqa: ANN202
    slots = int(SLOTS)
    for step in range(slots):
        index = step if by > 0 else slots - 1 - step
        values[index] = values[index + by] if 0 <= index + by < slots else int(UNSET)


class Series:
    """A moving window of quarter-hours, filled from JSON lists with a `start` and a `step_s`.

    Each name in `columns` is an attribute: None until first sent, then an array of SLOTS.
    """

    columns: "tuple[str, ...]" = ()
    slot = 0  # the slot at index 0

    def advance(self, slot: int) -> None:
        """Make `slot` index 0. Slots that enter the window are UNSET."""
        if slot != self.slot:
            for key in self.columns:
                if getattr(self, key):
                    _shift(getattr(self, key), slot - self.slot)
            self.slot = slot

    def _members(self, buffer: "Any", start: int, end: int, *keys: str) -> "Any":
        """The known keys of a message, without those that are null; None if it is empty."""
        view = scan.trimmed(buffer, start, end)
        if not view:
            return None
        found = scan.members(scan.document(view), ("start", "step_s") + self.columns + keys)
        for key in list(found):
            if scan.text(found[key]) == "null":
                del found[key]
        return found

    def _replace(self, found: "Any", slot: "int | None", rules: "Any", clear: bool = True) -> bool:
        """Check everything, then replace the columns from the message's start on.

        A column's rule is (decimals, lowest, highest, the same in words). With `clear`, a column
        that the message leaves out becomes unknown.
        """
        start_s = scan.moment(found["start"]) if "start" in found else UNSET
        if start_s == UNSET:
            raise ValueError("start: must be Unix seconds, or ISO 8601 with an offset")
        view = found.get("step_s", b"")
        step_ms = scan.number(view, 0, len(view), 3, 0)
        if step_ms not in (900000, 1800000, 3600000):
            raise ValueError("step_s: must be 900, 1800 or 3600")
        repeat = step_ms // 1000 // SLOT_S

        length = 0
        for key, (decimals, lowest, highest, allowed) in zip(self.columns, rules):
            view = found.get(key)
            if not view:
                continue
            if view[0] == _LIST:
                count = _count(view, decimals, lowest, highest)
                if count < 0:
                    raise ValueError("%s[%d]: must be a number %s" % (key, -1 - count, allowed))
                length = length or count
                if not count or count != length:
                    raise ValueError("%s: has %d values, needs %d" % (key, count, length or 1))
            elif (
                key == "price"
                or not lowest <= scan.number(view, 0, len(view), decimals, 0) <= highest
            ):
                raise ValueError("%s: must be a list of numbers %s" % (key, allowed))

        first = (start_s + _EARLY_S) // SLOT_S
        if slot is None:
            # Without a clock, move only if needed: the slots before the start may be today's.
            fits = self.slot <= first <= self.slot + SLOTS - (length * repeat or SLOTS)
            slot = self.slot if fits else first
        first -= slot
        stop = first + length * repeat if length else SLOTS
        if stop <= 0:
            raise ValueError("start: every slot is in the past")
        if first >= SLOTS:
            raise ValueError("start: must be less than 50 hours ahead")

        for key in self.columns:
            if key in found and not getattr(self, key):
                setattr(self, key, integers(SLOTS, UNSET))
        self.advance(slot)
        changed = False
        for key, rule in zip(self.columns, rules):
            if getattr(self, key) and (clear or key in found):
                changed |= _fill(getattr(self, key), found.get(key), rule[0], first, stop, repeat)
        return bool(changed)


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
        per = scan.text(found["per"]) if "per" in found else "kWh"
        if per not in ("kWh", "MWh"):
            raise ValueError('per: must be "kWh" or "MWh"')
        weight = (
            scan.fixed(found["weight"], "weight", 5, 10) if "weight" in found else _DEFAULT_WEIGHT
        )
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
        header = integers(2, self.slot)
        header[1] = self.weight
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
