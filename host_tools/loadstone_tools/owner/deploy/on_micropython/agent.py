"""What `loadstone deploy` runs on the board. It is sent each time and never stored."""

import os
import sys

import machine

_DIRECTORY = 0x4000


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


def start_wifi() -> None:
    """As main.py does, so that the self-test has only the RAM that the driver leaves."""
    try:
        import network
    except ImportError:
        return
    network.WLAN(network.STA_IF).active(True)


def read_probes() -> "dict[str, int | None]":
    """Each DS18B20's temperature, from within a build's folder."""
    from loadstone import selftest

    return selftest.read_probes() if hasattr(machine, "Pin") else {}


def restart() -> None:
    if hasattr(machine, "reset"):
        machine.reset()
