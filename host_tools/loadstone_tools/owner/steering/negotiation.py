"""Profile steering that accepts many candidates a round. It has no I/O and no clock.

Every candidate stays on offer until the negotiation ends. After each round the homes take turns
to move to the candidate that is best for the whole street, given the choices of all the others.
"""

from dataclasses import dataclass

import numpy as np

from loadstone_tools.owner.steering.protocol import MAX_WEIGHT, Floats, Target, make_target

_SLOT_H = 0.25
# The price of a kWh rises from nothing, this far below the limit or the peak, to _CEILING_PRICE.
_LIMIT_MARGIN = 0.05
_PEAK_MARGIN = 0.5
_CEILING_PRICE = 4.0
_MOST_URGENCY = 16.0  # multiplies that price while the limit is broken
# A slot that stays near the peak counts as higher still. Otherwise no home would move to a slot
# that is lower by less than its device draws, and the load would settle as a staircase.
_NEAR_PEAK = 0.9
_INSISTENCE = 0.5
_FADING = 0.9
# A trial's weight, as a share of the one that would be right if all homes moved alike.
_CAUTION = (0.002, 0.1)
_LEAST_WEIGHT = 1e-3
_SWEEPS = 4
_LEAST_GAIN = 1e-4  # in currency; a smaller one is not worth a change of plan
_SETTLED_GAIN = 2e-3  # a home, a round
_SETTLED_ROUNDS = 3


@dataclass(frozen=True)
class Goal:
    """What the street pays for, on top of the homes' bills.

    An hour costs `weight` * (kW - mean kW)² a home, for the street's load divided by its homes.
    `limit_w` holds for import and export alike. `lowest_peak` puts the peak before the bills.
    """

    weight: float = 0.05
    limit_w: float | None = None
    lowest_peak: bool = False


class _Offers:
    """One home's candidates. The first is its plan in force, which needs no target."""

    def __init__(self, power_w: Floats) -> None:
        self.power_w = power_w[None, :]
        self.cost = np.zeros(1)
        self.targets: list[Target | None] = [None]
        self.chosen = 0

    @property
    def chosen_w(self) -> Floats:
        return self.power_w[self.chosen]


class Negotiation:
    """Each round: send each home its `trial`, `offer` the answers, and `choose`."""

    def __init__(
        self, goal: Goal, profiles: dict[str, Floats], random: np.random.Generator
    ) -> None:
        self._goal, self._random = goal, random
        self._homes = {home: _Offers(power_w) for home, power_w in profiles.items()}
        self.total_w: Floats = np.sum(list(profiles.values()), axis=0)
        self.rounds = self._quiet_rounds = 0
        self._mean_w = float(self.total_w.mean())
        self._urgency = 1.0
        self._stubborn_w = np.zeros_like(self.total_w)
        self._set_ceiling()

    @property
    def settled(self) -> bool:
        return self._quiet_rounds >= _SETTLED_ROUNDS

    def profile_w(self, home: str) -> Floats:
        """What the home will draw if the present choice is accepted."""
        return self._homes[home].chosen_w

    def accepted(self) -> dict[str, Target]:
        chosen = {home: offers.targets[offers.chosen] for home, offers in self._homes.items()}
        return {home: target for home, target in chosen.items() if target}

    def restart(self, home: str, power_w: Floats) -> None:
        """The home is new or has changed, so its candidates no longer hold."""
        self.total_w = self.total_w + power_w - (self.profile_w(home) if home in self._homes else 0)
        self._homes[home] = _Offers(power_w)
        self._quiet_rounds = 0

    def trial(self, home: str) -> Target:
        """The home's profile, moved away from the slots that are dear for the street.

        Homes that all took a full step would pick the same valley, and few could be accepted. A
        short step suits a battery, but moves no boiler. So each trial draws its own length.
        """
        own_w, reach = self.profile_w(home), self._random.random() ** 2
        # A slot is also full if it has no room for what this home might move into it.
        over_w = self._over_w(self.total_w + reach * (own_w.max() - own_w)).clip(min=0)
        over_w += self._over_w(self.total_w + reach * (own_w.min() - own_w)).clip(max=0)
        curvature = self._goal.weight + self._steepness * bool(over_w.any())
        weight = curvature * np.exp(self._random.uniform(*np.log(_CAUTION)))
        weight = min(max(float(weight), curvature / len(self._homes), _LEAST_WEIGHT), MAX_WEIGHT)
        slope_w = self._goal.weight * (self.total_w - self._mean_w) + self._steepness * over_w
        # At its present profile, the home then feels the slope of the street's cost.
        return make_target(own_w - slope_w / len(self._homes) / weight, weight)

    def offer(self, home: str, target: Target, power_w: Floats, extra_cost: float) -> None:
        offers = self._homes[home]
        offers.power_w = np.vstack([offers.power_w, power_w])
        offers.cost = np.append(offers.cost, extra_cost)
        offers.targets.append(target)

    def choose(self, *, closing: bool = False) -> int:
        """End the round, and say how many homes moved. `closing` allows no detour over a peak."""
        homes = [offers for offers in self._homes.values() if len(offers.targets) > 1]
        before, gained = [offers.chosen for offers in homes], 0.0
        for _ in range(_SWEEPS):
            order = self._random.permutation(len(homes))
            gain = sum(self._move(homes[n], closing) for n in order)
            gained += gain
            if not gain:
                break
        self.rounds += 1
        limit_w = self._goal.limit_w
        pressing = (
            limit_w is not None
            and np.abs(self.total_w).max() > limit_w
            and self._urgency < _MOST_URGENCY
        )
        quiet = gained < _SETTLED_GAIN * len(self._homes)
        self._quiet_rounds = self._quiet_rounds + 1 if quiet and not pressing else 0
        if pressing and self.rounds > 2:
            self._urgency *= 2**0.5
        if self._goal.lowest_peak:
            near_w = self.total_w - _NEAR_PEAK * self.total_w.max()
            self._stubborn_w = (_FADING * self._stubborn_w + _INSISTENCE * near_w).clip(min=0)
        self._set_ceiling()
        return sum(offers.chosen != was for offers, was in zip(homes, before, strict=True))

    def _move(self, offers: _Offers, closing: bool) -> float:
        totals_w = self.total_w + (offers.power_w - offers.chosen_w)
        costs = offers.cost + self._cost(totals_w)
        if self._goal.limit_w is not None:
            # No gain elsewhere is worth breaking the limit, or breaking it by more.
            peaks_w = np.abs(totals_w).max(axis=1)
            costs[peaks_w > max(self._goal.limit_w, peaks_w[offers.chosen])] = np.inf
        if self._goal.lowest_peak and closing:
            costs[totals_w.max(axis=1) > self.total_w.max()] = np.inf
        best = int(costs.argmin())
        gain = float(costs[offers.chosen] - costs[best])
        if gain < _LEAST_GAIN:
            return 0.0
        offers.chosen, self.total_w = best, totals_w[best]
        return gain

    def _set_ceiling(self) -> None:
        goal, homes = self._goal, len(self._homes)
        peak_w = max(float(self.total_w.max()), 100.0 * homes)
        self._high_w = self._low_w = margin_w = np.inf
        if goal.limit_w is not None:
            margin_w = _LIMIT_MARGIN * goal.limit_w
            self._high_w = self._low_w = goal.limit_w - margin_w
        if goal.lowest_peak and (1 - _PEAK_MARGIN) * peak_w < self._high_w:
            self._high_w = (1 - _PEAK_MARGIN) * peak_w
            margin_w = _PEAK_MARGIN * peak_w
        margin_kw = margin_w / 1000 / homes
        self._steepness = self._urgency * _CEILING_PRICE / (2 * margin_kw)

    def _over_w(self, total_w: Floats) -> Floats:
        high_w = self._high_w - self._stubborn_w
        return total_w - np.maximum(np.minimum(total_w, high_w), -self._low_w)

    def _cost(self, totals_w: Floats) -> Floats:
        """The street's own cost of each row."""
        uneven_w, over_w = totals_w - self._mean_w, self._over_w(totals_w)
        cost = self._goal.weight * np.einsum("ij,ij->i", uneven_w, uneven_w)
        cost += self._steepness * np.einsum("ij,ij->i", over_w, over_w)
        return cost * (_SLOT_H / 1e6 / len(self._homes))
