"""Version 1 of the steering protocol: topics and payloads. Homes are not trusted to follow it."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from loadstone.units import SLOT_S, SLOTS

VERSION = 1
ROOT = "loadstone-steering"
NAME = re.compile(r"[A-Za-z0-9_-]{1,32}")
MAX_PAYLOAD_BYTES = 8192
MAX_POWER_W = 250_000
MAX_TARGET_W = 100_000
MIN_WEIGHT, MAX_WEIGHT = 1e-5, 10.0
ROUND_NUMBERS = 10**9
_PRICE_UNIT = 1e-5
_MAX_COST = 10**15

Floats = NDArray[np.float64]
Message = tuple[str, str]  # topic, payload


class Nonsense(ValueError):
    """A message that breaks the protocol. The text never repeats the payload."""


@dataclass(frozen=True)
class Target:
    """For the home, an hour costs `weight` * (kW - target kW)² on top of its bill."""

    power_w: NDArray[np.int32]
    weight: float


@dataclass(frozen=True)
class Profile:
    slot: int  # Unix time // 900
    power_w: Floats


@dataclass(frozen=True)
class Candidate(Profile):
    round: int
    improvement: float  # in currency, as is the next
    extra_cost: float


@dataclass(frozen=True)
class Bounds:
    slot: int
    power_w: int
    on: Floats
    least: list[int]
    most: list[int]


def subscriptions(group: str, home: str = "+") -> list[str]:
    return [f"{ROOT}/{group}/{home}/{kind}" for kind in ("profile", "candidate", "bounds/+")]


def call(group: str) -> Message:
    return f"{ROOT}/{group}/call", json.dumps({"version": VERSION})


def target(
    group: str, home: str, slot: int, number: int, aim: Target, *, accepted: bool
) -> Message:
    payload = {
        "version": VERSION,
        "round": number,
        "start": slot * SLOT_S,
        "step_s": SLOT_S,
        "weight": aim.weight,
        "target_w" if accepted else "trial_w": aim.power_w.tolist(),
    }
    return f"{ROOT}/{group}/{home}/target", json.dumps(payload, separators=(",", ":"))


def make_target(power_w: Floats, weight: float) -> Target:
    """The nearest target that a board takes."""
    whole_w = power_w.clip(-MAX_TARGET_W, MAX_TARGET_W).round().astype(np.int32)
    return Target(whole_w, round(min(max(weight, MIN_WEIGHT), MAX_WEIGHT), 5))


def parse(group: str, topic: str, payload: str | bytes) -> tuple[str, str, Profile | Bounds]:
    """The home, the device if there is one, and what it says."""
    names = topic.removeprefix(f"{ROOT}/{group}/").split("/")
    if not all(map(NAME.fullmatch, names)):
        raise Nonsense("a name is 1 to 32 letters, digits, - or _")
    fields = _fields(payload)
    slot, seconds = divmod(_whole(fields, "start", 0, 2**33), SLOT_S)
    if seconds:
        raise Nonsense("start: must be on a quarter-hour")
    match names:
        case [home, "profile"]:
            return home, "", Profile(slot, _series(fields, "power_w", -MAX_POWER_W, MAX_POWER_W))
        case [home, "candidate"]:
            candidate = Candidate(
                slot,
                _series(fields, "power_w", -MAX_POWER_W, MAX_POWER_W),
                _whole(fields, "round", 0, ROUND_NUMBERS),
                _whole(fields, "improvement", -_MAX_COST, _MAX_COST) * _PRICE_UNIT,
                _whole(fields, "extra_cost", -_MAX_COST, _MAX_COST) * _PRICE_UNIT,
            )
            return home, "", candidate
        case [home, "bounds", device]:
            least, most = (_series(fields, key, 0, SLOTS).astype(int) for key in ("least", "most"))
            power_w, on = _whole(fields, "power_w", 1, MAX_TARGET_W), _series(fields, "on", 0, 1)
            if ((on.cumsum() < least) | (on.cumsum() > most)).any():
                raise Nonsense("on: must keep to least and most")
            return home, device, Bounds(slot, power_w, on, least.tolist(), most.tolist())
    raise Nonsense("not a topic of the protocol")


def _fields(payload: str | bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Nonsense(f"longer than {MAX_PAYLOAD_BYTES} bytes")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        raise Nonsense("not JSON") from None
    if not isinstance(fields, dict):
        raise Nonsense("not a JSON object")
    if fields.get("version") != VERSION:
        raise Nonsense(f"version: must be {VERSION}")
    return fields


def _whole(fields: dict[str, Any], key: str, low: int, high: int) -> int:
    value = fields.get(key)
    if type(value) is not int or not low <= value <= high:
        raise Nonsense(f"{key}: must be a whole number from {low} to {high}")
    return value


def _series(fields: dict[str, Any], key: str, low: int, high: int) -> Floats:
    values = fields.get(key)
    if not (
        isinstance(values, list)
        and len(values) == SLOTS
        and set(map(type, values)) == {int}
        and low <= min(values)
        and max(values) <= high
    ):
        raise Nonsense(f"{key}: must be {SLOTS} whole numbers from {low} to {high}")
    return np.array(values, dtype=float)
