"""What a case measured, the limits that it is held to, and how both are shown."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.owner.deploy.ram import LEAST_SYSTEM_HEAP_BYTES

# What a day may leave unmet of the hot water, beyond what a thermostat leaves.
_MOST_EXTRA_UNMET_PCT = 1.0

# The most instructions, by figure.
Limits = dict[str, int]
HOME_LIMITS = {"replan_us": 125_000_000, "longest_step_us": 20_000_000, "median_tick_us": 500_000}
BOILER_LIMITS = HOME_LIMITS | {"replan_us": 2_000_000}


@dataclass(frozen=True)
class Figures:
    """None stands for what was never seen."""

    online_s: int | None = None
    python_live_bytes: int | None = None
    python_total_bytes: int | None = None
    system_free_bytes: int | None = None
    system_block_bytes: int | None = None
    replan_us: int | None = None
    longest_plan_us: int | None = None
    longest_step_us: int | None = None
    median_tick_us: int | None = None

    def times_us(self) -> dict[str, int | None]:
        return {key: value for key, value in asdict(self).items() if key.endswith("_us")}


@dataclass
class Result:
    case: str
    figures: Figures = Figures()
    misses: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    day: dict[str, Any] | None = None
    console: list[str] = field(default_factory=list)  # its last lines, after a miss


def misses(figures: Figures, limits: Limits, instructions_per_us: float | None) -> Iterator[str]:
    """The limits on time are in instructions, so without their rate only the heap is judged."""
    free_bytes = figures.system_free_bytes
    if free_bytes is None:
        yield "the system heap was never measured while connected"
    elif free_bytes < LEAST_SYSTEM_HEAP_BYTES:
        yield f"{free_bytes:,} bytes of system heap were free; needed: {LEAST_SYSTEM_HEAP_BYTES:,}"
    for key, most in limits.items():
        time_us = figures.times_us()[key]
        if time_us is None:
            yield f"the {_label(key)} was never measured"
        elif instructions_per_us and (count := round(time_us * instructions_per_us)) > most:
            yield f"the {_label(key)} took {count:,} instructions; allowed: {most:,}"


def day_misses(got: dict[str, Any], unmanaged: dict[str, Any]) -> Iterator[str]:
    """Takes the simulator's figures of one day, under the board and under nobody."""
    unmet_pct = got["unmet_hot_water_pct"]
    if unmet_pct > unmanaged["unmet_hot_water_pct"] + _MOST_EXTRA_UNMET_PCT:
        yield f"{unmet_pct:.1f}% of the hot water was not there"
    if not got["departures"]:
        yield "no car left that day, so it shows nothing about departures: choose another --day"
    if got["reachable_departures_missed"]:
        yield "the car left short of its charge"
    if got["overload_steps"]:
        yield f"a phase was over the fuse in {got['overload_steps']} steps"
    if got["cost"] >= unmanaged["cost"]:
        yield f"the day cost {got['cost']:.2f}, and {unmanaged['cost']:.2f} unmanaged"


def day_summary(got: dict[str, Any], unmanaged: dict[str, Any]) -> str:
    return (
        f"cost {got['cost']:.2f} against {unmanaged['cost']:.2f} unmanaged, "
        f"{got['unmet_hot_water_pct']:.1f}% of the hot water unmet, "
        f"{got['missed_departures']} of {got['departures']} departures missed, "
        f"{got['overload_steps']} steps over the fuse"
    )


def _label(key: str) -> str:
    return key.removesuffix("_us").replace("_", " ")


def heap_row(result: Result) -> Row:
    sizes = {key: value for key, value in asdict(result.figures).items() if "_bytes" in key}
    row = {"case": result.case, "online_s": result.figures.online_s}
    return row | sizes | {"met": not result.misses}


def time_row(result: Result, unit: str, per_us: float) -> Row:
    times = result.figures.times_us().items()
    return {"case": result.case} | {
        f"{_label(key)} {unit}": None if time_us is None else round(time_us * per_us, 2)
        for key, time_us in times
    }


def as_json(result: Result, instructions_per_us: float | None) -> dict[str, Any]:
    document = asdict(result) | {"met": not result.misses}
    if instructions_per_us:
        document["instructions"] = {
            key.removesuffix("_us"): time_us and round(time_us * instructions_per_us)
            for key, time_us in result.figures.times_us().items()
        }
    return document
