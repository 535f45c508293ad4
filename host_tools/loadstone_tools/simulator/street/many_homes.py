"""Up to thousands of the firmware's Controllers under MicroPython, at one moment of an evening."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from loadstone.units import SLOT_S, SLOTS
from loadstone_tools import interpreter
from loadstone_tools.owner.steering.protocol import ROOT, Message
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_HOUR, Floats
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.process import Process
from loadstone_tools.simulator.sim.wiring import Wiring
from loadstone_tools.simulator.street.bound import Store, due_at_end

_SCRIPT = Path(__file__).parent / "on_micropython" / "many_homes.py"
# MicroPython's allocator slows down in a large heap.
_HOMES_A_PROCESS = 50
_HEAP = "12m"


class ManyHomes:
    def __init__(self, processes: dict[str, Process], threads: ThreadPoolExecutor) -> None:
        self._processes, self._threads = processes, threads

    def boot(self, scenarios: list[Scenario], unix_s: int) -> None:
        self._ask("boot", [_state_at(scenario, unix_s) for scenario in scenarios])

    def exchange(self, messages: list[Message]) -> list[Message]:
        """Deliver a coordinator's messages, and return the answers."""
        items = [
            [home, topic, payload]
            for topic, payload in messages
            for home in (self._processes if topic.endswith("/call") else [topic.split("/")[2]])
        ]
        answers = self._ask("deliver", items)
        for topic, payload in answers:
            if not topic.startswith(ROOT):
                raise RuntimeError(f"{topic}: {payload}")
        return answers

    def freedom(self) -> tuple[Floats, list[Store]]:
        """The street's fixed load, and what each device's planner is free to do."""
        found = [json.loads(text) for _, text in self._ask("tell", [[h] for h in self._processes])]
        stores = [_store(kind, inputs) for home in found for kind, inputs in home["devices"]]
        return np.sum([home["base_w"] for home in found], axis=0, dtype=float), stores

    def _ask(self, order: str, items: list[list[Any]]) -> list[Message]:
        batches: dict[Process, list[list[Any]]] = {}
        for item in items:
            batches.setdefault(self._processes[item[0]], []).append(item)

        def ask(process: Process) -> list[Message]:
            frame = json.dumps([order, batches[process]]).encode()
            process.send(b"%8d" % len(frame) + frame)
            lines = (line.partition(" ") for line in iter(process.read_line, "done"))
            return [(topic, payload) for topic, _, payload in lines]

        return [message for answers in self._threads.map(ask, batches) for message in answers]


@contextmanager
def many_homes(scenarios: list[Scenario], unix_s: int) -> Iterator[ManyHomes]:
    """The scenarios must reach 50 hours past `unix_s`."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="loadstone-")))
        interpreter.stage_firmware(folder, scripts=[_SCRIPT])
        threads = stack.enter_context(ThreadPoolExecutor(os.cpu_count()))
        processes: dict[str, Process] = {}
        for first in range(0, len(scenarios), _HOMES_A_PROCESS):
            log = stack.enter_context(tempfile.TemporaryFile())
            popen = subprocess.Popen(
                [interpreter.find_micropython(), "-X", f"heapsize={_HEAP}", "-m", _SCRIPT.stem],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=folder,
                env=interpreter.environment(folder),
            )
            stack.enter_context(popen)
            stack.callback(popen.kill)
            names = [each.config["id"] for each in scenarios[first : first + _HOMES_A_PROCESS]]
            processes |= dict.fromkeys(names, Process(popen, log))
        homes = ManyHomes(processes, threads)
        homes.boot(scenarios, unix_s)
        yield homes


def _state_at(scenario: Scenario, unix_s: int) -> list[Any]:
    """Until then thermostats heat, batteries balance the meter, and cars wait."""
    house, market = House(scenario), Market(scenario)
    while house.time_s < unix_s:
        house.step({car.name: 0 for car in house.cars}, SLOT_S)
    wiring = Wiring(house, market, step_s=SLOT_S, prices=False)
    ahead = slice(house.slot, house.slot + SLOTS)
    forecast = {
        "start": unix_s,
        "step_s": SLOT_S,
        "load_w": scenario.load_w[ahead].round().tolist(),
        "solar_w": scenario.solar_w[ahead].round().tolist(),
    }
    messages = [
        *wiring.messages(),
        (wiring.prefix + "signal", json.dumps(market.signal(unix_s))),
        (wiring.prefix + "forecast", json.dumps(forecast)),
    ]
    temperature_cc = next(iter(wiring.thermometers().values()), 0)
    return [scenario.config["id"], wiring.config, unix_s, temperature_cc, messages]


def _store(kind: str, inputs: dict[str, Any]) -> Store:
    if kind == "boiler":
        slot_wh = inputs["power_w"] / SLOTS_PER_HOUR
        least, most = (np.array(inputs[key]) * slot_wh for key in ("least", "most"))
        return Store(inputs["power_w"], least, most)
    if kind == "ev":
        power_w = inputs["step_w"] * inputs["max_steps"]
        return due_at_end(power_w, inputs["need_wh"], 0, inputs["end_slot"])
    return Store(
        inputs["charge_w"],
        np.full(SLOTS, min(0, inputs["min_wh"] - inputs["stored_wh"])),
        np.full(SLOTS, max(0, inputs["max_wh"] - inputs["stored_wh"])),
        discharge_w=inputs["discharge_w"],
        charge_efficiency=inputs["charge_permille"] / 1000,
        discharge_efficiency=inputs["discharge_permille"] / 1000,
    )
