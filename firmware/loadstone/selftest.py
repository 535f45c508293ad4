"""What `loadstone deploy` runs on a board before it switches over. It touches no relay.

Each solver in the build is checked against a plain search. Then the configured home is planned
once, and the computer compares that plan with its own: a 32-bit overflow shows as a difference.
"""

import gc
import json
import time
from array import array

from loadstone._viper import const
from loadstone.app import receive_buffer
from loadstone.control.controller import Controller
from loadstone.solvers.workspace import SOLVED, Workspace
from loadstone.units import EPOCH_UNIX_S

if False:  # typing only
    from collections.abc import Callable
    from typing import Any

_SLOTS = const(192)
_POWER_UP_MS = const(50)
_CONVERSION_MS = const(800)
# Monday 5 January 2026, 17:00 UTC.
_NOW_S = 735 * 86400 + 17 * 3600
_READINGS = {"charge_permille": 500, "connected": 1, "grid_w": 400, "l1_ma": 1700, "l1_w": 400}


def _price(slot: int) -> int:
    """Two made-up days with a peak each, and some prices below zero."""
    return abs(slot % 96 - 48) * 600 + slot * 7919 % 9001 - 7000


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
    prices = array("i", (100 * _price(slot) for slot in range(_SLOTS)))
    least = array("h", (slot // 4 for slot in range(_SLOTS)))
    most = array("h", (count + 6 for count in least))
    work = Workspace(_SLOTS, 2 if name == "pieces" else 0)
    plan: Any = work.on
    shortest = 1
    if name == "boiler":
        from loadstone.solvers import boiler

        status, time_us = _timed(boiler.solve, work, _SLOTS, prices, least, most)
    elif name == "runs":
        from loadstone.solvers import runs

        shortest = 3
        tables = runs.RunTables(_SLOTS, shortest, 8)
        status, time_us = _timed(runs.solve, work, tables, _SLOTS, prices, least, most, 3, 3, 0, 3)
    else:
        from loadstone.solvers import pieces

        work.level[0], work.level[1], work.slope[0] = 0, 1, 0
        for slot in range(_SLOTS):
            work.first[slot], work.last[slot], work.price[slot] = 0, 1, prices[slot]
            work.sum_lower[slot], work.sum_upper[slot] = least[slot], most[slot]
        status, time_us = _timed(pieces.solve, work, _SLOTS)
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


def _put(buffer: bytearray, at: int, text: str) -> int:
    buffer[at : at + len(text)] = text.encode()
    return at + len(text)


def rehearsal(config: "Any") -> Controller:
    """The home on an ordinary evening, about to plan. This uses up `config`."""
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
    buffer = receive_buffer(config)
    home = Controller(config, _Inert(), None, buffer, True)
    home.tick(0, _NOW_S)
    while messages:
        topic, text = messages.pop(0)
        home.receive(topic, buffer, 0, _put(buffer, 0, text), False)
    end = _put(
        buffer, 0, '{"start":%d,"step_s":900,"per":"MWh","price":[' % (_NOW_S + EPOCH_UNIX_S)
    )
    for slot in range(_SLOTS):
        end = _put(buffer, end, "%d," % (_price(slot) // 100))
    home.receive(home.prefix + "signal", buffer, 0, _put(buffer, end - 1, "]}"), False)
    home.tick(1, _NOW_S + 1)
    return home


def plan(home: Controller) -> "list[int]":
    """Plan, and return a checksum of each device's plan."""
    while home.plan_step():
        pass
    if (
        not home.status.planned
        or home.reports.error
        or any(device.failed for device in home.devices)
    ):
        raise ValueError("planning failed: %s" % home.reports.error)
    checksums = []
    for device in home.devices:
        checksum = 0
        for power_w in device.plan_w:
            checksum = (checksum * 31 + power_w) % 1000003
        checksums.append(checksum)
    return checksums


def read_probes() -> "dict[str, int | None]":
    """Each DS18B20's temperature. Unlike the rest, this switches on the pins that supply them."""
    from loadstone.hardware.board import Board

    with open("config.json") as file:
        config = json.load(file)
    sensors = {each["name"]: each["sensor"] for each in config["devices"] if each.get("sensor")}
    if not sensors:
        return {}
    board = Board()
    board.power(config["power_pins"])
    time.sleep_ms(_POWER_UP_MS)
    probes = {name: board.thermometer(settings) for name, settings in sensors.items()}
    for probe in probes.values():
        probe.read()
    time.sleep_ms(_CONVERSION_MS)
    return {name: probe.read() for name, probe in probes.items()}


def _check_home() -> "dict[str, Any]":
    gc.threshold(1024)  # as main.py boots
    with open("config.json") as file:
        home = rehearsal(json.load(file))
    gc.threshold(4096)
    result: dict[str, Any] = {"checksums": plan(home)}
    home.status.replan()
    result["plan_us"] = _timed(plan, home)[1]
    gc.collect()
    result["free_heap"] = gc.mem_free()
    # A stale pointer to the home would otherwise keep its arrays from the solvers' check.
    home.site.work = home.replanning = home.signal = None  # type: ignore[assignment]
    return result


def main() -> None:
    """Run from a build's folder. Prints the result as one line of JSON."""
    result = _check_home()
    times_us = result["solvers_us"] = {}
    for name in "boiler", "runs", "pieces":
        try:
            times_us[name] = _check_solver(name)
        except ImportError:
            pass  # This home's build has no use for it.
    print(json.dumps(result))
