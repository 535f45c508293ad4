"""The simulated house lives one day under the board, on a clock that the computer winds on."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config import Home
from loadstone_tools.config.simulation import Settings
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import read_prices
from loadstone_tools.measuring.board_test.session import Session
from loadstone_tools.simulator.sim.compare import run_reference
from loadstone_tools.simulator.sim.controlled import Controlled
from loadstone_tools.simulator.sim.data.scenario import SYNTHETIC, SpotPrices, synthetic_scenario
from loadstone_tools.simulator.sim.data.span import SLOTS_PER_DAY, Span, local_time_s
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.lockstep import Reply
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, play
from loadstone_tools.simulator.sim.wiring import Message, Wiring

# From when tomorrow's prices come out, so that the day holds an evening, a night and a departure.
_START_MIN = 13 * 60
_SYNTHETIC_DAY = date(2026, 3, 17)


@dataclass(frozen=True)
class Day:
    span: Span
    spot: SpotPrices | None
    source: str

    def __str__(self) -> str:
        start = self.span.local(self.span.start_s)
        return f"24 hours from {start:%Y-%m-%d %H:%M}; prices: {self.source}; house: {SYNTHETIC}"


def choose_day(timezone: str, prices: Path | None, day: date | None) -> Day:
    """Without a date, the one in the middle of the file."""
    zone = ZoneInfo(timezone)
    spot = None
    if prices:
        series = read_prices(prices)
        spot = SpotPrices(series.start, series.step_s, np.array(series.price))
        day = day or Span(0, 1, zone).local((spot.start_s + spot.end_s) // 2 - 43200).date()
    span = Span(local_time_s(day or _SYNTHETIC_DAY, _START_MIN, zone), SLOTS_PER_DAY, zone)
    if spot and not spot.start_s <= span.start_s <= spot.end_s - 86400:
        raise UserError(f"{prices} lacks prices for the 24 hours from 13:00 on {day}")
    return Day(span, spot, prices.name if prices else SYNTHETIC)


@dataclass(frozen=True)
class _WiredHome(Home):
    config: dict[str, Any] = field(default_factory=dict)

    def board_config(self) -> dict[str, Any]:
        return copy.deepcopy(self.config)


class Household:
    """Deploy its `home`, which is the given one wired to the simulated house."""

    def __init__(self, home: Home, day: Day) -> None:
        config = home.board_config()
        self._scenario = synthetic_scenario(config, Settings(**home.simulation), day.span)
        self._scenario.spot = day.spot or self._scenario.spot
        self._house, self._market = House(self._scenario), Market(self._scenario)
        self._wiring = Wiring(self._house, self._market, step_s=STEP_S)
        self.home = _WiredHome(**vars(home), config=self._wiring.config | {"wifi": config["wifi"]})

    def live(self, session: Session, say: Callable[[str], None]) -> dict[str, Any]:
        """The simulator's figures, under the board and unmanaged."""
        board = _SteppedBoard(session, self._wiring)
        board.measure(self._wiring.thermometers())
        board.tick(0, self._house.time_s)
        outcome = play(
            "loadstone",
            self._house,
            self._market,
            Controlled(self._house, self._wiring, board, every_report=True),
            progress=lambda share: say(f"{share * 24:.0f} of 24 hours"),
        )
        unmanaged = run_reference("unmanaged", self._scenario)
        return {"loadstone": outcome.figures, "unmanaged": unmanaged.figures}


class _SteppedBoard:
    """The simulator's steps, for a board that runs fast_clock.py."""

    def __init__(self, session: Session, wiring: Wiring) -> None:
        self._session, self._wiring = session, wiring
        devices = wiring.config["devices"]
        self._relays = [device["relay"] for device in devices if device["relay"]]
        self._order_topic = f"{wiring.prefix}{devices[0]['name']}/set"
        self._sixteenths = 0
        self._setpoints: dict[str, str] = {}
        session.on_message = self._hear

    def _hear(self, topic: str, payload: bytes) -> None:
        if topic.startswith(self._wiring.root + "setpoint/"):
            self._setpoints[topic] = payload.decode()

    def deliver(self, messages: Iterable[Message]) -> None:
        for topic, payload in messages:
            self._session.stream(topic, payload)

    def measure(self, thermometers: Mapping[int, int]) -> None:
        for temperature_cc in thermometers.values():
            self._sixteenths = round(temperature_cc * 16 / 100)

    def tick(self, uptime_s: int, unix_s: int, *, reports: bool = True) -> Reply:
        pins = [relay["pin"] for relay in self._relays]
        order = (uptime_s, unix_s - EPOCH_UNIX_S, self._sixteenths, *pins)
        self._session.stream(self._order_topic, "@" + " ".join(map(str, order)))
        levels = self._session.expect("board-test/ticked").decode()
        relays = [
            (relay["pin"], (level == "1") != relay["active_low"])
            for relay, level in zip(self._relays, levels, strict=True)
        ]
        return Reply(relays, list(self._setpoints.items()))
