"""Many MQTT connections that answer as homes, to load a broker and a coordinator.

The homes are stand-ins, cheap enough for a thousand to share a processor: a base load, and a
charger that takes its best slots. Their messages have the firmware's form and size.
"""

import json
import selectors
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from loadstone.units import SLOT_S, SLOTS
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt.embedded import LOOPBACK
from loadstone_tools.owner.steering.protocol import ROOT, VERSION, Floats, Message

_CHARGER_W = 3680
_COST_UNITS = 1e5 / 4  # price units for a currency unit an hour, during one slot
_PRICE = 0.25 + 0.05 * np.cos(np.arange(SLOTS) * 2 * np.pi / 96)


class StandIn:
    def __init__(self, group: str, number: int) -> None:
        random = np.random.default_rng(number)
        self.prefix = f"{ROOT}/{group}/home{number}/"
        self._base_w = random.uniform(150, 1200, SLOTS).round()
        self._slots_needed = int(random.integers(8, 32))
        self.power_w = self._plan(self._base_w, 0)
        self._steered = False

    def answer(self, payload: str | bytes, now_s: float) -> Message:
        asked = json.loads(payload)
        head = {"version": VERSION, "start": int(now_s // SLOT_S * SLOT_S)}
        if "trial_w" in asked:
            aim = (np.array(asked["trial_w"]), asked["weight"])
            power_w = self._plan(*aim)
            head |= {
                "round": asked["round"],
                "improvement": _cost(self.power_w, *aim) - _cost(power_w, *aim),
                "extra_cost": _cost(power_w, power_w, 0) - _cost(self.power_w, power_w, 0),
            }
            return self.prefix + "candidate", _payload(head, power_w)
        if "target_w" in asked:
            self.power_w, self._steered = self._plan(asked["target_w"], asked["weight"]), True
        return self.prefix + "profile", _payload(head | {"steered": self._steered}, self.power_w)

    def _plan(self, target_w: Floats, weight: float) -> Floats:
        price = _PRICE + weight * (2 * (self._base_w - target_w) + _CHARGER_W) / 1000
        power_w = self._base_w.copy()
        power_w[price.argsort(kind="stable")[: self._slots_needed]] += _CHARGER_W
        return power_w


def _cost(power_w: Floats, target_w: Floats, weight: float) -> int:
    hourly = _PRICE * power_w / 1000 + weight * ((power_w - target_w) / 1000) ** 2
    return round(hourly.sum() * _COST_UNITS)


def _payload(head: dict[str, Any], power_w: Floats) -> str:
    return json.dumps(head | {"power_w": power_w.astype(int).tolist()}, separators=(",", ":"))


class Crowd:
    """One thread serves every connection: paho's own loop cannot watch a thousand sockets."""

    def __init__(self) -> None:
        self.selector = selectors.DefaultSelector()
        self.clients: list[Client] = []
        self.subscribed = 0

    def join(self, group: str, port: int) -> None:
        home = StandIn(group, len(self.clients))
        client = Client(CallbackAPIVersion.VERSION2)

        def on_subscribe(*_details: Any) -> None:
            self.subscribed += 1

        def on_message(client: Client, _data: Any, message: MQTTMessage) -> None:
            client.publish(*home.answer(bytes(message.payload), time.time()))

        client.on_subscribe, client.on_message = on_subscribe, on_message
        client.connect(LOOPBACK, port, keepalive=0)
        client.subscribe([(f"{ROOT}/{group}/call", 0), (home.prefix + "target", 0)])
        self.clients.append(client)
        self.selector.register(client.socket(), selectors.EVENT_READ, client)  # type: ignore[arg-type]

    def serve(self, wait_s: float) -> None:
        for key, _ in self.selector.select(wait_s):
            if key.data.loop_read() or key.data.loop_write():
                raise UserError("the broker dropped a connection")


@contextmanager
def crowd(group: str, port: int, homes: int, deadline_s: float) -> Iterator[Crowd]:
    """Connected to a broker on loopback, by `deadline_s` on the monotonic clock."""
    result = Crowd()
    try:
        while result.subscribed < homes:
            if time.monotonic() > deadline_s:
                raise UserError(f"only {result.subscribed} of {homes} clients connected in time")
            if len(result.clients) < homes:
                result.join(group, port)
            result.serve(0 if len(result.clients) < homes else 0.1)
        yield result
    finally:
        result.selector.close()
        for client in result.clients:
            client.disconnect()
