"""Runs one scenario under Loadstone and under the references, side by side."""

import multiprocessing
import signal
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TextIO

from loadstone_tools.mqtt.client import Broker
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.simulator.sim.controlled import Controlled
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.lockstep import lockstep_board
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.networked import networked_board
from loadstone_tools.simulator.sim.outcome import STEP_S, Outcome, Progress, play
from loadstone_tools.simulator.sim.references.cheapest_hours import CheapestHours
from loadstone_tools.simulator.sim.references.foresight import Foresight
from loadstone_tools.simulator.sim.trace import Trace
from loadstone_tools.simulator.sim.wiring import Wiring

STRATEGIES = ("loadstone", "unmanaged", "cheapest_hours", "perfect_foresight")
WEEKLY = "weekly_schedule"  # Loadstone again, with a driver who enters no trips
_WORTH_A_PROCESS_SLOTS = 2000


def run_loadstone(
    scenario: Scenario,
    *,
    trace: TextIO | None = None,
    heap: str | None = None,
    progress: Progress | None = None,
) -> Outcome:
    house, market = House(scenario), Market(scenario)
    wiring = Wiring(house, market, step_s=STEP_S)
    with lockstep_board(wiring.config, heap=heap) as board:
        board.connected()
        strategy = Controlled(house, wiring, board, every_report=trace is not None)
        tracer = Trace(trace, house, market, strategy.reports) if trace else None
        outcome = play("loadstone", house, market, strategy, progress=progress, after_step=tracer)
    outcome.figures["errors"] = sorted(set(strategy.reports.errors))
    return outcome


def run_with_broker(
    scenario: Scenario, *, heap: str | None = None, progress: Progress | None = None
) -> Outcome:
    """The whole firmware, network included, on a broker of its own."""
    house, market = House(scenario), Market(scenario)
    wiring = Wiring(house, market, step_s=STEP_S)
    with embedded_broker() as port:
        broker = Broker(LOOPBACK, port)
        with networked_board(wiring, broker, house.time_s, lockstep=True, heap=heap) as board:
            strategy = Controlled(house, wiring, board, every_report=True)
            outcome = play("loadstone", house, market, strategy, progress=progress)
    outcome.switching = strategy.reports.switching
    outcome.figures["errors"] = sorted(set(strategy.reports.errors))
    return outcome


def run_reference(name: str, scenario: Scenario) -> Outcome:
    if name == WEEKLY:
        return replace(run_loadstone(replace(scenario, enters_trips=False)), name=WEEKLY)
    house, market = House(scenario), Market(scenario)
    if name == "unmanaged":
        return play(name, house, market, dict)
    if name == "cheapest_hours":
        rule = CheapestHours(house, market)
        outcome = play(name, house, market, rule)
        rules = rule.rules.items()
        outcome.figures["hours_a_day"] = {device: each.hours for device, each in rules}
        outcome.figures["thermostat_c"] = {device: each.dial_c for device, each in rules}
        outcome.figures["backstop_c"] = {device: each.backstop_c for device, each in rules}
        return outcome
    return play(name, house, market, Foresight(house, market))


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def compare(
    scenario: Scenario,
    names: Sequence[str] = STRATEGIES,
    *,
    trace: TextIO | None = None,
    progress: Progress | None = None,
) -> dict[str, Outcome]:
    """Over a long span the references run in a second process, while the firmware has this one."""
    references = [name for name in names if name != "loadstone"]
    outcomes = {}
    with ExitStack() as stack:
        pending = {}
        if references and len(names) > 1 and scenario.span.slots > _WORTH_A_PROCESS_SLOTS:
            workers = 1 if "loadstone" in names else 2
            pool = stack.enter_context(
                multiprocessing.get_context("spawn").Pool(workers, _ignore_ctrl_c)
            )
            pending = {
                name: pool.apply_async(run_reference, (name, scenario)) for name in references
            }
        if "loadstone" in names:
            outcomes["loadstone"] = run_loadstone(scenario, trace=trace, progress=progress)
        for name in references:
            outcomes[name] = pending[name].get() if pending else run_reference(name, scenario)
    return outcomes
