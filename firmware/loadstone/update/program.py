"""The updater's tasks. Each ends in a restart.

`receive` takes an update, and `safe` does so too while it keeps the water hot. `begin` is the first
stage of a new version's trial.
"""

import asyncio
import json

from machine import WDT

from loadstone._viper import const
from loadstone.hardware.board import Board
from loadstone.hardware.clock import Clock
from loadstone.hardware.vitals import note_boot
from loadstone.update import records, trial
from loadstone.update.loads import Load
from loadstone.update.receiver import Receiver

if False:  # typing only
    from typing import Protocol

    class Transport(Protocol):
        trouble: str  # why it is not online

        @property
        def online(self) -> bool: ...

        async def run(self) -> None:
            """Passes each request to `Updater.answer`, and returns once `restart` is set."""


_REACH_S = const(90)
_SILENCE_S = const(120)
_SAFE_MODE_S = const(3600)
_LAST_WORDS_S = const(10)
_TICK_MS = const(250)
_MODES = {"receive": "receiving", "safe": "safe", "begin": "trial"}


class Updater:
    """`restart` is the folder and task that come next."""

    def __init__(self, folder: str, task: str, watchdog_ms: int) -> None:
        self._folder, self._task = folder, task
        self._board = Board()
        WDT(timeout=watchdog_ms)
        self.clock = Clock()
        self.safe_mode = task == "safe"
        if self.safe_mode:
            note_boot()
        self.restart: tuple[str, str] | None = None
        with open("config.json") as file:
            config = json.load(file)
        self.home_id: str = config["id"]
        self.version: str = config["firmware"]
        self._board.power(config["power_pins"])
        with open("updater/loads.json") as file:
            self.loads = [Load(each, self._board, self.safe_mode) for each in json.load(file)]
        self._receiver = Receiver(self.home_id, self.version, _MODES[task])
        self._until_s = _SAFE_MODE_S if self.safe_mode else _SILENCE_S
        self._transports: list[Transport] = []
        if config["mqtt"]:
            from loadstone.update.over_mqtt import OverMqtt

            self._transports.append(OverMqtt(self, config["mqtt"]))
        elif config["web"]:
            from loadstone.update.over_web import OverWeb

            self._transports.append(OverWeb(self, config["web"]))
        self._wifi = None
        if config["wifi"]:
            from loadstone.net.wifi import Wifi

            self._wifi = Wifi(config["wifi"], config, self.clock)
            self._wifi.session = self
            asyncio.create_task(self._wifi.maintain())
        for watch in self._board.watches:
            asyncio.create_task(watch())

    @property
    def online(self) -> bool:
        return all(transport.online for transport in self._transports)

    def answer(self, request: bytes) -> bytes:
        receiver = self._receiver
        accepted = receiver.accepted
        reply = receiver.answer(request)
        if receiver.accepted != accepted:
            self._until_s = max(self._until_s, self.clock.uptime_s() + _SILENCE_S)
        if receiver.restart:
            self._stop(*receiver.restart)
        return reply

    def _stop(self, folder: str, task: str) -> None:
        self.restart = folder, task
        for load in self.loads:
            load.stop()

    async def run(self) -> None:
        serving = [asyncio.create_task(transport.run()) for transport in self._transports]
        try:
            while not self.restart:
                self._tick(self.clock.uptime_s())
                await asyncio.sleep_ms(_TICK_MS)
            until_s = self.clock.uptime_s() + _LAST_WORDS_S
            while self.clock.uptime_s() < until_s and not all(task.done() for task in serving):
                await asyncio.sleep_ms(_TICK_MS)
            records.restart(*self.restart)
        finally:
            self._board.relays_off()

    def _tick(self, uptime_s: int) -> None:
        self._board.feed_watchdog()
        for load in self.loads:
            load.tick(uptime_s)
        if self._task != "begin":
            if uptime_s >= self._until_s:
                self._stop(self._folder, "control")
        elif self.online:
            records.note("the self-test crashed or hung, or the power failed")
            self._stop(self._folder, "selftest")
        elif uptime_s >= _REACH_S:
            if self._wifi and not self._wifi.joined():
                trial.fail("cannot join Wi-Fi: check its name and password")
            trial.fail("; ".join(each.trouble for each in self._transports if not each.online))


def run(folder: str, task: str, watchdog_ms: int) -> None:
    asyncio.run(Updater(folder, task, watchdog_ms).run())
