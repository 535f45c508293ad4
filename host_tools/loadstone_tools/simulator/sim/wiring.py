"""Connects the firmware to the simulated house in place of the home's real equipment."""

import copy
import json
from typing import Any

import numpy as np

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.simulator.sim.data.span import Session, Span
from loadstone_tools.simulator.sim.house import SOLAR, Car, Commands, House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.stand_ins import Equipment
from loadstone_tools.simulator.sim.stand_ins.reporting import Values

Message = tuple[str, str]  # topic, payload

_WORTH_TELLING_WH = 100


class Wiring:
    """`config` is the home's own, with its topics moved under `root`, away from real equipment.

    `messages` and `thermometers` are what the board gets. `on_relay` and `on_setpoint` take what
    it does, and `commands` is what the equipment makes of that.
    """

    def __init__(self, house: House, market: Market, *, step_s: int, prices: bool = True) -> None:
        self._house, self._market = house, market
        self.config = config = copy.deepcopy(house.scenario.config)
        self.prefix = f"loadstone/{config['id']}/"
        self.root = f"loadstone-sim/{config['id']}/"
        self.relays: dict[int, bool] = {}  # by pin
        self.equipment = Equipment(house.scenario.config, step_s)
        self.reading_root, self.setpoint_root = self.root + "reading/", self.root + "setpoint/"
        self._names = {reading["name"] for reading in config["readings"]}
        self._announced: dict[str, Session] = {}
        self._retargeted: set[str] = set()  # cars whose configured target has been overridden
        self._publication_times_s = (
            market.publication_times_s() if prices and market.is_dynamic else set()
        )

        config["wifi"] = None
        if config["zone"][1:] and house.time_s - EPOCH_UNIX_S < config["zone"][1]:
            config["zone"] = _earlier_zone(house.scenario.span, config["zone"])
        for reading in config["readings"]:
            reading["topic"] = self.reading_root + reading["topic"]
            if reading["max_age_s"]:
                reading["max_age_s"] += step_s  # a reading is a step old by the tick that uses it
        outputs = [output for device in config["devices"] for output in device["outputs"]]
        for each in outputs + config["site"]["curtail"] + config["keepalives"]:
            each["topic"] = self.setpoint_root + each["topic"]
        for each in config["keepalives"]:
            each["requests"] = [self.setpoint_root + topic for topic in each["requests"]]

    def values(self) -> dict[str, int]:
        """What truthful instruments show now, by the firmware's names for readings."""
        values = self._house.readings()
        for name in ("grid", "l1", "l2", "l3"):
            if f"{name}_export_w" in self._names:
                values[f"{name}_export_w"] = max(-values[f"{name}_w"], 0)
                values[f"{name}_w"] = max(values[f"{name}_w"], 0)
        for number in range(len(inverters := self.equipment.inverters)):
            values[f"solar{number + 1}_w"] = values["solar_w"] // len(inverters)
        return values

    def readings(self, values: Values) -> list[Message]:
        messages = self.equipment.publish(values, self._house.time_s)
        return [(self.reading_root + topic, payload) for topic, payload in messages]

    def messages(self, values: Values | None = None) -> list[Message]:
        """The readings, prices and commands that are due now. Call it once a step."""
        house = self._house
        messages = self.readings(self.values() if values is None else values)
        if house.time_s in self._publication_times_s:
            messages.append((self.prefix + "signal", json.dumps(self._market.signal(house.time_s))))
        forecast = house.scenario.forecast
        if forecast and (
            forecast.is_due(house.time_s) or house.time_s == house.scenario.span.start_s
        ):
            messages.append((self.prefix + "forecast", json.dumps(forecast.message(house.time_s))))
        for device in self.config["devices"] if house.scenario.enters_trips else ():
            if isinstance(car := house.devices[device["name"]], Car):
                messages += self._driver_says(device, car)
        return messages

    def thermometers(self) -> dict[int, int]:
        """What each DS18B20 reads now, by pin."""
        return {
            device["sensor"]["pin"]: self._house.devices[device["name"]].readings()[
                "temperature_cc"
            ]
            for device in self.config["devices"]
            if device.get("sensor")
        }

    def _driver_says(self, device: dict[str, Any], car: Car) -> list[Message]:
        """On plugging in, the driver gives whatever the controller cannot know by itself."""
        session = car.session
        if session is None or self._announced.get(car.name) is session:
            return []
        self._announced[car.name] = session
        command: dict[str, float] = {}
        if not session.scheduled:
            command["departure"] = session.departure_s
        by_percentage = device["target_permille"] and device["capacity_wh"]
        if not (by_percentage and self._house.scenario.has_reading(f"{car.name}.charge_permille")):
            if abs(car.need_wh - device["target_wh"]) > _WORTH_TELLING_WH:
                self._retargeted.add(car.name)
            if car.name in self._retargeted:
                command["target_kwh"] = round(car.need_wh / 1000, 3)
        return [(f"{self.prefix}{car.name}/set", json.dumps(command))] if command else []

    def on_relay(self, pin: int, closed: bool) -> None:
        self.relays[pin] = closed

    def on_setpoint(self, topic: str, payload: str) -> None:
        self.equipment.hear(topic.removeprefix(self.setpoint_root), payload, self._house.time_s)

    def commands(self) -> Commands:
        commands = {device["name"]: self._command(device) for device in self.config["devices"]}
        commands[SOLAR] = self.equipment.solar_cap_w(self._house.time_s)
        return commands

    def _command(self, device: dict[str, Any]) -> float | None:
        rated_w = self._house.devices[device["name"]].rated_w
        if contacts := device.get("sg_ready"):
            if self.relays.get(contacts["boost"]["pin"]):
                return rated_w
            return 0 if self.relays.get(contacts["block"]["pin"]) else None
        closed = self.relays.get(device["relay"]["pin"], False) if device["relay"] else True
        if not device["outputs"]:
            return rated_w if closed else 0
        setpoint_w = self.equipment.devices[device["name"]].command(self._house.time_s)
        if device["kind"] == "battery":
            return setpoint_w
        if device["kind"] == "boiler":
            return rated_w if closed and setpoint_w else 0
        return setpoint_w if closed else 0


def _earlier_zone(span: Span, zone: list[int]) -> list[int]:
    """The board's table of clock changes, extended back to the start of the span."""
    offsets_s = (span.wall_s - span.times_s).tolist()
    earlier = [offsets_s[0]]
    for slot in np.flatnonzero(np.diff(offsets_s)) + 1:
        change_s = int(span.times_s[slot]) - EPOCH_UNIX_S
        if change_s < zone[1]:
            earlier += [change_s, offsets_s[slot]]
    return earlier + zone[1:]
