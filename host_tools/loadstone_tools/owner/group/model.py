"""A group of on/off heaters as the solvers see it: a power and bounds on the running time.

A tank enters only through the least and the most on-slots that its heater may have had by the end
of each slot (Fink and Hurink, "Minimizing costs is easier than minimizing peaks", section 4).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from loadstone_tools.errors import UserError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Objective = Literal["maximal", "absolute", "fluctuation"]

MAX_SLOTS = 2_000
MAX_HEATER_SLOTS = 200_000
MAX_POWER_W = 10**7
MAX_LOAD_W = 10**9
UNLIMITED_W = 2**50  # beyond any load, yet exact as a float and safe to add to


@dataclass(frozen=True)
class Heater:
    """By the end of slot t the heater has been on for least[t] to most[t] slots."""

    power_w: int  # negative for a producer
    least: Sequence[int]
    most: Sequence[int]
    integer: bool = False  # stays on/off in the relaxation


class Infeasible(Exception):
    """No plan exists. Where one heater is the cause, it and its first impossible slot are named."""

    def __init__(self, reason: str, heater: int | None = None, slot: int | None = None) -> None:
        super().__init__(reason)
        self.heater = heater
        self.slot = slot


@dataclass(frozen=True)
class Group:
    """Heaters in rows, slots in columns. Every power is positive, and the bounds are tight:

    each count between them lies on some plan, so both rise by 0 or 1 a slot.
    """

    power_w: Ints
    least: Ints
    most: Ints
    integer: Flags
    base_w: Ints
    cap_w: Ints  # on the total load; UNLIMITED_W where there is none
    objective: Objective

    @property
    def capped(self) -> Flags:
        return self.cap_w < UNLIMITED_W

    @property
    def noise_w(self) -> float:
        """How far floating point may move a bound. HiGHS's tolerances are relative."""
        return 0.01 + 1e-6 * int(self.power_w.max(initial=0))

    def meets(self, value_w: int, bound_w: float) -> bool:
        """Whether the bound proves this value optimal: values are whole numbers."""
        return value_w - 1 < bound_w - self.noise_w

    def forced_load_w(self) -> Ints:
        """The lowest load that each slot can have, taken by itself."""
        most_before = np.pad(self.most[:, :-1], ((0, 0), (1, 0)))
        return self.load_w((self.least > most_before).astype(np.int64))

    def load_w(self, on: Ints) -> Ints:
        return self.base_w + self.power_w @ on

    def fractional_load_w(self, counts: Floats) -> Floats:
        return self.base_w + self.power_w @ np.diff(counts, axis=1, prepend=0)

    def value_w(self, load_w: Ints) -> int:
        if self.objective == "absolute":
            return int(np.abs(load_w).max())
        return int(load_w.max() - (load_w.min() if self.objective == "fluctuation" else 0))

    def over_cap_w(self, load_w: Ints) -> int:
        return max(0, int((load_w - self.cap_w).max()))

    def allows(self, on: Ints) -> bool:
        counts = on.cumsum(axis=1)
        in_bounds = ((on == 0) | (on == 1)) & (self.least <= counts) & (counts <= self.most)
        return bool(in_bounds.all()) and not self.over_cap_w(self.load_w(on))


def steps(counts: Ints) -> Ints:
    """On and off, from the running counts of on-slots."""
    return np.diff(counts, axis=-1, prepend=0)


def check_size(heaters: int, slots: int) -> None:
    if not 1 <= slots <= MAX_SLOTS:
        raise UserError(f"a group has 1 to {MAX_SLOTS} slots, not {slots}")
    if heaters * slots > MAX_HEATER_SLOTS:
        raise UserError(
            f"{heaters} heaters over {slots} slots are too many: heaters times slots is at most "
            f"{MAX_HEATER_SLOTS}. Split the group, or use longer slots"
        )


def tighten(least: Ints, most: Ints) -> tuple[Ints, Ints]:
    """Drop the counts that no plan reaches or can continue from. Raises Infeasible."""
    elapsed = np.arange(1, least.shape[1] + 1)
    least = np.maximum.accumulate(np.maximum(least, 0), axis=1)
    most = np.minimum.accumulate(np.minimum(most - elapsed, 0), axis=1) + elapsed
    impossible = np.argwhere((least > most).T)
    if len(impossible):
        slot, heater = map(int, impossible[0])
        raise Infeasible(f"heater {heater} cannot keep its bounds in slot {slot}", heater, slot)
    least = np.maximum.accumulate((least - elapsed)[:, ::-1], axis=1)[:, ::-1] + elapsed
    most = np.minimum.accumulate(most[:, ::-1], axis=1)[:, ::-1]
    return least, most


class Reduction:
    """Turns heaters into a Group, and the Group's plan back into theirs.

    A producer becomes a consumer that is on while the producer is off, over a lower base load.
    A heater without a choice joins the base load, and one without power runs as late as it may.
    """

    def __init__(
        self,
        heaters: Sequence[Heater],
        base_w: Sequence[int],
        objective: Objective,
        cap_w: Sequence[int | None] | None = None,
    ) -> None:
        slots = len(base_w)
        check_size(len(heaters), slots)
        for index, heater in enumerate(heaters):
            if len(heater.least) != slots or len(heater.most) != slots:
                raise UserError(f"heater {index}: expected bounds for {slots} slots")
            if abs(heater.power_w) > MAX_POWER_W:
                raise UserError(f"heater {index}: the power is at most {MAX_POWER_W} either way")
        if cap_w is not None and len(cap_w) != slots:
            raise UserError(f"expected a cap for {slots} slots, not {len(cap_w)}")
        if any(w is not None and abs(w) > MAX_LOAD_W for w in (*base_w, *(cap_w or ()))):
            raise UserError(f"base load and cap are at most {MAX_LOAD_W} either way")

        def table(rows: list[Sequence[int]]) -> Ints:
            # Clipped before conversion: a bound from elsewhere may not fit 64 bits.
            clipped = np.array(rows, dtype=object).reshape(-1, slots).clip(-1, slots + 1)
            return clipped.astype(np.int64)

        least, most = tighten(table([h.least for h in heaters]), table([h.most for h in heaters]))
        power_w = np.array([heater.power_w for heater in heaters], dtype=np.int64)
        self._free = free = (power_w != 0) & (least < most).any(axis=1)
        self._latest = steps(least)
        self._producers = producers = (power_w[free] < 0)[:, None]
        settled_w = power_w[~free] @ self._latest[~free] + np.minimum(power_w[free], 0).sum()
        elapsed = np.arange(1, slots + 1)
        self.group = Group(
            power_w=np.abs(power_w[free]),
            least=np.where(producers, elapsed - most[free], least[free]),
            most=np.where(producers, elapsed - least[free], most[free]),
            integer=np.array([heater.integer for heater in heaters], dtype=bool)[free],
            base_w=np.array(base_w, dtype=np.int64) + settled_w,
            cap_w=np.array([UNLIMITED_W if w is None else w for w in cap_w or [None] * slots]),
            objective=objective,
        )

    def restore(self, on: Ints) -> Ints:
        whole = self._latest.copy()
        whole[self._free] = np.where(self._producers, 1 - on, on)
        return whole
