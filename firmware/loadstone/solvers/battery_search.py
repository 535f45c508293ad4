"""Chooses a convex part of each slot's cost, for a battery whose costs are not convex.

That happens when export pays more than import, or when a negative price makes losses pay.
Dynamic programming over the stored energy finds a plan near the optimum. The value of a charge is
kept at evenly spaced points and interpolated between them; a move ends on such a point or on a
breakpoint of the slot's cost. Each cost is then replaced by a convex one that is nowhere lower,
and equal around that plan, so that the exact solver can only improve on it.

The values live in the workspace's scratch arrays. Only one row in about sqrt(n) is kept, and the
rest are computed again when needed: 26 points for 200 slots, and more for fewer.
"""

from loadstone._packing import cold
from loadstone._viper import SIGN, const, micropython, ptr16, ptr32
from loadstone.solvers.meter import LIMIT_MARK

if False:  # typing only
    from loadstone._viper import object
    from loadstone.solvers.workspace import Workspace

# A position is a stored energy in 256ths of the distance between two points.
_CELL = const(256)
_MOST_POINTS = const(100)
# Prices are scaled to below _TOP_PRICE and penalties cut to _TOP_PENALTY: values fit in 31 bits.
_TOP_PRICE = const(1 << 13)
_TOP_PENALTY = const(20_000)
_NONE = const(0x3FFFFFFF)


class Search:
    def __init__(self) -> None:
        self._rows = self._points = self._bottom = self._spacing = self._shift = self._at = 0

    @cold
    def do_stage(self, work: "Workspace", slots: int, stage: int) -> bool:
        """Do stage 1, 2, ... False once `work.amount` holds the plan."""
        if stage == 1:
            self._lay_out(work, slots)
        rows = self._rows
        blocks = (slots + rows - 1) // rows
        # Stages run from the last block to the first, and then forwards again to follow the plan.
        block = abs(stage - blocks)
        start = block * rows
        end = min(slots, start + rows)
        points = self._points

        # work.edge has a row for the end of each block, and work.key one for each slot of this one.
        if stage == 1:
            self._end_values(work, block * points)
        _copy(work.edge, block * points, work.key, (end - 1 - start) * points, points)
        slot = end - 1
        while slot > start:
            row = (slot - start) * points
            self._best_moves(work, slot, row, work.key, row - points)
            slot -= 1
        if stage < blocks:
            self._best_moves(work, start, 0, work.edge, (block - 1) * points)
            return True
        for slot in range(start, end):
            self._at = self._best_moves(work, slot, (slot - start) * points, None, self._at)
        return end < slots

    def _lay_out(self, work: "Workspace", slots: int) -> None:
        rows = 1
        while rows * rows < slots:
            rows += 1
        self._rows = rows
        self._points = min(_MOST_POINTS, len(work.edge) // rows)
        # The bounds only ever close in, so the start and the last slot's span them all.
        self._bottom = max(min(0, work.sum_lower[slots - 1]), _reach(work, work.first, slots))
        span = min(max(0, work.sum_upper[slots - 1]), _reach(work, work.last, slots)) - self._bottom
        self._spacing = span // (self._points - 1) + 1
        self._at = self._position(-self._bottom)
        self._shift = _price_shift(work, slots)

    @cold
    @micropython.viper
    def _position(self, energy: int) -> int:
        spacing = int(self._spacing)
        top = (int(self._points) - 1) * spacing
        energy = 0 if energy < 0 else top if energy > top else energy
        return energy // spacing * _CELL + energy % spacing * 64 // spacing * 4

    @cold
    @micropython.viper
    def _end_values(self, work: object, row: int) -> int:
        values = ptr32(work.edge)
        # The value at the horizon is already part of each slot's price.
        for point in range(int(self._points)):
            values[row + point] = 0
        return 0

    @cold
    @micropython.viper
    def _best_moves(self, work: object, slot: int, row: int, into: object, at: int) -> int:
        """Given the values after `slot` in work.key[row:], put those before it in into[at:].

        With `into` None, put the best move from position `at` in work.amount, and return its end.
        """
        after = ptr32(work.key)
        level = ptr32(work.level)
        slope = ptr32(work.slope)
        moves = ptr16(work.tree)
        sign = int(SIGN) << 31
        spacing = int(self._spacing)
        shift = int(self._shift)
        points = int(self._points)
        top = (points - 1) * _CELL
        first = ptr16(work.first)[slot]
        count = ptr16(work.last)[slot] - first
        price = (ptr32(work.price)[slot] ^ sign) - sign
        bottom = int(self._bottom)
        lower = int(self._position((ptr32(work.sum_lower)[slot] ^ sign) - sign - bottom))
        upper = int(self._position((ptr32(work.sum_upper)[slot] ^ sign) - sign - bottom))

        # Breakpoints as positions, and scaled prices, both stored above zero.
        for piece in range(count + 1):
            energy = (level[first + piece] ^ sign) - sign
            move = energy // spacing
            if move >= points or move < 0 - points:
                move = top if move > 0 else 0 - top
            else:
                move = move * _CELL + (energy % spacing * 512 // spacing + 1 >> 1)
            moves[2 * piece] = (top if move > top else 0 - top if move < 0 - top else move) + top
            if piece < count:
                cost = ((slope[first + piece] ^ sign) - sign + price) >> shift
                cost = _TOP_PENALTY - 1 if cost >= _TOP_PENALTY else cost
                moves[2 * piece + 1] = cost + _TOP_PENALTY if cost > -_TOP_PENALTY else 0

        following = 0 if into else 1
        before = ptr32(into or work.amount)
        best_end = offset = 0
        for point in range(1 if following else points):
            start = at if following else point * _CELL
            here = start + moves[0] - top
            best = _NONE
            spent = 0
            piece = 0
            while True:
                if here >= lower:
                    cell = row + (here >> 8)
                    total = spent
                    if here > upper:
                        cell = row + (upper >> 8)
                    value = (after[cell] ^ sign) - sign
                    if here & 255 and here <= upper:
                        value += (((after[cell + 1] ^ sign) - sign - value) >> 2) * (
                            here & 255
                        ) >> 6
                    if total + value < best:
                        best = total + value
                        best_end = here
                    if here >= upper:
                        break
                while piece < count and start + moves[2 * piece + 2] - top <= here:
                    piece += 1
                if piece == count:
                    break
                end = start + moves[2 * piece + 2] - top
                stop = lower if here < lower else (here | 255) + 1
                stop = stop if stop < upper else upper
                stop = stop if stop < end else end
                spent += (moves[2 * piece + 1] - _TOP_PENALTY) * (stop - here)
                here = stop
            if best == _NONE:
                # This point is too far below a rising bound to be reached: any smooth value does.
                best = spent + ((after[row + (lower >> 8)] ^ sign) - sign)
                best_end = lower
            if following:
                move = best_end - start
                before[slot] = (move >> 8) * spacing + ((move & 255) * spacing >> 8)
            else:
                offset = offset if point else best
                before[at + point] = best - offset
        return best_end

    @cold
    @micropython.viper
    def keep_convex_parts(self, work: object, slots: int) -> int:
        """Make the table convex by raising each slot's cost away from `work.amount`."""
        level = ptr32(work.level)
        slope = ptr32(work.slope)
        first = ptr16(work.first)
        last = ptr16(work.last)
        amount = ptr32(work.amount)
        sign = int(SIGN) << 31
        for slot in range(slots):
            energy = (amount[slot] ^ sign) - sign
            kept = first[slot]
            while kept + 1 < last[slot] and (level[kept + 1] ^ sign) - sign < energy:
                kept += 1
            for piece in range(kept + 1, last[slot]):
                if (slope[piece] ^ sign) - sign < (slope[piece - 1] ^ sign) - sign:
                    slope[piece] = (slope[piece - 1] ^ sign) - sign
            while kept > first[slot]:
                kept -= 1
                if (slope[kept] ^ sign) - sign > (slope[kept + 1] ^ sign) - sign:
                    slope[kept] = (slope[kept + 1] ^ sign) - sign
        return 0


@cold
@micropython.viper
def _reach(work: object, ends: object, slots: int) -> int:
    """Where full power in one direction would lead by the horizon."""
    level = ptr32(work.level)
    end = ptr16(ends)
    sign = int(SIGN) << 31
    energy = 0
    for slot in range(slots):
        if energy < _NONE >> 1 and energy > 0 - (_NONE >> 1):
            energy += (level[end[slot]] ^ sign) - sign
    return energy


@cold
@micropython.viper
def _price_shift(work: object, slots: int) -> int:
    """By how many bits prices must shrink to lie within _TOP_PRICE of zero."""
    slope = ptr32(work.slope)
    price = ptr32(work.price)
    first = ptr16(work.first)
    last = ptr16(work.last)
    mark = int(LIMIT_MARK) >> 1
    sign = int(SIGN) << 31
    shift = 0
    for slot in range(slots):
        for piece in range(first[slot], last[slot]):
            cost = (slope[piece] ^ sign) - sign + ((price[slot] ^ sign) - sign)
            cost = cost if cost > 0 else 0 - cost
            while cost < mark and cost >> shift >= _TOP_PRICE:
                shift += 1
    return shift


@cold
@micropython.viper
def _copy(source: object, start: int, target: object, at: int, count: int) -> int:
    values = ptr32(source)
    copies = ptr32(target)
    sign = int(SIGN) << 31
    for index in range(count):
        copies[at + index] = (values[start + index] ^ sign) - sign
    return 0
