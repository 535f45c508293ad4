"""The group solver beside the bare relaxation, and beside HiGHS's MILP given ten times its time.

All times are CPU seconds, so a busy machine neither flatters nor starves either side.
"""

import multiprocessing
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from statistics import mean
from typing import Any, get_args

import numpy as np

from loadstone_tools.owner.group import solve_peak
from loadstone_tools.owner.group.model import Group, Objective, Reduction, steps
from loadstone_tools.owner.group.peak import read_heaters
from loadstone_tools.owner.group.relaxation import build, counts_of
from loadstone_tools.owner.group.rounding import round_counts
from loadstone_tools.owner.group.synthetic import synthetic_case

SLOTS = 96
MILP_TIME_FACTOR = 10
MOST_TIMES_LP = 3
MOST_MEAN_GAP = 0.5


def _search(group: Group, budget_s: float, answer: Connection) -> None:
    """In a process of its own, since HiGHS can be stopped by the wall clock only."""
    highs = build(group, integer=np.ones(len(group.power_w), dtype=bool))
    highs.setOptionValue(
        "mip_lp_solver", "ipm"
    )  # as for the relaxation; see docs/reference/group-solvers.md
    values_w = []

    def keep(event: Any) -> None:
        on = steps(counts_of(group, event.data_out.mip_solution).round().astype(np.int64))
        if group.allows(on):
            values_w.append(group.value_w(group.load_w(on)))

    highs.cbMipImprovingSolution.subscribe(keep)
    search = threading.Thread(target=highs.run, daemon=True)
    deadline_s = time.process_time() + budget_s
    search.start()
    while search.is_alive() and time.process_time() < deadline_s:
        search.join(0.02)
    answer.send(min(values_w, default=None))
    search.join()  # until the parent ends this process: exiting under HiGHS's feet may crash


def milp_value_w(group: Group, budget_s: float) -> int | None:
    """The best plan that HiGHS finds in this much CPU time, if it finds any."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_search, args=(group, budget_s, sender), daemon=True)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    finally:
        process.kill()
        process.join()


def _trial(case: dict[str, Any], with_milp: bool) -> dict[str, Any]:
    group = Reduction(read_heaters(case), case["base"], case["objective"]).group
    relaxation = build(group)
    began_s = time.process_time()
    relaxation.run()
    between_s = time.process_time()
    result = solve_peak(case)
    solve_s = time.process_time() - between_s

    def gap(value_w: int | None) -> float | None:
        largest_w = max(abs(tank["power"]) for tank in case["heaters"])
        return None if value_w is None else (value_w - result["bound"]) / largest_w

    rounded = round_counts(group, counts_of(group, relaxation.getSolution().col_value))
    return {
        "lp_s": between_s - began_s,
        "solve_s": solve_s,
        "rounded_gap": gap(group.value_w(group.load_w(rounded))),
        "gap": gap(result["value"]),
        "milp_gap": gap(milp_value_w(group, MILP_TIME_FACTOR * solve_s)) if with_milp else None,
    }


def measure(
    heaters: int, objective: Objective, groups: int, milp_groups: int, slots: int = SLOTS
) -> dict[str, Any]:
    """Means over synthetic groups. Gaps are above the bound, in units of the largest power."""
    trials = []
    for seed in range(groups):
        print(f"group: {heaters} heaters, {objective}, {seed + 1} of {groups}", file=sys.stderr)
        trials.append(_trial(synthetic_case(heaters, slots, objective, seed), seed < milp_groups))
    means = {key: mean(t[key] for t in trials) for key in ("lp_s", "solve_s", "rounded_gap", "gap")}
    milp_gaps = [trial["milp_gap"] for trial in trials if trial["milp_gap"] is not None]
    times_lp = means["solve_s"] / means["lp_s"]
    return {
        "heaters": heaters,
        "objective": objective,
        "groups": groups,
        **{key: round(value, 3) for key, value in means.items()},
        "worst_gap": round(max(trial["gap"] for trial in trials), 3),
        "times_lp": round(times_lp, 2),
        "milp_groups": milp_groups,
        "milp_plans": len(milp_gaps),
        "milp_gap": round(mean(milp_gaps), 3) if milp_gaps else None,
        "most_times_lp": MOST_TIMES_LP,
        "most_gap": MOST_MEAN_GAP,
        "met": times_lp <= MOST_TIMES_LP and means["gap"] <= MOST_MEAN_GAP,
    }


def run(sizes: Sequence[int] = (100, 1000)) -> list[dict[str, Any]]:
    return list(_rows(sizes))


def _rows(sizes: Sequence[int]) -> Iterator[dict[str, Any]]:
    for heaters in sizes:
        for objective in get_args(Objective):
            if heaters <= 100:
                yield measure(heaters, objective, groups=10, milp_groups=2)
            else:  # ten times a large solve is minutes, so the MILP runs once
                yield measure(heaters, objective, groups=1, milp_groups=int(objective == "maximal"))
