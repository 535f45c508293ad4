"""Runs the self-test of a build that lies on a board, and judges what it reports."""

import json
import re
from collections.abc import Mapping
from typing import Any

from mpremote.transport import TransportExecError
from mpremote.transport_serial import SerialTransport

from loadstone import selftest
from loadstone.names import NAMES_FILE, real_names
from loadstone_tools.owner.deploy import connection
from loadstone_tools.owner.deploy.bundle import GROW_HEAP_FILE
from loadstone_tools.owner.deploy.launcher import entering
from loadstone_tools.owner.deploy.ram import LEAST_SYSTEM_HEAP_BYTES, ROOM, TLS_BYTES

# What joining would have taken, on the emulated chips.
_JOINING_BYTES = 6_000
# The self-test's own code takes heap that the firmware will not. A heap that grows gets that extra.
_OWN_BYTES = 4096
_UPDATER_BYTES = 1024  # for the script that starts it on trial
_FIRST_HEAP_BYTES = max(each.first_heap_bytes for each in ROOM.values())
_GROW = f"anchors = __import__('grow_heap').grow({_OWN_BYTES})\n"

# As MicroPython, lwIP, the Wi-Fi driver and mbedTLS put it.
_NO_RAM = re.compile(
    r"MemoryError|Out of Memory|ENOMEM|ENOBUFS|ALLOC_FAILED|allocation failed|Error 0x0101"
    r"|^OSError\((12|105)\b",
    re.IGNORECASE,
)
_NO_RAM_FIX = "This home needs more memory than the board has: remove a device, or do without TLS."
_OUT_OF_REACH = {
    "wifi": "could not join Wi-Fi ({}): if it is in range, check wifi.ssid and its password",
    "time": "reached no time server ({}), and cannot plan or use TLS without one: check ntp_host",
    "broker": "could not reach the broker ({}): check mqtt.host and mqtt.port",
    "prices": "got no prices from their service ({}), and will keep trying: check [prices]",
}


class Failed(Exception):
    """Why the build must not replace the running one."""


def run(board: SerialTransport, folder: str, files: Mapping[str, bytes]) -> dict[str, Any]:
    """What was measured, and `warnings`. Each script starts from a soft reset."""
    config = json.loads(files["config.json"])
    result = _run_script(board, folder, files, "selftest")
    if result["free_system_heap"] is not None and config.get("heap_bytes", 0) > _FIRST_HEAP_BYTES:
        result["free_system_heap"] += _OWN_BYTES
    result["warnings"] = network_warnings(result, config)
    del result["network_failures"]
    has_sensors = any(
        device.get("sensor") or (device["relay"] or {}).get("monitor")
        for device in config["devices"]
    )
    result |= _run_script(board, folder, files, "selftest_solvers")
    if result.pop("checksums") != selftest.plan(selftest.rehearsal(config)):
        raise Failed("The board plans differently from this computer.")
    if has_sensors and board.eval("hasattr(machine, 'Pin')"):
        return result | _run_script(board, folder, files, "selftest_sensors")
    return result | {"probes_cc": {}, "thermistors_mv": {}}


def expected_on_trial(files: Mapping[str, bytes]) -> bytes:
    """What a board needs to judge its self-test alone, after an update over the network."""
    config = json.loads(files["config.json"])
    extra_bytes = _OWN_BYTES + _UPDATER_BYTES
    grows = config.get("heap_bytes", 0) > _FIRST_HEAP_BYTES
    expected = {
        "extra_heap_bytes": extra_bytes,
        "least_system_heap": LEAST_SYSTEM_HEAP_BYTES - extra_bytes * grows,
        "checksums": selftest.plan(selftest.rehearsal(config)),
    }
    return json.dumps(expected).encode()


def _run_script(
    board: SerialTransport, folder: str, files: Mapping[str, bytes], name: str
) -> dict[str, Any]:
    connection.soft_reset(board)
    try:
        grow = _GROW if GROW_HEAP_FILE in files else ""
        code = f"{entering(folder)}{grow}from loadstone import {name}\n{name}.main()"
        return dict(json.loads(connection.run_slow(board, code).strip().splitlines()[-1]))
    except TransportExecError as error:
        cause = readable(error.error_output, files.get(NAMES_FILE, b""))
        raise Failed(f"{cause}\n{_NO_RAM_FIX}" if _NO_RAM.search(cause) else cause) from None


def readable(traceback: str, names_file: bytes) -> str:
    """`names_file` is that of the build that failed. An unpacked build has an empty one."""
    text = "\n".join(traceback.strip().splitlines())
    return real_names(text, names_file.decode().splitlines()) if names_file else text


def network_warnings(result: Mapping[str, Any], config: Mapping[str, Any]) -> list[str]:
    """Raises for what would keep the board offline in a network that is within reach too."""
    failures = result["network_failures"]
    if failures is None:
        return ["the network was not tried: the home has no [wifi], or the board no radio"]
    for error in failures.values():
        if _NO_RAM.search(error):
            raise Failed(f"Going online ran out of RAM: {error}.\n{_NO_RAM_FIX}")
    # The price service's connection is closed again, so it takes nothing in the long run.
    tls = bool(config["mqtt"] and config["mqtt"]["ca_file"]) and "prices" not in failures
    _check_system_heap(result["free_system_heap"], failures, tls)
    if "X509" in (error := failures.get("prices", "")):
        raise Failed(
            f"The board refused the price service's certificate ({_words(error)}): "
            "check prices.ca_file, or choose another source."
        )
    error = failures.get("broker", "")
    if "login refused" in error:
        raise Failed("The broker refused the login: check mqtt.username and its password.")
    if error.startswith("ValueError") or "X509" in error:
        raise Failed(
            f"The broker's certificate was refused ({_words(error)}): "
            "check mqtt.ca_file, and that mqtt.host is the name in the certificate."
        )
    return [
        f"the board {_OUT_OF_REACH[step].format(_words(error))}" for step, error in failures.items()
    ]


def _check_system_heap(free_bytes: int | None, failures: Mapping[str, str], tls: bool) -> None:
    """A starved network looks like one that is out of reach, so count what it would take."""
    if free_bytes is None:
        return
    if "wifi" in failures:
        free_bytes -= _JOINING_BYTES
    if tls and failures:
        free_bytes -= TLS_BYTES
    if free_bytes < LEAST_SYSTEM_HEAP_BYTES:
        raise Failed(
            f"Online, the board {'would have' if failures else 'has'} "
            f"{max(free_bytes, 0) // 1024} KB of system heap free, and its network needs "
            f"{LEAST_SYSTEM_HEAP_BYTES // 1024} KB.\n{_NO_RAM_FIX}"
        )


def _words(error: str) -> str:
    """The message in an exception's repr."""
    message = error.partition("(")[2].removesuffix(")").strip(",'\"")
    return " ".join(message.replace("\\n", " ").split())
