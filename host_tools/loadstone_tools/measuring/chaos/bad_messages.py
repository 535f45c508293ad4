"""Payloads that a controller must refuse, or accept without harm."""

import json
import random
from typing import Any

_NOISE = (b"{", b"[]", b"null", b"NaN", b"\xff\xfe\0", b"[" * 400, b"<html>", b"9" * 300)
_COMMANDS = (
    b"of",
    b'{"mode":"turbo"}',
    b'{"mode":"off"',
    b'{"mode":"off","target_kwh":-1}',
    b'{"mode":"off","departure":"2001-01-01T00:00Z"}',
    b'{"mode":"off","departue":"07:00"}',
    b'{"target_kwh":1e99}',
    b'{"target_pct":80}',
)
_READINGS = ("NaN", "", "unavailable", "-150000", "150000", "999999999", "-999999999", "1e99")


def signal(chance: random.Random, good: dict[str, Any]) -> bytes:
    whole = json.dumps(good).encode()
    spoilt: Any = chance.choice(
        [{"per": "Wh"}, {"step_s": 7}, {"price": [85]}, {"start": "soon"}, {"limit_w": -1}]
    )
    torn = whole[: chance.randrange(1, len(whole))]
    return chance.choice([chance.choice(_NOISE), torn, json.dumps(good | spoilt).encode()])


def extreme_signal(chance: random.Random, good: dict[str, Any]) -> bytes:
    prices = [chance.choice((-20, 0, 20)) for _ in good["price"]]
    change: Any = chance.choice(
        [
            {"price": prices},
            {"price": [-20] * len(prices)},
            {"export_price": 20},
            {"limit_w": 0},
            {"target_w": chance.choice((-100_000, 100_000)), "weight": 10},
        ]
    )
    return json.dumps(good | change).encode()


def command(chance: random.Random) -> bytes:
    return chance.choice(_NOISE + _COMMANDS)


def reading(chance: random.Random) -> str:
    return chance.choice((*_READINGS, str(chance.randint(-30_000, 30_000))))


def temperature_cc(chance: random.Random) -> int | None:
    return chance.choice((None, 0, 8500, -12700, 12500, chance.randint(0, 9000)))
