"""The longest that the deployed firmware runs without yielding to the event loop."""

from loadstone_tools.bench.sections import Row
from loadstone_tools.bench.workout import BUDGETS_KB, can_run, home_config, rig

# In yardsticks: see on_micropython/stopwatch.py.
MOST_RATIO = 10
_RUNS = 7


def run() -> list[Row]:
    rows: list[Row] = []
    for name, budget_kb in BUDGETS_KB.items() if can_run() else ():
        with rig(home_config(name)) as board:
            runs = [board.time_phases(budget_kb + 2) for _ in range(_RUNS)]
        # Other processes only ever add time, so the least of several runs is nearest the truth.
        yardstick_us = min(times["yardstick"] for times in runs)
        for phase in list(runs[0])[1:]:
            longest_us = min(times[phase] for times in runs)
            ratio = round(longest_us / yardstick_us, 1)
            rows.append(
                {"home": name, "during": phase, "longest_us": longest_us}
                | {"yardstick_us": yardstick_us, "ratio": ratio, "met": ratio <= MOST_RATIO}
            )
    return rows
