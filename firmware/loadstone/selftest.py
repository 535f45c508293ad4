"""What `loadstone deploy` runs on a board before it switches over. It touches no pin.

Each solver in the build is checked against a plain search. Then the configured home is planned
once, and the computer compares that plan with its own: a 32-bit overflow shows as a difference.
"""

import gc
import json
import os
import time
from array import array

from loadstone.app import receive_buffer
from loadstone.control.controller import Controller
from loadstone.solvers.workspace import SOLVED, Workspace
from loadstone.units import EPOCH_UNIX_S

if False:  # typing only
    from collections.abc import Callable
    from typing import Any

_SLOTS = 192
# Monday 5 January 2026, 17:00 UTC.
_NOW_S = 735 * 86400 + 17 * 3600
_READINGS = {"charge_permille": 500, "connected": 1, "grid_w": 400, "l1_ma": 1700, "l1_w": 400}


def _prices(scale: int) -> "array[int]":
    """Two made-up days with a peak each, and some prices below zero."""
    shape = (abs(slot % 96 - 48) * 600 + slot * 7919 % 9001 - 7000 for slot in range(_SLOTS))
    return array("i", (price * scale for price in shape))


def _least_cost(prices: "Any", least: "Any", most: "Any", shortest: int) -> int:
    """Tries every count of on-slots, with runs and rests of `shortest` slots or more."""
    costs = {(0, 0, shortest): 0}
    for slot in range(_SLOTS):
        after: dict[tuple[int, int, int], int] = {}
        for (count, was_on, held), cost in costs.items():
            for on in (0, 1) if held == shortest else (was_on,):
                if least[slot] <= count + on <= most[slot]:
                    state = (count + on, on, min(held + 1, shortest) if on == was_on else 1)
                    total = cost + on * prices[slot]
                    after[state] = min(total, after.get(state, total))
        costs = after
    return min(costs.values())


def _timed(function: "Callable[..., Any]", *arguments: "Any") -> "tuple[Any, int]":
    gc.collect()
    start_us = time.ticks_us()
    result = function(*arguments)
    return result, time.ticks_diff(time.ticks_us(), start_us)


def _check_solver(name: str) -> int:
    """The time of one solve. Raises if its plan breaks a bound or is not the cheapest."""
    prices = _prices(100)
    least = array("h", (slot // 4 for slot in range(_SLOTS)))
    most = array("h", (count + 6 for count in least))
    solve = __import__("loadstone.solvers." + name, None, None, ["solve"]).solve
    work = Workspace(_SLOTS, 2 if name == "pieces" else 0)
    plan: Any = work.on
    shortest = 1
    if name == "boiler":
        status, time_us = _timed(solve, work, _SLOTS, prices, least, most)
    elif name == "runs":
        from loadstone.solvers.runs import RunTables

        shortest = 3
        tables = RunTables(_SLOTS, shortest, 8)
        status, time_us = _timed(solve, work, tables, _SLOTS, prices, least, most, 3, 3, 0, 3)
    else:
        work.level[0], work.level[1], work.slope[0] = 0, 1, 0
        for slot in range(_SLOTS):
            work.first[slot], work.last[slot], work.price[slot] = 0, 1, prices[slot]
            work.sum_lower[slot], work.sum_upper[slot] = least[slot], most[slot]
        status, time_us = _timed(solve, work, _SLOTS)
        plan = work.amount

    count = cost = 0
    sound = status == SOLVED
    for slot in range(_SLOTS):
        count += plan[slot]
        cost += plan[slot] * prices[slot]
        sound = sound and least[slot] <= count <= most[slot]
    if not sound or cost != _least_cost(prices, least, most, shortest):
        raise ValueError("the %s solver disagrees with the reference" % name)
    return time_us


class _Inert:
    """Stands for the hardware, and for each of its relays and probes."""

    def __init__(self, temperature_cc: int = 0) -> None:
        self._on = False
        self._temperature_cc = temperature_cc

    def relay(self, settings: "Any") -> "_Inert":
        return _Inert()

    def thermometer(self, settings: "Any") -> "_Inert":
        return _Inert(settings["temperature_cc"])

    def set(self, on: bool) -> None:
        self._on = on

    def get(self) -> bool:
        return self._on

    def read(self) -> int:
        return self._temperature_cc


def rehearsal(config: "dict[str, Any]") -> Controller:
    """The home on an ordinary evening, about to plan. This rewires `config` to made-up inputs."""
    values = {}
    for device in config["devices"]:
        if device["kind"] == "boiler":
            temperature_cc = (device["comfort_cc"] + device["max_cc"]) // 2
            values[device["name"] + ".temperature_cc"] = temperature_cc
            if device["sensor"]:
                device["sensor"]["temperature_cc"] = temperature_cc
    messages = []
    for reading in config["readings"]:
        name = reading["name"]
        reading.update(topic=name, path=[], decimals=0, multiply=1, divide=1, offset=0, one_of=None)
        messages.append((name, str(values.get(name, _READINGS.get(name.split(".")[-1], 0)))))
    home = Controller(config, _Inert(), None, receive_buffer(config))
    home.tick(0, _NOW_S)
    for topic, text in messages:
        home.receive(topic, bytearray(text.encode()), 0, len(text), False)
    # Grown in place: a list of its pieces would take more heap than the real thing ever does.
    signal = bytearray(b'{"start":%d,"step_s":900,"per":"MWh","price":[' % (_NOW_S + EPOCH_UNIX_S))
    for price in _prices(1):
        signal.extend(b"%d," % (price // 100))
    signal[-1:] = b"]}"
    home.receive(home.prefix + "signal", signal, 0, len(signal), False)
    home.tick(1, _NOW_S + 1)
    return home


def plan(home: Controller) -> "list[int]":
    """Plan, and return a checksum of each device's plan."""
    while home.plan_step():
        pass
    if not home.planned or home.reports.error or any(device.failed for device in home.devices):
        raise ValueError("planning failed: %s" % home.reports.error)
    checksums = []
    for device in home.devices:
        checksum = 0
        for power_w in device.plan_w:
            checksum = (checksum * 31 + power_w) % 1000003
        checksums.append(checksum)
    return checksums


def main() -> None:
    """Run from a build's folder. Prints the result as one line of JSON."""
    with open("config.json") as file:
        home = rehearsal(json.load(file))
    result: dict[str, Any] = {}
    # The first plan also loads code from flash.
    result["checksums"] = plan(home)
    home.replan()
    result["plan_us"] = _timed(plan, home)[1]
    gc.collect()
    result["free_heap"] = gc.mem_free()
    del home

    built = [name.split(".")[0] for name in os.listdir("loadstone/solvers")]
    names = [name for name in ("boiler", "runs", "pieces") if name in built]
    result["solvers_us"] = {name: _check_solver(name) for name in names}
    print(json.dumps(result))
