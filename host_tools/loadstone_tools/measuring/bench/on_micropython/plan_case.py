"""Plans homes given as JSON lines on standard input, under either interpreter.

A home is {"site": {attribute: value}, "devices": [{"kind", attribute: value}]}, and
perhaps "store_slots".
"""

import json
import sys
import time

from loadstone.planning.charge import ChargePlanner
from loadstone.planning.onoff import OnOffPlanner
from loadstone.planning.site import Site
from loadstone.planning.storage import StoragePlanner
from loadstone.units import SLOTS, integers

_KINDS = {"onoff": OnOffPlanner, "charge": ChargePlanner, "storage": StoragePlanner}
_SIZES = {
    "onoff": ("power_w",),
    "charge": ("step_w", "min_steps", "max_steps", "discharge_steps"),
    "storage": ("charge_w", "discharge_w", "charge_permille", "discharge_permille", "wear"),
}


def fill(target: object, values: dict) -> None:
    for name, value in values.items():
        if isinstance(value, list):
            if getattr(target, name) is None:
                setattr(target, name, integers(SLOTS))
            for slot, item in enumerate(value):
                getattr(target, name)[slot] = item
        elif name != "kind":
            setattr(target, name, value)


def build(home: dict) -> Site:
    planners = []
    for device in home["devices"]:
        planners.append(_KINDS[device["kind"]](*[device[name] for name in _SIZES[device["kind"]]]))
        fill(planners[-1], device)
    levels = max([0] + [planner.levels for planner in planners])
    site = Site(levels, home.get("store_slots", SLOTS))
    fill(site, home["site"])
    site.planners = planners
    site.allocate()
    return site


def plan(home: dict, repeats: int = 1) -> dict:
    """The plans, with their time and the longest stretch without a yield.

    Each stretch counts at its shortest of `repeats`, which a busy machine hardly changes.
    """
    site = build(home)
    runs_ns = []
    for _ in range(repeats):
        marks_ns = [time.time_ns()]
        for _ in site.plan():
            marks_ns.append(time.time_ns())
        marks_ns.append(time.time_ns())
        runs_ns.append([after - before for before, after in zip(marks_ns, marks_ns[1:])])
    stretches_ns = [min(times_ns) for times_ns in zip(*runs_ns)]
    return {
        "plans_w": [list(planner.plan_w)[: site.slots] for planner in site.planners],
        "net_w": list(site.net_w)[: site.slots],
        "shortfalls_wh": [0 if each.optional else each.outcome for each in site.planners],
        "worths": [each.outcome if each.optional else 0 for each in site.planners],
        "cost": site.cost(),
        "times_us": (sum(stretches_ns) // 1000, max(stretches_ns) // 1000),
    }


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(plan(json.loads(line), int(sys.argv[1]) if sys.argv[1:] else 1)))
