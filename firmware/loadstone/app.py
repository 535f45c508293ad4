"""Runs the controller in three tasks: control, planning and network.

Only the network task waits for the broker, and it pulls what there is to publish, so a stalled
connection queues nothing and delays neither of the others.
"""

import asyncio
import gc
import sys
from random import getrandbits

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.control.controller import Controller
from loadstone.messages.spool import Spool
from loadstone.net.allowance import MESSAGES_A_SECOND, Allowance
from loadstone.net.link import sleep_ms, ticks_diff, ticks_ms
from loadstone.net.mqtt import Client

if False:  # typing only
    from collections.abc import Awaitable, Callable, Coroutine
    from typing import Any, Protocol, TypeAlias

    from loadstone.configuration import Config
    from loadstone.control.store import Store
    from loadstone.devices.pins import Hardware

    Service: TypeAlias = Callable[[], Coroutine[object, None, None]]

    class WatchedHardware(Hardware, Protocol):
        def feed_watchdog(self) -> None: ...

    class TickingClock(Protocol):
        def uptime_s(self) -> int: ...
        def now_s(self) -> int | None: ...
        def next_tick(self) -> Awaitable[None]: ...


_LONGEST_POLL_MS = const(50)
_FIRST_RETRY_MS = const(250)
_LONGEST_RETRY_MS = const(30000)
_CLOCK_STEP_S = const(60)
_BUFFER_BYTES = const(2048)
_ONLINE = b"online"


def receive_buffer(config: "Config") -> bytearray:
    """Readings come too often to go through flash, so a home that has any gets more room."""
    return bytearray(2 * _BUFFER_BYTES if config["readings"] else _BUFFER_BYTES)


class App:
    """`received` and `published` count the controller's messages; `online` means subscribed.

    It empties `config` once it has read it, to make room for the planners' arrays.
    """

    def __init__(
        self,
        config: "Config",
        hardware: "WatchedHardware",
        clock: "TickingClock",
        store: "Store | None",
    ) -> None:
        buffer = receive_buffer(config)
        self._client = Client(config["mqtt"], buffer, self._receive, self._spool, self._report)
        self._birth_topic = config["discovery"] and config["discovery"] + "/status"
        # One task builds a report and writes all of it before it reads again, so one buffer does.
        self.controller = Controller(config, hardware, store, buffer, True)
        self._hardware = hardware
        self._clock = clock
        self._restart_report: Callable[[], str] | None = None
        self._allowance = Allowance(self.controller.subscriptions)
        self._services: dict[Service, asyncio.Task[None] | None] = {self._stay_connected: None}
        self._discovery_offset: int | None = None
        self._boot_s: int | None = None
        self.received = self.published = 0
        self.online = self._planning = self._unsent = False
        self._failure: BaseException | None = None

    @property
    def idle(self) -> bool:
        """Whether nothing is left to plan, or to publish while online."""
        return not (self._planning or self.online and self._unsent)

    def report_vitals(self, members: "Callable[[], str]", restart: "Callable[[], str]") -> None:
        """What a chip adds: members for `state`, and the payload of `restart`."""
        self.controller.reports.vitals = members
        self._restart_report = restart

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
        if now_s is not None:
            # A retained signal must be read again once the time is known, or has jumped.
            if self._boot_s is None or abs(now_s - uptime_s - self._boot_s) > _CLOCK_STEP_S:
                self._allowance.missed = True
            self._boot_s = now_s - uptime_s
        self._allowance.start_second(uptime_s)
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
        self._unsent = True
        if not self._planning:
            asyncio.create_task(self._plan())
            self._planning = True

    async def _plan(self) -> None:
        try:
            while not self._failure and self.controller.plan_step():
                await sleep_ms(0)
        except MemoryError:
            self._report("out of memory while planning: the last plan stays")
        except Exception as error:
            self._failure = error
            self.controller.safe_state()
        finally:
            self._planning = False
            self._unsent = True

    def _report(self, text: str) -> None:
        self.controller.report_error(text)
        self._unsent = True

    @seldom
    def _spool(self, topic: str) -> "Spool | None":
        prefix = self.controller.prefix
        if topic != prefix + "signal" and topic != prefix + "forecast":
            return None
        allowed = self._allowance.may_spool(self._clock.uptime_s())
        return Spool(self._client.buffer) if allowed else None

    def _receive(self, topic: str, payload: "Any", length: int, retained: bool) -> None:
        """`payload` is the client's buffer, or a Spool."""
        earlier = self._allowance.earlier_messages(topic, self._clock.uptime_s())
        if earlier == MESSAGES_A_SECOND:
            self._report("dropping messages on %s: at most 25 a second are allowed" % topic)
        if earlier >= MESSAGES_A_SECOND or self._failure:
            return
        if topic == self._birth_topic:
            if not retained and length == len(_ONLINE) and payload[:length] == _ONLINE:
                self._discovery_offset = 0
                self._unsent = True
            return
        try:
            try:
                self.controller.receive(topic, payload, 0, length, retained)
            except MemoryError:
                self.controller.restart_plan()
                self.controller.receive(topic, payload, 0, length, retained)
        except MemoryError:
            # Reconnecting would only bring a retained message back.
            self._report("out of memory: a message was dropped")
        self._wake()
        self.received += 1

    async def _stay_connected(self) -> None:
        retry_ms = _FIRST_RETRY_MS
        last_text = ""
        while self._client.settings["ca_file"] and self._clock.now_s() is None:
            await sleep_ms(_FIRST_RETRY_MS)  # A certificate's dates cannot be checked yet.
        while True:
            since_ms = ticks_ms()
            try:
                try:
                    await self._connect()
                    await self._serve()
                finally:
                    was_online, self.online = self.online, False
                    self._client.close()
            except Exception as error:
                last_text = self._explain(error, was_online, last_text)
            # Only a session that lasted resets the delay: two boards with one id evict each other.
            if was_online and abs(ticks_diff(ticks_ms(), since_ms)) > _LONGEST_RETRY_MS:
                retry_ms = _FIRST_RETRY_MS
            # Up to a quarter less keeps a street from returning to a restarted broker all at once.
            await sleep_ms(retry_ms - retry_ms * getrandbits(8) // 1024)
            retry_ms = min(2 * retry_ms, _LONGEST_RETRY_MS)

    def _explain(self, error: Exception, was_online: bool, last_text: str) -> str:
        """Say why a connection ended, unless the attempt before it failed alike."""
        gc.collect()
        try:
            text = "MQTT: %s: %s" % (type(error).__name__, error)
            if was_online:
                self._report("reconnected after " + text)
            if was_online or text != last_text:
                print(text, file=sys.stderr)
            return text
        except MemoryError:
            return last_text

    @seldom
    async def _connect(self) -> None:
        client, prefix = self._client, self.controller.prefix
        await client.connect(prefix)
        if self._birth_topic:
            self._discovery_offset = 0
            await client.subscribe(self._birth_topic)
        self.controller.connected()
        await self._subscribe()
        if self._restart_report:
            await client.publish(prefix + "restart", self._restart_report(), True)
        await client.publish(prefix + "status", _ONLINE, True, 1)
        self.online = self._unsent = True

    @seldom
    async def _subscribe(self) -> None:
        self._allowance.missed = False
        for topic in self.controller.subscriptions:
            await self._client.subscribe(topic)

    async def _serve(self) -> None:
        """A turn with nothing to do allocates nothing."""
        client = self._client
        poll_ms = 0
        while True:
            if self._allowance.missed:
                await self._subscribe()
            if client.ping_is_due():
                await client.ping()
            busy = client.has_packet()
            if busy:
                await client.take_packet()
            if self._unsent:
                await self._publish_one()
            # Poll quickly after traffic, when more is likely, and ever more slowly without it.
            poll_ms = 0 if busy or self._unsent else min(poll_ms + 1, _LONGEST_POLL_MS)
            await sleep_ms(poll_ms)

    async def _publish_one(self) -> None:
        """Setpoints go first, then reports, then Home Assistant's discovery."""
        client = self._client
        if setpoint := self.controller.next_setpoint():
            await client.publish(setpoint[0], setpoint[1], False, 1)
            self.published += 1
        elif report := self.controller.next_report():
            await client.publish(*report)
            self.published += 1
        elif self._discovery_offset is None:
            self._unsent = False
        else:
            from loadstone.net import discovery

            entry = discovery.message(self._discovery_offset, client.buffer)
            self._discovery_offset = entry[2] if entry else None
            if entry:
                await client.publish(entry[0], entry[1], True)
