"""Local improvement of a rounded plan.

Rounding leaves each slot up to one heater away from the relaxation. This search takes the slot
furthest outside the relaxation's band of loads and moves an on-slot out of it or into it, or lets
two heaters trade places, which shifts only the difference of their powers. It minimises the sum of
squared distances to the band, so that a move may make room for a later one.
"""

from dataclasses import replace

import numpy as np

from loadstone_tools.owner.group.model import Flags, Floats, Group, Ints
from loadstone_tools.owner.group.moves import MovablePlan
from loadstone_tools.owner.group.relaxation import Relaxation

_TRIES_PER_SLOT = 12  # bounds the time, whatever the instance
_MARGIN = 0.25  # the band is narrowed by this share of a typical power, to keep room near its edges
_LEAST_GAIN = 0.002  # of a typical power, squared; smaller gains are not worth a try
_FAR = 1e18


def _band(group: Group, relaxed: Relaxation, margin_w: float) -> tuple[Floats, Floats]:
    """The lowest and highest wanted load of each slot, and of the column outside the horizon."""
    load_w = group.fractional_load_w(relaxed.counts)
    low, high = -_FAR, load_w.max()
    if group.objective == "absolute":
        low, high = -relaxed.value_w, relaxed.value_w
    elif group.objective == "fluctuation":
        low = load_w.min()
    inset_w = min(margin_w, (high - low) / 2)
    highs = np.minimum(high - inset_w, group.cap_w - margin_w)
    return np.append(np.minimum(low + inset_w, highs), -_FAR), np.append(highs, _FAR)


def _distance(load_w: Floats, low: Floats, high: Floats) -> Floats:
    return np.maximum(np.maximum(load_w - high, low - load_w), 0)


def _with_nobody(power_w: Ints, rows: Ints, able: Flags) -> tuple[Ints, Ints, Flags]:
    """Put a heater of no power first, so that a single move is a trade with nobody."""
    anywhere = np.ones((1, able.shape[1]), dtype=bool)
    return np.append(-1, rows), np.append(0, power_w[rows]), np.vstack([anywhere, able])


def _trade(plan: MovablePlan, slot: int, low: Floats, high: Floats, least_gain: float) -> int:
    """Make the best move or trade between this slot and another. Returns the other, or -1."""
    leavers, leaver_w, can_leave = _with_nobody(plan.group.power_w, *plan.leaving(slot))
    comers, comer_w, can_come = _with_nobody(plan.group.power_w, *plan.entering(slot))
    load_w = np.append(plan.load_w, 0).astype(float)
    side, excess_w = (1, load_w - high) if load_w[slot] > high[slot] else (-1, low - load_w)
    wanted_w = side * np.minimum(excess_w[slot], (excess_w[slot] - excess_w) / 2)

    # Powers are sorted, so a leaver's best partner is next to the power that would be ideal.
    leaver, other = np.nonzero(can_leave)
    rank = np.arange(len(comers))[:, None]
    weaker = np.maximum.accumulate(np.where(can_come, rank, 0), axis=0)
    stronger = np.minimum.accumulate(np.where(can_come, rank, len(comers))[::-1], axis=0)[::-1]
    ideal = np.searchsorted(comer_w, leaver_w[leaver] - wanted_w[other])
    below = weaker[np.maximum(ideal - 1, 0), other]
    above = stronger[np.minimum(ideal, len(comers) - 1), other]
    comer = np.stack([below, np.where(above < len(comers), above, below)])

    shift_w = leaver_w[leaver] - comer_w[comer]
    cost = _distance(load_w, low, high) ** 2
    gain = cost[slot] - _distance(load_w[slot] - shift_w, low[slot], high[slot]) ** 2
    gain += cost[other] - _distance(load_w[other] + shift_w, low[other], high[other]) ** 2
    gain[:, other == slot] = 0
    which, best = np.unravel_index(gain.argmax(), gain.shape)
    if gain[which, best] <= least_gain:
        return -1
    partner = int(other[best])
    if leaver[best]:
        plan.move(int(leavers[leaver[best]]), slot, partner)
    if comer[which, best]:
        plan.move(int(comers[comer[which, best]]), partner, slot)
    return partner


def improve(group: Group, on: Ints, relaxed: Relaxation, at_most_w: float) -> Ints:
    """The best plan met: least over the cap, then best in value, and never above `at_most_w`."""
    if not len(on):
        return on
    order = np.argsort(group.power_w, kind="stable")
    by_power = replace(
        group,
        power_w=group.power_w[order],
        least=group.least[order],
        most=group.most[order],
        integer=group.integer[order],
    )
    plan = MovablePlan(by_power, on[order])
    typical_w = float(np.median(group.power_w))
    low, high = _band(group, relaxed, _MARGIN * typical_w)

    def score() -> tuple[bool, int, int]:
        value_w = group.value_w(plan.load_w)
        return value_w > at_most_w, group.over_cap_w(plan.load_w), value_w

    best, best_score = plan.on.copy(), score()
    stuck = np.zeros(plan.outside + 1, dtype=bool)
    moved = False
    for _ in range(_TRIES_PER_SLOT * plan.outside):
        if not any(best_score[:2]) and group.meets(best_score[2], relaxed.bound_w):
            break
        distance_w = _distance(plan.load_w.astype(float), low[:-1], high[:-1]) * ~stuck[:-1]
        slot = int(distance_w.argmax())
        if distance_w[slot] == 0:
            if not moved:
                break
            stuck[:], moved = False, False
            continue
        other = _trade(plan, slot, low, high, (_LEAST_GAIN * typical_w) ** 2)
        if other < 0:
            stuck[slot] = True
            continue
        stuck[other], moved = False, True
        if score() < best_score:
            best, best_score = plan.on.copy(), score()
    return best[np.argsort(order)]
