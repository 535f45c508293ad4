"""Runs many Controllers in one process, at a moment that stands still. See ../many_homes.py."""

import json
import sys

from loadstone.control.controller import Controller
from loadstone.units import EPOCH_UNIX_S

_ROOT = "loadstone-steering/"


class _Pins:
    def __init__(self, temperature_cc: int) -> None:
        self._temperature_cc = temperature_cc
        self._on = False

    def relay(self, _settings: dict) -> "_Pins":
        return _Pins(0)

    def thermometer(self, _settings: dict) -> "_Pins":
        return self

    def set(self, on: bool) -> None:
        self._on = on

    def get(self) -> bool:
        return self._on

    def read(self) -> int:
        return self._temperature_cc


def _receive(home: Controller, topic: str, payload: str) -> None:
    data = bytearray(payload.encode())
    home.receive(topic, data, 0, len(data), False)


def _answer(home: Controller) -> None:
    while home.plan_step():
        pass
    while message := home.next_report():
        if message[0].startswith(_ROOT) or message[0].endswith("/error"):
            payload = message[1]
            print(message[0], payload if isinstance(payload, str) else str(payload, "utf-8"))


def _boot(config: dict, unix_s: int, temperature_cc: int, messages: list) -> Controller:
    home = Controller(config, _Pins(temperature_cc), None)
    # A command needs the time and a plugged-in car, so everything is sent twice.
    for _ in range(2):
        for topic, payload in messages:
            _receive(home, topic, payload)
        home.tick(0, unix_s - EPOCH_UNIX_S)
    home.reports.error = None
    return home


def _freedom(home: Controller) -> dict:
    """What the planners were given, which a real home never tells."""
    keys = (
        "power_w least most step_w max_steps end_slot need_wh charge_w discharge_w "
        "charge_permille discharge_permille stored_wh min_wh max_wh"
    ).split()
    devices = []
    for device in home.devices:
        if device.planner.active:
            found = {key: getattr(device.planner, key, None) for key in keys}
            for key in ("least", "most"):
                found[key] = found[key] and list(found[key])
            devices.append((device.kind, found))
    return {"base_w": list(home.site.base_w), "devices": devices}


def main() -> None:
    homes = {}
    while length := sys.stdin.buffer.read(8):
        order, items = json.loads(sys.stdin.buffer.read(int(length)))
        for name, *details in items:
            if order == "boot":
                homes[name] = _boot(*details)
            elif order == "deliver":
                _receive(homes[name], *details)
            else:
                print(name, json.dumps(_freedom(homes[name])))
            _answer(homes[name])
        print("done")


main()
