"""The house under Loadstone: passes readings to the firmware and its commands back."""

import json
from typing import Any

from loadstone_tools.sim.house import Commands, House
from loadstone_tools.sim.lockstep import Board
from loadstone_tools.sim.wiring import Message, Wiring


class Reports:
    """What the firmware has said about itself."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.states: dict[str, dict[str, Any]] = {}  # by device
        self.errors: list[str] = []
        self.switching: list[tuple[int, str, int, str]] = []  # time, device, power, reason

    def take(self, time_s: int, message: Message) -> None:
        match message[0].removeprefix(self._prefix).split("/"):
            case ["error"]:
                self.errors.append(json.loads(message[1])["error"])
            case [device, "state"]:
                state, before = json.loads(message[1]), self.states.get(device)
                self.states[device] = state
                if before is None or _activity(before) != _activity(state):
                    self.switching.append((time_s, device, state["power_w"], state["reason"]))


def _activity(state: dict[str, Any]) -> tuple[int, str]:
    direction = (state["power_w"] > 0) - (state["power_w"] < 0)
    return direction, state["reason"] if direction else ""


class Controlled:
    """The strategy that asks the firmware. Without `every_report`, it reports once a day."""

    def __init__(self, house: House, wiring: Wiring, board: Board, *, every_report: bool) -> None:
        self._house, self._wiring, self._board = house, wiring, board
        self._report_every_s = 1 if every_report else 86400
        self.reports = Reports(wiring.prefix)
        board.connected()

    def __call__(self) -> Commands:
        house, wiring, board = self._house, self._wiring, self._board
        messages, thermometers = wiring.inputs()
        board.deliver(messages)
        board.measure(thermometers)
        uptime_s = house.time_s - house.scenario.span.start_s
        reply = board.tick(uptime_s, house.time_s, reports=uptime_s % self._report_every_s == 0)
        for pin, closed in reply.relays:
            wiring.on_relay(pin, closed)
        for topic, payload in reply.setpoints:
            wiring.on_setpoint(topic, payload)
        for report in reply.reports:
            self.reports.take(house.time_s, report)
        return wiring.commands()
