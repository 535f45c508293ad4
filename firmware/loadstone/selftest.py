"""What `loadstone deploy` runs on a board before it switches over. It touches no relay.

The configured home is planned, and the computer compares that plan with its own: a 32-bit overflow
shows as a difference. Then the board goes online, and measures the RAM that is left. All other
checks are in scripts of their own, so that they take none of it.
"""

import asyncio
import gc
import json
import time

from loadstone._viper import const
from loadstone.app import receive_buffer
from loadstone.control.controller import Controller
from loadstone.units import EPOCH_UNIX_S

if False:  # typing only
    from collections.abc import Callable
    from typing import Any

    from loadstone.configuration import Config, MqttSettings, PricesSettings, RelaySettings
    from loadstone.net.mqtt import Client
    from loadstone.net.wifi import Wifi

_SLOTS = const(192)
_JOIN_POLL_MS = const(250)
_JOIN_POLLS = const(60)
# Monday 5 January 2026, 17:00 UTC.
_NOW_S = 735 * 86400 + 17 * 3600
_READINGS = {"charge_permille": 500, "connected": 1, "grid_w": 400, "l1_ma": 1700, "l1_w": 400}


def _price(slot: int) -> int:
    """Two made-up days with a peak each, and some prices below zero."""
    return abs(slot % 96 - 48) * 600 + slot * 7919 % 9001 - 7000


class _Inert:
    """Stands for the hardware, and for each of its relays and probes."""

    def __init__(self, temperature_cc: int = 0) -> None:
        self._on = False
        self._temperature_cc = temperature_cc

    def relay(self, settings: "RelaySettings") -> "_Inert":
        return _Inert()

    def thermometer(self, settings: "Any") -> "_Inert":
        return _Inert(settings["temperature_cc"])

    def contact(self, pin: int) -> "Callable[[], bool]":
        return self.get

    def set(self, on: bool) -> None:
        self._on = on

    def get(self) -> bool:
        return self._on

    def read(self) -> int:
        return self._temperature_cc


def _put(buffer: bytearray, at: int, text: str) -> int:
    buffer[at : at + len(text)] = text.encode()
    return at + len(text)


def rehearsal(config: "Any", buffer: "bytearray | None" = None) -> Controller:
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
    buffer = buffer or receive_buffer(config)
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


def _replan_us(home: Controller) -> int:
    home.status.replan()
    gc.collect()
    start_us = time.ticks_us()
    plan(home)
    return time.ticks_diff(time.ticks_us(), start_us)


def _ignore(*arguments: object) -> None:
    pass


async def _go_online(
    wifi: "Wifi",
    client: "Client | None",
    prices: "PricesSettings | None",
    prefix: str,
    failures: "dict[str, str]",
) -> None:
    """As far as it gets. It subscribes to nothing and publishes nothing."""
    step = "wifi"
    try:
        wifi.rejoin()
        for _ in range(_JOIN_POLLS):
            # First, since the driver may still say that it is on the old version's network.
            await asyncio.sleep_ms(_JOIN_POLL_MS)
            if wifi.joined():
                break
        else:
            raise OSError("no answer")
        step = "time"
        try:
            await wifi.set_clock()
        except OSError as error:
            if not client or client.settings["ca_file"]:
                raise
            failures[step] = repr(error)
        if client:
            step = "broker"
            await client.connect(prefix)
        now_s = wifi.clock.now_s()
        if prices and now_s is not None:
            from loadstone.fetching.download import download

            step = "prices"
            await download(prices, now_s)
    except (OSError, ValueError) as error:
        failures[step] = repr(error)


def _client(settings: "MqttSettings | None", buffer: bytearray) -> "Client | None":
    if not settings:
        return None
    from loadstone.net.mqtt import Client

    return Client(settings, buffer, _ignore, _ignore, _ignore)


def _start_wifi(config: "Config") -> "Wifi | None":
    if not config["wifi"]:
        return None
    try:
        from loadstone.hardware.clock import Clock
        from loadstone.net.wifi import Wifi

        return Wifi(config["wifi"], config, Clock())
    except ImportError:
        return None  # The unix port has no radio.


def run() -> "dict[str, object]":
    """Run from a build's folder, in main.py's order."""
    gc.collect()
    gc.threshold(1024)
    with open("config.json") as file:
        config = json.load(file)
    wifi = _start_wifi(config)
    buffer, prices = receive_buffer(config), config["prices"]
    client = _client(config["mqtt"], buffer)
    home = rehearsal(config, buffer)
    if client:
        client.load_roots()
    gc.threshold(8192)
    checksums = plan(home)
    failures: dict[str, str] = {}
    try:
        if wifi:
            asyncio.run(_go_online(wifi, client, prices, home.prefix, failures))
        plan_us = _replan_us(home)
        gc.collect()
        free_bytes = gc.mem_free()
        system_bytes, block_bytes = _system_heap()
    finally:
        if client:
            client.close()
    return {
        "checksums": checksums,
        "plan_us": plan_us,
        "free_heap": free_bytes,
        "free_system_heap": system_bytes,
        "largest_system_block": block_bytes,
        "network_failures": failures if wifi else None,
    }


def main() -> None:
    print(json.dumps(run()))


def _system_heap() -> "tuple[int | None, int | None]":
    try:
        from loadstone.hardware.vitals import system_heap
    except ImportError:
        return None, None
    return system_heap()
