"""Central mode: one schedule with a guarantee for the boilers that share their bounds."""

from dataclasses import dataclass

import numpy as np

from loadstone_tools.owner.group.model import Heater
from loadstone_tools.owner.group.scheduling import schedule
from loadstone_tools.owner.steering.protocol import MAX_WEIGHT, Bounds, Floats, Target, make_target


@dataclass(frozen=True)
class CentralSchedule:
    targets: dict[str, Target]
    total_w: Floats
    bound_w: float
    guarantee_w: float | None


def schedule_boilers(
    total_w: Floats, profiles: dict[str, Floats], boilers: dict[str, list[Bounds]]
) -> CentralSchedule:
    """Lower the peak of `total_w`, which includes the `profiles` of the homes with `boilers`."""
    owned = [(home, bounds) for home in sorted(boilers) for bounds in boilers[home]]
    base_w = total_w - sum(bounds.power_w * bounds.on for _, bounds in owned)
    heaters = [Heater(bounds.power_w, bounds.least, bounds.most) for _, bounds in owned]
    found = schedule(heaters, base_w.round().astype(np.int64).tolist(), "maximal")
    aims_w = {home: profiles[home].copy() for home in boilers}
    for (home, bounds), on in zip(owned, found.on, strict=True):
        aims_w[home] += bounds.power_w * (on - bounds.on)
    # At this weight no price outweighs the schedule. The boiler's own bounds still do.
    targets = {home: make_target(aim_w, MAX_WEIGHT) for home, aim_w in aims_w.items()}
    return CentralSchedule(targets, found.load_w.astype(float), found.bound_w, found.guarantee_w)
