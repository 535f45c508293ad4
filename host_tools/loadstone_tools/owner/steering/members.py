"""What the coordinator knows of each home: its latest profile, and whether it still answers."""

from dataclasses import dataclass, field

import numpy as np

from loadstone.units import SLOTS
from loadstone_tools.owner.steering.protocol import Bounds, Floats, Nonsense, Profile

MAX_HOMES = 5000
_MAX_BOILERS = 8  # of one home
_MISSES_ALLOWED = 2
# A home that has gone quiet still draws power, so its profile counts for an hour.
_REMEMBERED_SLOTS = 4


def moved_on(power_w: Floats, slots: int) -> Floats:
    """The same series from `slots` later. Its nearest value stands in where it has none."""
    return power_w[(np.arange(SLOTS) + slots).clip(0, SLOTS - 1)]


@dataclass
class Member:
    profile: Profile
    boilers: list[Bounds] = field(default_factory=list)
    misses: int = 0  # deadlines in a row

    @property
    def answers(self) -> bool:
        return self.misses < _MISSES_ALLOWED


class Members(dict[str, Member]):
    def __init__(self) -> None:
        super().__init__()
        # Bounds come just before the profile that they belong to.
        self._bounds: dict[str, dict[str, Bounds]] = {}

    def take_profile(self, home: str, profile: Profile, slot: int) -> None:
        _check(profile.slot, slot, home in self or len(self) < MAX_HOMES)
        boilers = self._bounds.pop(home, {}).values()
        self[home] = Member(profile, [each for each in boilers if each.slot == profile.slot])

    def take_bounds(self, home: str, device: str, bounds: Bounds, slot: int) -> None:
        _check(bounds.slot, slot, home in self._bounds or len(self._bounds) < MAX_HOMES)
        boilers = self._bounds.setdefault(home, {})
        if device not in boilers and len(boilers) == _MAX_BOILERS:
            raise Nonsense(f"a home shares the bounds of at most {_MAX_BOILERS} boilers")
        boilers[device] = bounds

    def forget_old(self, slot: int) -> None:
        for home, member in list(self.items()):
            if abs(slot - member.profile.slot) > _REMEMBERED_SLOTS:
                del self[home]
        for home, boilers in list(self._bounds.items()):
            if all(abs(slot - bounds.slot) > 1 for bounds in boilers.values()):
                del self._bounds[home]

    def profile_w(self, home: str, slot: int) -> Floats:
        profile = self[home].profile
        return moved_on(profile.power_w, slot - profile.slot)

    def total_w(self, slot: int) -> Floats:
        return sum((self.profile_w(home, slot) for home in self), np.zeros(SLOTS))


def _check(start_slot: int, slot: int, has_room: bool) -> None:
    if abs(start_slot - slot) > 1:
        raise Nonsense("start: is not now; check the clocks")
    if not has_room:
        raise Nonsense(f"a group has at most {MAX_HOMES} homes")
