"""Plays a span of the demo home under faults, and checks every invariant after every step."""

import tomllib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loadstone.units import SLOT_S
from loadstone_tools.config import check_home, load_home
from loadstone_tools.config.home import DEMO_HOME
from loadstone_tools.measuring.chaos.faults import Fault
from loadstone_tools.measuring.chaos.invariants import Invariants
from loadstone_tools.measuring.chaos.rig import Rig
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.process import FirmwareStopped

_MOST_VIOLATIONS = 20
# The presets of a meter, a charger and a battery that can replace the demo home's own links.
EQUIPMENT = {
    "victron": ("dsmr-reader", "go-e", "victron"),
    "evcc": ("shelly-3em", "evcc", "evcc"),
    "openevse": ("dsmr-reader-split", "openevse", "victron"),
}


@dataclass(frozen=True)
class Violation:
    invariant: str
    time: str
    what: str
    faults: list[str]  # those of the last twelve hours


@dataclass(frozen=True)
class Result:
    faults: dict[str, int]  # how many of each kind struck
    checks: dict[str, int]  # at how many steps each invariant applied
    violations: list[Violation]  # the first step of each spell
    figures: dict[str, Any]


def demo_scenario(seed: int, days: int, equipment: str = "demo") -> Scenario:
    home = load_home(None)
    if equipment != "demo":
        meter, charger, inverter = EQUIPMENT[equipment]
        table = tomllib.loads(DEMO_HOME.read_text(encoding="utf-8"))
        table["meter"] = {"preset": meter, "topic": "meter"}
        for name, preset in (("ev", charger), ("battery", inverter)):
            device = table["devices"][name]
            for reading in ("power", "charge", "connected"):
                device.pop(reading, None)
            device["control"] = {"preset": preset, "topic": name}
        equipped, problems = check_home(table, DEMO_HOME.parent)
        assert equipped, problems
        home = equipped
    return build_scenario(home, Request("2027-01-01", days, seed), usual_days=days)


def run(
    scenario: Scenario,
    faults: list[Fault],
    folder: Path,
    *,
    step_s: int = 300,
    stop_at: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Result:
    """`folder` holds the firmware: see `board.stage`. Breaking `stop_at` ends the run."""
    rig = Rig(scenario, faults, step_s, folder)
    invariants = Invariants(rig)
    checks = Counter(dict.fromkeys(invariants.rules, 0))
    violations: list[Violation] = []
    broken_s: dict[str, int] = {}
    steps = boots = saves = largest_bytes = overload_s = 0

    def note(name: str, what: str) -> None:
        if rig.time_s - broken_s.get(name, 0) > 6 * 3600:
            recent = [kind for kind in rig.last_active_s if rig.since_s(kind) < 12 * 3600]
            time = scenario.span.local(rig.time_s).isoformat()
            violations.append(Violation(name, time, what, recent))
        broken_s[name] = rig.time_s

    try:
        while (
            not rig.house.finished
            and len(violations) < _MOST_VIOLATIONS
            and stop_at not in broken_s
        ):
            rig.step()
            for name, rule in invariants.rules.items():
                verdict = rule()
                checks[name] += verdict is not None
                if isinstance(verdict, str):
                    note(name, verdict)
            steps += 1
            boots += rig.booted
            overload_s += rig.house.overloaded * step_s
            if rig.reply:
                saves += rig.board.saves_begun
                largest_bytes = max(largest_bytes, rig.board.saved_bytes)
            if progress and (rig.house.time_s % (8 * SLOT_S) == 0 or rig.house.finished):
                progress(rig.house.slot / scenario.span.slots)
    except FirmwareStopped as error:
        note("no_internal_error", str(error))
    finally:
        rig.board.power_off()

    drawn_wh = invariants.drawn_wh or 1
    figures = {
        "steps": steps,
        "boots": boots,
        "saves": saves,
        "most_saves_a_day": invariants.most_saves_a_day,
        "largest_save_bytes": largest_bytes,
        "departures": len(rig.car.departures),
        "departures_missed": sum(each.missed for each in rig.car.departures),
        "unmet_hot_water_pct": round(100 * rig.tank.discomfort / drawn_wh, 2),
        "thermostat_unmet_pct": round(100 * invariants.thermostat_tank.discomfort / drawn_wh, 2),
        "overload_minutes": overload_s // 60,
    }
    return Result(dict(sorted(rig.injected.items())), dict(checks), violations, figures)
