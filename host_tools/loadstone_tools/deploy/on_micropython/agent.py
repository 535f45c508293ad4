"""What `loadstone deploy` runs on the board. It is sent each time and never stored."""

import json
import os
import sys
import time

import machine

_DIRECTORY = 0x4000
_POWER_UP_MS = 50
_CONVERSION_MS = 800


def hold_watchdog(timeout_ms: int) -> None:
    # It cannot be stopped, but constructing it again sets a new timeout.
    if hasattr(machine, "WDT"):
        machine.WDT(timeout=timeout_ms).feed()


def identity() -> "tuple[str, int]":
    about = sys.implementation
    return getattr(about, "_machine", sys.platform), getattr(about, "_mpy", 0)


def remove_tree(path: str) -> None:
    if os.stat(path)[0] & _DIRECTORY:
        for name in os.listdir(path):
            remove_tree(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)


def space() -> "tuple[int, int]":
    """The size of a block, and how many are free."""
    stats = os.statvfs("/")
    return stats[0], stats[3]


def read_probes() -> "dict[str, int | None]":
    """Each DS18B20's temperature, from within a build's folder."""
    with open("config.json") as file:
        config = json.load(file)
    sensors = {each["name"]: each["sensor"] for each in config["devices"] if each.get("sensor")}
    if not sensors or not hasattr(machine, "Pin"):
        return {}
    from loadstone.hardware.board import Board

    board = Board()
    board.power(config["power_pins"])
    time.sleep_ms(_POWER_UP_MS)
    probes = {name: board.thermometer(settings) for name, settings in sensors.items()}
    for probe in probes.values():
        probe.read()
    time.sleep_ms(_CONVERSION_MS)
    return {name: probe.read() for name, probe in probes.items()}


def restart() -> None:
    if hasattr(machine, "reset"):
        machine.reset()
