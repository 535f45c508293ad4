"""The longest that the deployed firmware runs without yielding to the event loop."""

from statistics import median_low

from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.workout import (
    CROWDED,
    WORKING_ROOM_KB,
    can_run,
    home_config,
    rig,
)

# In yardsticks: see on_micropython/stopwatch.py.
MOST_RATIO = 15
MOST_CROWDED_RATIO = 40
_RUNS = 7


def run() -> list[Row]:
    rows: list[Row] = []
    for name in WORKING_ROOM_KB if can_run() else ():
        with rig(home_config(name)) as board:
            budget_kb = board.budget_kb(name)
            runs = [board.time_phases(budget_kb + 4) for _ in range(_RUNS)]
        yardstick_us = median_low(times["yardstick"] for times in runs)
        for phase in list(runs[0])[1:]:
            longest_us = median_low(times[phase] for times in runs)
            ratio = round(longest_us / yardstick_us, 1)
            bound = MOST_CROWDED_RATIO if phase == CROWDED else MOST_RATIO
            rows.append(
                {"home": name, "during": phase, "longest_us": longest_us}
                | {
                    "yardstick_us": yardstick_us,
                    "ratio": ratio,
                    "bound": bound,
                    "met": ratio <= bound,
                }
            )
    return rows
