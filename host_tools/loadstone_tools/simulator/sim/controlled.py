"""The house under Loadstone: passes readings to the firmware and its commands back."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

from loadstone_tools.simulator.sim.house import Commands, House
from loadstone_tools.simulator.sim.lockstep import Reply
from loadstone_tools.simulator.sim.wiring import Message, Wiring


class Stepped(Protocol):
    """Firmware that the simulator is the clock of."""

    def deliver(self, messages: Iterable[Message]) -> None: ...

    def measure(self, thermometers: Mapping[int, int]) -> None: ...

    def tick(self, uptime_s: int, unix_s: int, *, reports: bool) -> Reply: ...


class Reports:
    """What the firmware has said about itself."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.states: dict[str, dict[str, Any]] = {}  # by device
        self.errors: list[str] = []
        self.switching: list[tuple[int, str, int, str]] = []  # time, device, power, reason

    def take(self, time_s: int, messages: list[Message]) -> None:
        """One step's reports. Of several states of a device, the last one counts."""
        states = {}
        for topic, payload in messages:
            match topic.removeprefix(self._prefix).split("/"):
                case ["error"]:
                    self.errors.append(json.loads(payload)["error"])
                case [device, "state"]:
                    states[device] = json.loads(payload)
        for device, state in sorted(states.items()):
            if device not in self.states or _activity(self.states[device]) != _activity(state):
                self.switching.append((time_s, device, state["power_w"], state["reason"]))
        self.states |= states


def _activity(state: dict[str, Any]) -> tuple[int, str]:
    direction = (state["power_w"] > 0) - (state["power_w"] < 0)
    return direction, state["reason"] if direction else ""


class Controlled:
    """The strategy that asks the firmware. Without `every_report`, it reports once a day."""

    def __init__(self, house: House, wiring: Wiring, board: Stepped, *, every_report: bool) -> None:
        self._house, self._wiring, self._board = house, wiring, board
        self._report_every_s = 1 if every_report else 86400
        self._boot_s = house.time_s
        self.reports = Reports(wiring.prefix)

    def __call__(self) -> Commands:
        house, wiring, board = self._house, self._wiring, self._board
        board.deliver(wiring.messages())
        board.measure(wiring.thermometers())
        uptime_s = house.time_s - self._boot_s
        reply = board.tick(uptime_s, house.time_s, reports=uptime_s % self._report_every_s == 0)
        for pin, closed in reply.relays:
            wiring.on_relay(pin, closed)
        for topic, payload in reply.setpoints:
            wiring.on_setpoint(topic, payload)
        if reply.reports:
            self.reports.take(house.time_s, reply.reports)
        return wiring.commands()
