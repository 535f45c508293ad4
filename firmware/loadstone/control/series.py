"""A moving window of quarter-hours, filled from JSON lists with a `start` and a `step_s`."""

from loadstone._viper import const, micropython, ptr32
from loadstone.control.scan import blank, document, members, moment, number, skip, text, trimmed
from loadstone.units import SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from typing import Any

_LIST = const(91)
_EARLY_S = const(60)  # a start this little before a quarter-hour means that quarter-hour


@micropython.viper
def _count(view: object, decimals: int, lowest: int, highest: int) -> int:
    """The length of a list, or minus one minus the index of its first value out of range."""
    end = int(len(view))  # type: ignore[arg-type]
    count = 0
    at = int(blank(view, 1, end))
    while at < end - 1:
        after = int(skip(view, at, end))
        if not lowest <= int(number(view, at, after, decimals, 0)) <= highest:
            return -1 - count
        count += 1
        at = int(blank(view, int(blank(view, after, end)) + 1, end))
    return count


def _fill(values: "Any", view: "Any", decimals: int, first: int, stop: int, repeat: int) -> bool:
    """Write a list, a single number or nothing from index `first`, and UNSET from `stop`."""
    end = len(view) if view else 0
    listed = end and view[0] == _LIST
    value = number(view, 0, end, decimals, 0) if end else UNSET
    at = 1
    changed = False
    for index in range(first if listed else max(first, 0), SLOTS):
        if index >= stop:
            value = UNSET
        elif listed and (index - first) % repeat == 0:
            at = blank(view, at, end)
            after = skip(view, at, end)
            value = number(view, at, after, decimals, 0)
            at = blank(view, after, end) + 1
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
    """Each name in `columns` is an attribute: None until first sent, then an array of SLOTS."""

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
        view = trimmed(buffer, start, end)
        if not view:
            return None
        found = members(document(view), ("start", "step_s") + self.columns + keys)
        for key in list(found):
            if text(found[key]) == "null":
                del found[key]
        return found

    def _replace(self, found: "Any", slot: "int | None", rules: "Any", clear: bool = True) -> bool:
        """Check everything, then replace the columns from the message's start on.

        A column's rule is (decimals, lowest, highest, the same in words). With `clear`, a column
        that the message leaves out becomes unknown.
        """
        start_s = moment(found["start"]) if "start" in found else UNSET
        if start_s == UNSET:
            raise ValueError("start: must be Unix seconds, or ISO 8601 with an offset")
        view = found.get("step_s", b"")
        step_ms = number(view, 0, len(view), 3, 0)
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
            elif key == "price" or not lowest <= number(view, 0, len(view), decimals, 0) <= highest:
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
