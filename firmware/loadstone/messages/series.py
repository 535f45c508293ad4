"""A moving window of quarter-hours, filled from JSON lists with a `start` and a `step_s`."""

from binascii import crc32

from loadstone._packing import cold, seldom
from loadstone._viper import const, micropython, ptr8, ptr32
from loadstone.messages import spool
from loadstone.messages.characters import (
    COMMA,
    LIST,
    LIST_END,
    SPACE,
)
from loadstone.messages.numbers import number
from loadstone.messages.times import moment
from loadstone.messages.values import LONGEST_TEXT, known_members
from loadstone.units import HOUR_S, SLOT_S, SLOTS, UNSET, integers

if False:  # typing only
    from collections.abc import Mapping, Sequence
    from typing import TypeAlias

    from loadstone._viper import object
    from loadstone.messages.spool import LongList, Spool
    from loadstone.messages.values import Bytes
    from loadstone.units import Integers

    Message: TypeAlias = Bytes | Spool
    Member: TypeAlias = Bytes | LongList
    # What a column allows: its decimals, lowest and highest value, the same in words, and how
    # many times as far an outlier may lie, to be clipped.
    Rule: TypeAlias = tuple[int, int, int, str, int]

POWER_RULE = (0, 0, 100000, "from 0 to 100000", 1)
SIGNED_POWER_RULE = (0, -100000, 100000, "from -100000 to 100000", 1)
_EARLY_S = const(60)  # a start this little before a quarter-hour means that quarter-hour
OUTLIERS_ONE_IN = const(4)  # any more, and the unit is wrong
# Places in a cursor, and how reading a piece of a list ends.
_BYTES_DONE = const(0)
_NUMBERS_DONE = const(1)
_OUTLIERS = const(2)
_FIRST_OUTLIER = const(3)
_MORE = const(0)
_DONE = const(1)
_REFUSED = const(2)


@cold
@micropython.viper
def _read_numbers(
    view: object, cursor: ptr32, rule: object, values: object, first: int, repeat: int
) -> int:
    """Go through a piece of a valid list."""
    data = ptr8(view)
    end = int(len(view))
    decimals, lowest, highest, _, reach = rule
    at = 0
    while True:
        while at < end and (data[at] <= int(SPACE) or data[at] == int(COMMA)):
            at += 1
        after = at
        while after < end and data[after] > int(SPACE):
            if data[after] == int(COMMA) or data[after] == int(LIST_END):
                break
            after += 1
        if after == end and at > 0:
            cursor[_BYTES_DONE] += at
            return _MORE
        if after == at:
            return _DONE
        value = int(number(view, at, after, decimals, 0))
        if after - at > int(LONGEST_TEXT):
            return _REFUSED
        if not int(lowest) <= value <= int(highest):
            if not int(lowest) * int(reach) <= value <= int(highest) * int(reach):
                return _REFUSED
            if cursor[_OUTLIERS] == 0:
                cursor[_FIRST_OUTLIER] = cursor[_NUMBERS_DONE]
            cursor[_OUTLIERS] += 1
            value = int(highest) if value > 0 else int(lowest)
        if values:
            slot = first + cursor[_NUMBERS_DONE] * repeat
            for index in range(slot, slot + repeat):
                if 0 <= index < int(SLOTS):
                    ptr32(values)[index] = value
        cursor[_NUMBERS_DONE] += 1
        at = after


@cold
@micropython.viper
def shift(values: ptr32, by: int, entering: int) -> int:
    """Move a window of SLOTS `by` slots on."""
    slots = int(SLOTS)
    for step in range(slots):
        index = step if by > 0 else slots - 1 - step
        values[index] = values[index + by] if 0 <= index + by < slots else entering
    return 0


def single(member: "Member | None") -> "Bytes":
    """The bytes of a member that should be no list. Empty if it is absent or lies in flash."""
    return b"" if member is None or callable(member) else member


def _is_list(member: "Member") -> bool:
    return callable(member) or member[0] == LIST


def _number(member: "Member | None", decimals: int) -> int:
    view = single(member)
    return number(view, 0, len(view), decimals, 0)


def _read_list(
    member: "Member", rule: "Rule", values: "Integers | None", first: int, repeat: int
) -> int:
    """The length of a list, or minus one minus the index of its first value out of range.

    If there are `values`, it is written there from index `first`, each number `repeat` times.
    """
    cursor = integers(_FIRST_OUTLIER + 1)
    cursor[_BYTES_DONE] = 1
    outcome = _MORE
    while outcome == _MORE:
        at = cursor[_BYTES_DONE]
        piece = member(at) if callable(member) else member[at:]
        outcome = _read_numbers(piece, cursor, rule, values, first, repeat)
    if outcome == _DONE and cursor[_OUTLIERS] * OUTLIERS_ONE_IN > cursor[_NUMBERS_DONE]:
        return -1 - cursor[_FIRST_OUTLIER]
    return cursor[_NUMBERS_DONE] if outcome == _DONE else -1 - cursor[_NUMBERS_DONE]


def _fill(
    values: "Integers", member: "Member | None", rule: "Rule", first: int, stop: int, repeat: int
) -> bool:
    """Write a list, a single number or nothing from index `first`, and UNSET from `stop`."""
    before = crc32(values)
    value = _number(member, rule[0])
    for index in range(max(first, 0), SLOTS):
        values[index] = value if index < stop else UNSET
    if member and _is_list(member):
        _read_list(member, rule, values, first, repeat)
    return crc32(values) != before


def _repeat(found: "Mapping[str, Member]") -> int:
    """The slots that each number covers."""
    step_ms = _number(found.get("step_s"), 3)
    if step_ms not in (SLOT_S * 1000, 2 * SLOT_S * 1000, HOUR_S * 1000):
        raise ValueError("step_s: must be 900, 1800 or 3600")
    return step_ms // 1000 // SLOT_S


class Series:
    """Each name in `columns` is an attribute: None until first sent, then an array of SLOTS."""

    columns: "tuple[str, ...]" = ()
    slot = 0  # the slot at index 0
    start_s = UNSET  # of the message that is being read
    sent_from = sent_until = 0  # the slots that messages have covered without a break
    # Arrays of UNSET for the columns that are None. Later, the heap may have no gap that large.
    spare: "list[Integers]"

    def advance(self, slot: int) -> None:
        """Make `slot` index 0. Slots that enter the window are UNSET."""
        if slot != self.slot:
            for key in self.columns:
                if getattr(self, key):
                    shift(getattr(self, key), slot - self.slot, UNSET)
            self.slot = slot

    def _members(
        self, message: "Message", start: int, end: int, *keys: str
    ) -> "Mapping[str, Member] | None":
        """The known keys of a message, without those that are null; None if it is empty."""
        keys = ("start", "step_s") + self.columns + keys
        found: dict[str, memoryview] | dict[str, Member] | None
        if isinstance(message, (bytearray, bytes, memoryview)):
            found = known_members(message, start, end, keys)
        else:
            found = spool.members(message, keys, self.columns)
        if found is not None:
            for key in keys:
                if key in found and single(found[key]) in (b"null", b'"null"'):
                    del found[key]
            self.start_s = moment(single(found["start"])) if "start" in found else UNSET
        return found

    def _length(self, found: "Mapping[str, Member]", rules: "Sequence[Rule]") -> int:
        """Check every column. Returns the length of the lists, or 0 if there are none."""
        length = 0
        for key, rule in zip(self.columns, rules):
            decimals, lowest, highest, allowed, _ = rule
            member = found.get(key)
            if not member:
                continue
            if _is_list(member):
                count = _read_list(member, rule, None, 0, 0)
                if count < 0:
                    raise ValueError("%s[%d]: must be a number %s" % (key, -1 - count, allowed))
                length = length or count
                if not count or count != length:
                    raise ValueError("%s: has %d values, needs %d" % (key, count, length or 1))
            elif key == "price" or not lowest <= _number(member, decimals) <= highest:
                raise ValueError("%s: must be a list of numbers %s" % (key, allowed))
        return length

    @seldom
    def _replace(
        self,
        found: "Mapping[str, Member]",
        slot: "int | None",
        rules: "Sequence[Rule]",
        clear: bool,
    ) -> bool:
        """Check everything, then replace the columns from the message's start on.

        With `clear`, a column that the message leaves out becomes unknown.
        """
        if self.start_s == UNSET:
            raise ValueError("start: must be Unix seconds, or ISO 8601 with an offset")
        repeat = _repeat(found)
        slots = self._length(found, rules) * repeat
        first = (self.start_s + _EARLY_S) // SLOT_S
        if slot is None:
            # Without a clock, move only if needed: the slots before the start may be today's.
            fits = self.slot <= first <= self.slot + SLOTS - (slots or SLOTS)
            slot = self.slot if fits else first
        first -= slot
        stop = first + slots if slots else SLOTS
        if stop <= 0:
            raise ValueError("start: every slot is in the past")
        if first >= SLOTS:
            raise ValueError("start: must be less than 50 hours ahead")

        for key in self.columns:
            if key in found and not getattr(self, key):
                setattr(self, key, self.spare.pop())
        self.advance(slot)
        if not self.sent_from <= slot + first <= self.sent_until:
            self.sent_from = slot + first
        self.sent_until = slot + min(stop, SLOTS)
        changed = False
        for key, rule in zip(self.columns, rules):
            if getattr(self, key) and (clear or key in found):
                changed |= _fill(getattr(self, key), found.get(key), rule, first, stop, repeat)
        return bool(changed)
