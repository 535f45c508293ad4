"""The steering signal: prices, a target profile and an import limit for each slot."""

from binascii import crc32

from loadstone._packing import seldom
from loadstone._viper import const, micropython, ptr8, ptr32
from loadstone.control import scan, spool
from loadstone.units import SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any
    from typing import Any as object

_SPACE = const(32)
_COMMA = const(44)
_LIST = const(91)
_LIST_END = const(93)
_MORE = const(0)
_DONE = const(1)
_REFUSED = const(2)
_DEFAULT_WEIGHT = const(5000)
_EARLY_S = const(60)  # a start this little before a quarter-hour means that quarter-hour


@micropython.viper
def _read_numbers(
    view: object, cursor: ptr32, rule: object, values: object, first: int, repeat: int
) -> int:
    """Go through a piece of a valid list, adding to `cursor`: bytes done, then numbers done."""
    data = ptr8(view)
    end = int(len(view))
    at = 0
    while True:
        while at < end and (data[at] <= _SPACE or data[at] == _COMMA):
            at += 1
        after = at
        while after < end and data[after] > _SPACE:
            if data[after] == _COMMA or data[after] == _LIST_END:
                break
            after += 1
        if after == end and at > 0:
            cursor[0] += at
            return _MORE
        if after == at:
            return _DONE
        value = int(scan.number(view, at, after, rule[0], 0))
        if after - at > int(scan.LONGEST_TEXT) or not int(rule[1]) <= value <= int(rule[2]):
            return _REFUSED
        if values:
            slot = first + cursor[1] * repeat
            for index in range(slot, slot + repeat):
                if 0 <= index < int(SLOTS):
                    ptr32(values)[index] = value
        cursor[1] += 1
        at = after


def _is_list(view: "Any") -> bool:
    return callable(view) or view[0] == _LIST


def _read_list(view: "Any", rule: "Any", values: "Any", first: int, repeat: int) -> int:
    """The length of a list, or minus one minus the index of its first value out of range.

    If there are `values`, it is written there from index `first`, each number `repeat` times.
    """
    cursor = integers(2)
    cursor[0] = 1
    outcome = _MORE
    while outcome == _MORE:
        piece = view(cursor[0]) if callable(view) else view[cursor[0] :]
        outcome = _read_numbers(piece, cursor, rule, values, first, repeat)
    return cursor[1] if outcome == _DONE else -1 - cursor[1]


def _fill(values: "Any", view: "Any", rule: "Any", first: int, stop: int, repeat: int) -> bool:
    """Write a list, a single number or nothing from index `first`, and UNSET from `stop`."""
    before = crc32(values)
    listed = view and _is_list(view)
    value = scan.number(view, 0, len(view), rule[0], 0) if view and not listed else UNSET
    for index in range(max(first, 0), SLOTS):
        values[index] = value if index < stop else UNSET
    if listed:
        _read_list(view, rule, values, first, repeat)
    return crc32(values) != before


@micropython.viper
def _shift(values: ptr32, by: int) -> object:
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
    # Arrays of UNSET for the columns that are None. Later, the heap may have no gap that large.
    spare: "list[Any]"

    def advance(self, slot: int) -> None:
        """Make `slot` index 0. Slots that enter the window are UNSET."""
        if slot != self.slot:
            for key in self.columns:
                if getattr(self, key):
                    _shift(getattr(self, key), slot - self.slot)
            self.slot = slot

    def _members(self, buffer: "Any", start: int, end: int, *keys: str) -> "Any":
        """The known keys of a message, without those that are null; None if it is empty.

        `start` is read as a time. `buffer` may be a Spool.
        """
        keys = ("start", "step_s") + self.columns + keys
        found: Any
        if hasattr(buffer, "window"):
            found = spool.members(buffer, keys, self.columns)
        else:
            found = scan.known_members(buffer, start, end, keys)
        for key in list(found or ()):
            if not _is_list(found[key]) and scan.text(found[key]) == "null":
                del found[key]
            elif key == "start":
                found[key] = scan.moment(found[key])
        return found

    @seldom
    def _replace(self, found: "Any", slot: "int | None", rules: "Any", clear: bool = True) -> bool:
        """Check everything, then replace the columns from the message's start on.

        A column's rule is (decimals, lowest, highest, the same in words). With `clear`, a column
        that the message leaves out becomes unknown.
        """
        start_s = found.get("start", UNSET)
        if start_s == UNSET:
            raise ValueError("start: must be Unix seconds, or ISO 8601 with an offset")
        view = found.get("step_s", b"")
        step_ms = scan.number(view, 0, len(view), 3, 0)
        if step_ms not in (900000, 1800000, 3600000):
            raise ValueError("step_s: must be 900, 1800 or 3600")
        repeat = step_ms // 1000 // SLOT_S

        length = 0
        for key, rule in zip(self.columns, rules):
            decimals, lowest, highest, allowed = rule
            view = found.get(key)
            if not view:
                continue
            if _is_list(view):
                count = _read_list(view, rule, None, 0, 0)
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
                setattr(self, key, self.spare.pop())
        self.advance(slot)
        changed = False
        for key, rule in zip(self.columns, rules):
            if getattr(self, key) and (clear or key in found):
                changed |= _fill(getattr(self, key), found.get(key), rule, first, stop, repeat)
        return bool(changed)


class Signal(Series):
    """Index 0 of each array is `slot`; unknown values are UNSET. `weight` is a price per kW."""

    columns = ("price", "export_price", "target_w", "limit_w")
    export_price: "Any" = None
    target_w: "Any" = None
    limit_w: "Any" = None

    def __init__(self) -> None:
        self.price = integers(SLOTS, UNSET)
        self.spare = [integers(SLOTS, UNSET) for _ in self.columns[1:]]
        self.weight = _DEFAULT_WEIGHT

    @seldom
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

    @seldom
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
                sections[key] = getattr(self, key) or self.spare.pop()
                setattr(self, key, sections[key])
        if not store.load(sections):
            return False
        self.slot = header[0]
        self.weight = header[1]
        return True
