"""Part of the self-test: reads the wired sensors. It powers the probes, and closes no relay."""

import json
import time

from loadstone._viper import const

_POWER_UP_MS = const(50)
_POLL_MS = const(800)  # a DS18B20's conversion
_MOST_POLLS = const(4)


def main() -> None:
    """Prints each probe's temperature and each relay's thermistor as one line of JSON."""
    from loadstone.hardware.board import Board

    with open("config.json") as file:
        config = json.load(file)
    board = Board()
    board.power(config["power_pins"])
    time.sleep_ms(_POWER_UP_MS)
    probes, thermistors_mv = {}, {}
    for device in config["devices"]:
        if device.get("sensor"):
            probes[device["name"]] = board.thermometer(device["sensor"])
        if device["relay"] and device["relay"].get("monitor"):
            from loadstone.hardware.monitored_relay import MonitoredRelay

            thermistors_mv[device["name"]] = MonitoredRelay(device["relay"]).thermistor_mv()
    for _ in range(_MOST_POLLS):
        probes_cc = {name: probe.read() for name, probe in probes.items()}
        if None not in probes_cc.values():
            break
        time.sleep_ms(_POLL_MS)
    print(json.dumps({"probes_cc": probes_cc, "thermistors_mv": thermistors_mv}))
