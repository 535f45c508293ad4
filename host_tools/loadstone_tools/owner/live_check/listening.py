"""Collects what a board would make of each reading's messages. It publishes nothing."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median
from typing import Any

from paho.mqtt.client import MQTTMessage

from loadstone.home.now import Now
from loadstone.messages.readings import Readings
from loadstone_tools.mqtt import client as mqtt

# A board's receive buffer.
MOST_BYTES = 4096
# By how a reading's name ends: the unit that people use, and how many of the board's make one.
_UNITS = {"w": ("W", 1), "ma": ("A", 1000), "cc": ("°C", 100), "permille": ("%", 10)}


@dataclass
class Heard:
    """One reading of a board's configuration, and what came for it. Values are in `unit`."""

    settings: Any
    values: list[float] = field(default_factory=list)
    times_s: list[float] = field(default_factory=list)  # of the values that were not retained
    messages: int = 0
    retained: int = 0
    too_long: int = 0
    unread: bytes | None = None  # the last live payload that gave no value

    def __post_init__(self) -> None:
        self.name: str = self.settings["name"]
        self.topic: str = self.settings["topic"]
        self.max_age_s: int = self.settings["max_age_s"]
        self.unit, self._per_unit = _UNITS.get(self.name.rpartition("_")[2], ("", 1))
        self._parser = Readings()
        self._reading = self._parser.add(self.settings, Now([]))

    def take(self, payload: bytes, retained: bool, time_s: float) -> None:
        self.messages += 1
        self.retained += retained
        if len(payload) > MOST_BYTES:
            self.too_long += 1
            return
        self._reading.value = None
        self._parser.accept(self.topic, bytearray(payload), 0, len(payload), retained)
        if (value := self._reading.get()) is not None:
            self.values.append(value / self._per_unit)
            self.times_s += [] if retained else [time_s]
        elif not (retained and self.max_age_s):
            self.unread = payload

    @property
    def every_s(self) -> float | None:
        gaps_s = [later - earlier for earlier, later in pairwise(self.times_s)]
        return median(gaps_s) if gaps_s else None

    def longest_gap_s(self, listened_s: float) -> float:
        return max(later - earlier for earlier, later in pairwise([0, *self.times_s, listened_s]))


def listen(broker: mqtt.Broker, heard: list[Heard], seconds: float) -> float:
    """Fill `heard`, and return how long that took. Ctrl-C ends it early."""
    arrivals: list[tuple[float, MQTTMessage]] = []
    with mqtt.connect(
        broker,
        subscriptions={one.topic for one in heard},
        on_message=lambda message: arrivals.append((time.monotonic(), message)),
    ):
        start_s = time.monotonic()
        with suppress(KeyboardInterrupt):
            time.sleep(seconds)
        listened_s = time.monotonic() - start_s
    for time_s, message in arrivals:
        for one in heard:
            if one.topic == message.topic:
                one.take(bytes(message.payload), bool(message.retain), max(time_s - start_s, 0))
    return listened_s
