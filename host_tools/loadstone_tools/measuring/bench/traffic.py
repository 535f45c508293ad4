"""What a workout sends to the firmware, on the unix port or on a board, and the answers due."""

import functools
import json
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, Protocol

from loadstone.net.mqtt import LONGEST_BYTES
from loadstone.units import SLOT_S, SLOTS

_MORNINGS = [{"days": "weekdays", "time": "06:30"}, {"days": "weekend", "time": "09:00"}]
_SETTINGS: dict[str, dict[str, Any]] = {
    "boiler": {"comfort_c": 47, "hot_by": [each | {"temperature_c": 55} for each in _MORNINGS]},
    "ev": {"usual_target_kwh": 14, "usual_departure": _MORNINGS},
    "battery": {"min_pct": 20},
}


class Failed(Exception):
    """The firmware stopped, fell silent or reported a fault."""


class Peer(Protocol):
    """The other client on a board's broker."""

    config: dict[str, Any]

    def send(self, topic: str, payload: Any) -> None: ...

    def expect(self, ending: str, matches: Callable[[Any], object] = ...) -> Any:
        """The next payload that matches, on a topic with this ending. Raises Failed without."""


def encoded(payload: Any) -> str:
    return payload if isinstance(payload, str) else json.dumps(payload)


def decoded(payload: bytes) -> Any:
    return json.loads(payload) if payload.startswith(b"{") else payload


def window(start_s: int) -> dict[str, int]:
    return {"start": start_s, "step_s": SLOT_S}


def spot_prices(slots: int, lowest: float) -> list[float]:
    """Synthetic, with a peak a day."""
    return [abs(slot % 96 - 48) * 0.006 + slot * 7919 % 90 / 1000 + lowest for slot in range(slots)]


def largest_signal(start_s: int) -> str:
    """Every column, with prices below zero, padded to the largest size that is allowed."""
    prices = spot_prices(SLOTS, -0.25)
    signal = {
        "price": prices,
        "export_price": [round(price + 0.01, 5) for price in prices],
        "target_w": [slot % 7 * 300 for slot in range(SLOTS)],
        "limit_w": [9000 + slot for slot in range(SLOTS)],
        "start": datetime.fromtimestamp(start_s, UTC).isoformat(),
        "step_s": SLOT_S,
    }
    return json.dumps(signal)[:-1].ljust(LONGEST_BYTES - 1) + "}"


def forecast(start_s: int) -> dict[str, Any]:
    return window(start_s) | {"load_w": [400] * SLOTS, "solar_w": [100] * SLOTS}


def readings(config: dict[str, Any], values: Mapping[str, int]) -> list[tuple[str, str]]:
    """A message for each topic, as the home's own equipment would word it.

    `values` are in the firmware's units, by a reading's name or its last part. Others read 0.
    """
    payloads: dict[Any, Any] = {}
    for each in config["readings"]:
        value = values.get(each["name"], values.get(each["name"].split(".")[-1], 0))
        number = (value - each["offset"]) * each["divide"] / each["multiply"]
        holder, key = payloads, each["topic"]
        for step in each["path"]:
            holder, key = holder.setdefault(key, {}), step
        if each["one_of"]:
            holder[key] = each["one_of"][0] if value else "none of these"
        else:
            holder[key] = round(number / 10 ** each["decimals"], 3)
    return [(topic, encoded(_with_lists(payload))) for topic, payload in payloads.items()]


def _with_lists(node: Any) -> Any:
    """A number in a path is a place in a list."""
    if not isinstance(node, dict):
        return node
    if all(isinstance(key, int) for key in node):
        return [_with_lists(node.get(index)) for index in range(max(node) + 1)]
    return {key: _with_lists(value) for key, value in node.items()}


def steer(peer: Peer, start_s: int) -> None:
    """A trial, a target, and a call for the profile."""
    group = f"loadstone-steering/{peer.config['steering']['group']}/"
    topic = f"{group}{peer.config['id']}/target"
    aim = window(start_s) | {"version": 1, "round": 1, "weight": 0.05}
    peer.send(topic, aim | {"trial_w": [500] * SLOTS})
    peer.expect("/candidate")
    peer.send(topic, aim | {"target_w": [500] * SLOTS})
    peer.send(group + "call", {"version": 1})
    peer.expect("/profile", lambda profile: profile["steered"])


def rediscover(peer: Peer) -> None:
    """Home Assistant starts, and wants to hear of every entity."""
    peer.send(peer.config["discovery"] + "/status", "online")
    peer.expect("/config")


def set_mode(peer: Peer, device: str, mode: str) -> None:
    peer.send(f"loadstone/{peer.config['id']}/{device}/set", {"mode": mode})
    peer.expect(f"/{device}/state", lambda state: state["mode"] == mode)


def command_devices(peer: Peer, modes: Iterable[str]) -> None:
    for mode in modes:
        for device in peer.config["devices"]:
            set_mode(peer, device["name"], mode)


def change_settings(peer: Peer) -> None:
    """Of a home whose heaters have sensors, and whose cars have targets in kWh."""
    for device in peer.config["devices"]:
        settings = _SETTINGS[device["kind"]]
        peer.send(f"loadstone/{peer.config['id']}/{device['name']}/set", settings)
        peer.expect(f"/{device['name']}/state", functools.partial(_shows, settings))


def _shows(settings: dict[str, Any], state: dict[str, Any]) -> bool:
    return settings.items() <= state.items()
