"""Runs the controller: one task for control, one for planning, and one for each service.

Only the services wait for the network, so nothing there delays the other two.
"""

import asyncio

from loadstone._viper import const
from loadstone.control.controller import Controller
from loadstone.net.link import sleep_ms, ticks_ms

if False:  # typing only
    from collections.abc import Awaitable, Callable, Coroutine
    from typing import Protocol, TypeAlias

    from loadstone.broker.session import Session
    from loadstone.configuration import Config
    from loadstone.control.store import Store
    from loadstone.devices.pins import Hardware
    from loadstone.fetching.fetcher import Fetcher
    from loadstone.messages.series import Message
    from loadstone.web.routes import Routes

    Service: TypeAlias = Callable[[], Coroutine[object, None, None]]

    class WatchedHardware(Hardware, Protocol):
        def feed_watchdog(self) -> None: ...

    class TickingClock(Protocol):
        def uptime_s(self) -> int: ...
        def now_s(self) -> int | None: ...
        def next_tick(self) -> Awaitable[None]: ...


_BUFFER_BYTES = const(2048)


def receive_buffer(config: "Config") -> bytearray:
    """Readings come too often to go through flash, so a home that has any gets more room."""
    return bytearray(2 * _BUFFER_BYTES if config["readings"] else _BUFFER_BYTES)


class App:
    """It empties `config` once it has read it, to make room for the planners' arrays."""

    session: "Session | None"
    web: "Routes | None"
    _fetcher: "Fetcher | None"

    def __init__(
        self,
        config: "Config",
        hardware: "WatchedHardware",
        clock: "TickingClock",
        store: "Store | None",
    ) -> None:
        buffer = receive_buffer(config)
        mqtt, discovery, prices = config["mqtt"], config["discovery"], config["prices"]
        web = config["web"]
        # One task builds a report and writes all of it before it reads again, so one buffer does.
        self.controller = Controller(config, hardware, store, buffer, True)
        self._hardware = hardware
        self._clock = clock
        self._services: dict[Service, asyncio.Task[None] | None] = {}
        self._planning = False
        self._failure: BaseException | None = None
        self.session = self.web = self._fetcher = None
        if mqtt:
            from loadstone.broker.session import Session

            self.session = session = Session(
                mqtt, discovery, buffer, self.controller, self.receive, clock
            )
            self.keep_running(session.stay_connected)
        if prices:
            from loadstone.fetching.fetcher import Fetcher

            self._fetcher = fetcher = Fetcher(prices, self.controller)
            self.keep_running(fetcher.run)
        if web:
            from loadstone.web.routes import Routes

            own_buffer = bytearray(_BUFFER_BYTES) if mqtt else buffer
            self.web = routes = Routes(web, own_buffer, self.controller, self.receive)
            self.keep_running(routes.server.keep_serving)

    @property
    def idle(self) -> bool:
        """Whether nothing is left to plan, or to publish while online."""
        return not (self._planning or self.session and self.session.online and self.session.unsent)

    @property
    def online(self) -> bool:
        """Whether the broker answers or, in a home without one, the price service last did."""
        if self.session:
            return self.session.online
        return bool(self._fetcher and self._fetcher.reached)

    def report_vitals(self, members: "Callable[[], str]", restart: "Callable[[], str]") -> None:
        """What a chip adds: members for `state`, and the payload of `restart`."""
        self.controller.reports.vitals = members
        if self.session:
            self.session.restart_report = restart
        if self.web:
            self.web.restart_report = restart

    def keep_running(self, service: "Service") -> None:
        """Call before `run`, which makes `service()` a task, and a new one whenever that ends."""
        self._services[service] = None

    async def run(self) -> None:
        """Tick at once, then at each of the clock's ticks. Any way out opens the relays."""
        try:
            while not self._failure:
                self._tick()
                await self._clock.next_tick()
            raise self._failure
        except BaseException as error:
            self._failure = error
            raise
        finally:
            self.controller.safe_state()
            for task in self._services.values():
                if task:
                    task.cancel()

    def _tick(self) -> None:
        uptime_s, now_s = self._clock.uptime_s(), self._clock.now_s()
        self.controller.tick(uptime_s, now_s)
        if self.controller.healthy:
            self._hardware.feed_watchdog()
        if self.session:
            self.session.tick(uptime_s, now_s)
        self._start_services()
        self._wake()

    def _start_services(self) -> None:
        for service in self._services:
            task = self._services[service]
            if task is None or task.done():
                try:
                    self._services[service] = asyncio.create_task(service())
                except MemoryError:
                    pass  # The next tick tries again.

    def _wake(self) -> None:
        self._stir()
        if not self._planning:
            asyncio.create_task(self._plan())
            self._planning = True

    async def _plan(self) -> None:
        try:
            since_ms = ticks_ms()
            while not self._failure and self.controller.plan_step():
                if self.session:
                    self.session.planning_since_ms = since_ms
                await sleep_ms(0)
        except MemoryError:
            self.controller.report_error("out of memory while planning: the last plan stays")
        except Exception as error:
            self._failure = error
            self.controller.safe_state()
        finally:
            self._planning = False
            if self.session:
                self.session.planning_since_ms = None
            self._stir()

    def _stir(self) -> None:
        """There may be something to publish."""
        if self.session:
            self.session.unsent = True

    def receive(self, topic: str, payload: "Message", length: int, retained: bool) -> None:
        """Give the controller a message, and plan again if it asks for that."""
        if self._failure:
            return
        try:
            try:
                self.controller.receive(topic, payload, 0, length, retained)
            except MemoryError:
                self.controller.restart_plan()
                self.controller.receive(topic, payload, 0, length, retained)
        except MemoryError:
            # Reconnecting would only bring a retained message back.
            self.controller.report_error("out of memory: a message was dropped")
        self._wake()
