"""All of a home's equipment on MQTT, on its real topics."""

import math
from typing import Any

from loadstone_tools.simulator.sim.stand_ins.makers import stand_in
from loadstone_tools.simulator.sim.stand_ins.reporting import Reporter, Values
from loadstone_tools.simulator.sim.stand_ins.templates import Command, StandIn

_KEEPALIVE_LASTS_S = 60


class _GxDevice:
    """A Victron GX device sends only changes, and only for a minute after each keepalive."""

    def __init__(self, keepalive: dict[str, Any], reporters: list[Reporter]) -> None:
        self._topic = keepalive["topic"]
        self.reporters = [each for each in reporters if each.names[0] in keepalive["readings"]]
        for each in self.reporters:
            each.period_s, each.on_change = 10**9, True
        self.asked_s = -math.inf

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        if topic == self._topic:
            self.asked_s = time_s
        for each in self.reporters:
            everything = topic == self._topic and "suppress-republish" not in payload
            if everything or topic == each.topic.replace("N/", "R/", 1):
                each.sent_s = -math.inf


class Equipment:
    """`step_s` is the time between calls of `publish`."""

    def __init__(self, config: dict[str, Any], step_s: int) -> None:
        site = config["site"]
        self._step_s = step_s
        self.devices: dict[str, StandIn] = {}
        for device in config["devices"]:
            if device["outputs"]:
                step_w = site["volts"] * device.get("phases", 1)
                rated_w = (
                    device.get("power_w") or device.get("charge_w") or device["max_a"] * step_w
                )
                self.devices[device["name"]] = stand_in(
                    device["kind"], device["outputs"], step_w, rated_w
                )
        self.inverters = [
            stand_in(
                "solar", [site["curtail"][n] for n in each["outputs"]], site["volts"], math.inf
            )
            for each in site["inverters"]
        ]
        self._capped = False  # until then the inverters run free
        self._listeners: dict[str, list[StandIn]] = {}
        for each in (*self.devices.values(), *self.inverters):
            for topic in set(each.topics):
                self._listeners.setdefault(topic, []).append(each)

        by_topic: dict[str, list[dict[str, Any]]] = {}
        for reading in config["readings"]:
            by_topic.setdefault(reading["topic"], []).append(dict(reading))
        self._reporters = []
        for topic, readings in by_topic.items():
            owner = self.devices.get(readings[0]["name"].partition(".")[0])
            self._reporters.append(Reporter(topic, readings, owner.report_s if owner else 0))
        self._gx_devices = [_GxDevice(each, self._reporters) for each in config["keepalives"]]

    def hear(self, topic: str, payload: str, time_s: int) -> None:
        for each in self._listeners.get(topic, ()):
            each.hear(topic, payload, time_s)
            self._capped = self._capped or each in self.inverters
        for device in self._gx_devices:
            device.hear(topic, payload, time_s)

    def publish(self, values: Values, time_s: int) -> list[tuple[str, str]]:
        """The messages that are due. A topic is silent while `values` lacks one of its readings."""
        asleep = [
            each
            for device in self._gx_devices
            if time_s - device.asked_s > _KEEPALIVE_LASTS_S + self._step_s
            for each in device.reporters
        ]
        return [
            (each.topic, payload)
            for each in self._reporters
            if each not in asleep and (payload := each.payload(values, time_s)) is not None
        ]

    def solar_cap_w(self, time_s: int) -> Command:
        caps_w = [each.command(time_s) for each in self.inverters]
        return sum(cap_w or 0 for cap_w in caps_w) if self._capped and None not in caps_w else None
