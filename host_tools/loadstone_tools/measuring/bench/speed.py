"""Whole solves under MicroPython beside HiGHS's solve time, on the same 192-slot instances."""

import sys
from collections import defaultdict
from statistics import median

from loadstone_tools.measuring.bench.instances import PROBLEMS, instance
from loadstone_tools.measuring.bench.reference import Programme, programme, solve_with_highs
from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.timer import Ask, solver_timer
from loadstone_tools.owner.solving.objective import objective
from loadstone_tools.owner.solving.problems import read_job

# Against HiGHS with its default options, and against the faster of presolve on and off.
TIMES_FASTER = dict.fromkeys(PROBLEMS, 25) | {"cra": 30, "sra": 60}
TIMES_FASTER_THAN_BEST = 10
# HiGHS solves no integer quadratic programme, so these two are held against a linear one.
_YARDSTICK = {"sra": "cra_levels", "cra": "cra_levels"}
_PASSES = 5


def _load(problem: str, instances: int, viper: Ask, bytecode: Ask) -> tuple[list[Programme], bool]:
    """The instances as HiGHS takes them, and whether all three reach the same optimum."""
    jobs = [read_job(instance(problem, seed)) for seed in range(instances)]
    answers = viper(["load", problem, jobs])
    same = answers == bytecode(["load", problem, jobs])
    programmes = []
    for job, answer in zip(jobs, answers, strict=True):
        programmes.append(programme(job, answer["plan"]))
        same &= solve_with_highs(programmes[-1])[0] == objective(job, answer["plan"])
    return programmes, same


def fast_enough(problem: str, ours_us: float, highs_us: float, no_presolve_us: float) -> bool:
    return (
        highs_us >= TIMES_FASTER[problem] * ours_us
        and min(highs_us, no_presolve_us) >= TIMES_FASTER_THAN_BEST * ours_us
    )


def run(instances: int = 15, rounds: int = 5) -> list[Row]:
    times_us: dict[tuple[str, str], list[float]] = defaultdict(list)
    with solver_timer() as viper, solver_timer(viper=False) as bytecode:
        loaded = {problem: _load(problem, instances, viper, bytecode) for problem in PROBLEMS}
        allocated = {problem: viper(["allocated_bytes", problem])[0] for problem in PROBLEMS}
        # The sides take turns, so that a change in the machine's load meets them all.
        for done in range(rounds):
            print(f"speed: round {done + 1} of {rounds}", file=sys.stderr)
            for problem, (programmes, _) in loaded.items():
                times_us[problem, "viper"] += viper(["time_us", problem, _PASSES])
                for linear in programmes if problem not in _YARDSTICK else ():
                    times_us[problem, "highs"].append(solve_with_highs(linear)[1])
                    times_us[problem, "bare"].append(solve_with_highs(linear, presolve=False)[1])
                times_us[problem, "bytecode"] += bytecode(["time_us", problem, 1])

    rows = []
    for problem, (_, same) in loaded.items():
        yardstick = _YARDSTICK.get(problem, problem)
        ours_us = median(times_us[problem, "viper"])
        highs_us, bare_us = (median(times_us[yardstick, side]) for side in ("highs", "bare"))
        rows.append(
            {
                "problem": problem,
                "micropython_us": round(ours_us),
                "highs_us": round(highs_us),
                "times_faster": round(highs_us / ours_us, 1),
                "target": TIMES_FASTER[problem],
                "highs_no_presolve_us": round(bare_us),
                "times_faster_than_best": round(min(highs_us, bare_us) / ours_us, 1),
                "target_against_best": TIMES_FASTER_THAN_BEST,
                "bytecode_us": round(median(times_us[problem, "bytecode"])),
                "allocated_bytes": allocated[problem],
                "same_optimum": same,
                "met": fast_enough(problem, ours_us, highs_us, bare_us) and allocated[problem] == 0,
            }
        )
    return rows
