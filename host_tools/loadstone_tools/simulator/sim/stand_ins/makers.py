"""A stand-in for each control preset, written from its maker's protocol and not from the preset."""

import json
import math
import re
from typing import Any

from loadstone_tools.config.links import PRESETS
from loadstone_tools.simulator.sim.house import GridSetpoint, SurplusOnly
from loadstone_tools.simulator.sim.stand_ins.templates import Command, StandIn, Templated

_LEAST_A = 6
_EVCC_TURN_S = 30


class _Charger(StandIn):
    """Its last command never lapses."""

    _amps, _enabled = 16, False

    def command(self, time_s: int) -> Command:
        return self._amps * self._step_w * self._enabled

    def _set_amps(self, amps: int) -> None:
        if amps >= _LEAST_A:
            self._amps = amps


class OpenEvse(_Charger):
    report_s = 30

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        claim = json.loads(payload)
        self._enabled = claim["state"] == "active"
        self._set_amps(claim.get("charge_current", 0))


class GoE(_Charger):
    def hear(self, topic: str, payload: str, time_s: int) -> None:
        if topic.endswith("/amp/set"):
            self._set_amps(int(payload))
        elif topic.endswith("/frc/set"):
            self._enabled = payload != "1"


class _EvccTurns:
    """evcc acts once in each turn."""

    _turn = 0
    _acted: Command = 0

    def _at_next_turn(self, command: Command, time_s: int) -> Command:
        if (turn := (time_s + 1) // _EVCC_TURN_S) != self._turn:
            self._turn, self._acted = turn, command
        return self._acted


class EvccCharger(_Charger, _EvccTurns):
    report_s = _EVCC_TURN_S

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        if topic.endswith("/maxCurrent/set"):
            self._set_amps(int(payload))
        elif topic.endswith("/mode/set"):
            self._enabled = payload == "now"

    def command(self, time_s: int) -> Command:
        return self._at_next_turn(super().command(time_s), time_s)


class EvccBattery(StandIn, _EvccTurns):
    report_s = _EVCC_TURN_S
    _mode, _until_s = "normal", 0

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        self._mode, self._until_s = payload, time_s + 60

    def command(self, time_s: int) -> Command:
        modes: dict[str, Command] = {"charge": math.inf, "hold": SurplusOnly(), "normal": None}
        return self._at_next_turn(modes[self._mode] if time_s <= self._until_s else None, time_s)


class Victron(StandIn):
    """The override is taken never to lapse, which is the worse case."""

    _command: Command = None

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        value = json.loads(payload)["value"]
        self._command = None if value is None else GridSetpoint(value)

    def command(self, time_s: int) -> Command:
        return self._command


class OpenDtu(StandIn):
    report_s = 5
    _limit_w = math.inf

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        self._limit_w = round(float(payload) * 10) % 2**16 / 10

    def command(self, time_s: int) -> Command:
        return self._limit_w


class _TimedRelay(StandIn):
    _until_s = -math.inf

    def command(self, time_s: int) -> Command:
        return self._rated_w * (time_s < self._until_s)


class Shelly(_TimedRelay):
    def hear(self, topic: str, payload: str, time_s: int) -> None:
        request = json.loads(payload)
        if request["method"] == "Switch.Set":
            params = request["params"]
            on_s = params.get("toggle_after", math.inf) if params["on"] else 0
            self._until_s = time_s + on_s


class Tasmota(_TimedRelay):
    _pulse_s = math.inf

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        if topic.endswith("/PulseTime1"):
            pulse = int(payload)
            self._pulse_s = pulse - 100 if pulse > 111 else pulse / 10 or math.inf
        elif topic.endswith("/POWER1"):
            self._until_s = time_s + (self._pulse_s if payload == "ON" else 0)


STAND_INS: dict[tuple[str, str], type[StandIn]] = {
    ("ev", "openevse"): OpenEvse,
    ("ev", "go-e"): GoE,
    ("ev", "evcc"): EvccCharger,
    ("battery", "evcc"): EvccBattery,
    ("battery", "victron"): Victron,
    ("solar", "opendtu"): OpenDtu,
    ("boiler", "shelly"): Shelly,
    ("boiler", "tasmota"): Tasmota,
}


def stand_in(kind: str, outputs: list[dict[str, Any]], step_w: float, rated_w: float) -> StandIn:
    """That of the preset which `outputs` were compiled from, if there is one."""
    for (preset_kind, name), maker in STAND_INS.items():
        theirs = PRESETS["control"][preset_kind][name]["outputs"]
        if preset_kind == kind and len(theirs) == len(outputs) and all(map(_same, theirs, outputs)):
            return maker(outputs, step_w, rated_w)
    return Templated(outputs, step_w, rated_w)


def _same(preset: dict[str, Any], output: dict[str, Any]) -> bool:
    topic = re.escape(preset["topic"]).replace("TOPIC", ".+")
    payloads = all(preset.get(sign) == output[sign] for sign in ("positive", "zero"))
    return payloads and bool(re.fullmatch(topic, output["topic"]))
