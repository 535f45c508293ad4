"""The controller's session with its broker. A home without one has none of this.

It pulls what there is to publish, so a stalled connection queues nothing.
"""

import gc
import sys
from random import getrandbits

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.broker.allowance import MESSAGES_A_SECOND, Allowance
from loadstone.messages.spool import Spool
from loadstone.net.link import sleep_ms, ticks_diff, ticks_ms
from loadstone.net.mqtt import Client
from loadstone.update import gate

if False:  # typing only
    from collections.abc import Callable
    from typing import Any, Protocol

    from loadstone.configuration import MqttSettings
    from loadstone.control.controller import Controller
    from loadstone.messages.series import Message

    class Clock(Protocol):
        def uptime_s(self) -> int: ...
        def now_s(self) -> int | None: ...


_LONGEST_POLL_MS = const(50)
_FIRST_RETRY_MS = const(250)
_LONGEST_RETRY_MS = const(30000)
_CLOCK_STEP_S = const(60)
# Planning, parsing and reporting each load code from flash, and the heap has room for one of them.
# So all but readings and setpoints wait for a plan that is under way, for at most this long.
_PLAN_WAIT_MS = const(5000)
_ONLINE = b"online"


class Session:
    """`received` and `published` count the controller's messages; `online` means subscribed."""

    def __init__(
        self,
        settings: "MqttSettings",
        discovery: "str | None",
        buffer: bytearray,
        controller: "Controller",
        deliver: "Callable[[str, Message, int, bool], None]",
        clock: "Clock",
    ) -> None:
        self._client = Client(settings, buffer, self._receive, self._spool, self._report)
        self._client.must_wait = self._must_wait
        try:
            self._client.load_roots()
        except Exception:
            pass  # Connecting tries again, and says why it fails.
        self.planning_since_ms: int | None = None
        self._birth_topic = discovery and discovery + "/status"
        self._controller = controller
        self._deliver = deliver
        self._clock = clock
        self.restart_report: Callable[[], str] | None = None
        self._allowance = Allowance(controller.subscriptions)
        self._discovery_offset: int | None = None
        self._boot_s: int | None = None
        self.update_request: bytes | None = None
        self.received = self.published = 0
        self.online = self.unsent = False

    def tick(self, uptime_s: int, now_s: "int | None") -> None:
        if now_s is not None:
            # A retained signal must be read again once the time is known, or has jumped.
            if self._boot_s is None or abs(now_s - uptime_s - self._boot_s) > _CLOCK_STEP_S:
                self._allowance.missed = True
            self._boot_s = now_s - uptime_s
        self._allowance.start_second(uptime_s)

    def _is_planning(self) -> bool:
        since_ms = self.planning_since_ms
        return since_ms is not None and ticks_diff(ticks_ms(), since_ms) < _PLAN_WAIT_MS

    def _must_wait(self, topic: str) -> bool:
        readings = self._controller.readings
        return self._is_planning() and not (readings and topic in readings.rules)

    def _report(self, text: str) -> None:
        self._controller.report_error(text)
        self.unsent = True

    @seldom
    def _spool(self, topic: str) -> "Spool | None":
        prefix = self._controller.prefix
        if topic != prefix + "signal" and topic != prefix + "forecast":
            return None
        allowed = self._allowance.may_spool(self._clock.uptime_s())
        return Spool(self._client.buffer) if allowed else None

    def _receive(self, topic: str, payload: "Any", length: int, retained: bool) -> None:
        """`payload` is the client's buffer, or a Spool."""
        earlier = self._allowance.earlier_messages(topic, self._clock.uptime_s())
        if earlier == MESSAGES_A_SECOND:
            self._report("dropping messages on %s: at most 25 a second are allowed" % topic)
        if earlier >= MESSAGES_A_SECOND:
            return
        if topic == self._birth_topic:
            if not retained and length == len(_ONLINE) and payload[:length] == _ONLINE:
                self._discovery_offset = 0
                self.unsent = True
            return
        if topic.endswith("/update/request"):
            if not retained and 0 < length <= gate.REQUEST_BYTES:
                self.update_request = bytes(payload[:length])
                self.unsent = True
            return
        self._deliver(topic, payload, length, retained)
        self.received += 1

    async def stay_connected(self) -> None:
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
        client, prefix = self._client, self._controller.prefix
        await client.connect(prefix)
        if self._birth_topic:
            self._discovery_offset = 0
            await client.subscribe(self._birth_topic)
        self._controller.connected()
        await self._subscribe()
        if self.restart_report:  # Only a real board restarts, or takes updates.
            await client.publish(prefix + "restart", self.restart_report(), True)
            await client.subscribe(prefix + "update/request")
            self.update_request = b""
        await client.publish(prefix + "status", _ONLINE, True, 1)
        self.online = self.unsent = True

    @seldom
    async def _subscribe(self) -> None:
        self._allowance.missed = False
        prefix = self._controller.prefix
        for topic in self._controller.subscriptions:
            # One wildcard brings every command. Some brokers would send each twice for both.
            if "+" in topic or not (topic.startswith(prefix) and topic.endswith("/set")):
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
            if self.unsent:
                await self._publish_one()
            # Poll quickly after traffic, when more is likely, and ever more slowly without it.
            poll_ms = 0 if busy or self.unsent else min(poll_ms + 1, _LONGEST_POLL_MS)
            await sleep_ms(poll_ms)

    async def _publish_one(self) -> None:
        """Setpoints go first, then updates, reports, and Home Assistant's discovery."""
        client = self._client
        if setpoint := self._controller.next_setpoint():
            await client.publish(setpoint[0], setpoint[1], False, 1)
            self.published += 1
        elif self._is_planning():
            self.unsent = False  # until the plan's end
        elif (request := self.update_request) is not None:
            self.update_request = None
            await gate.serve(request, client, self._controller)
        elif report := self._controller.next_report():
            await client.publish(*report)
            self.published += 1
        elif self._discovery_offset is None:
            self.unsent = False
        else:
            from loadstone.broker import discovery

            entry = discovery.message(self._discovery_offset, client.buffer)
            self._discovery_offset = entry[2] if entry else None
            if entry:
                await client.publish(entry[0], entry[1], True)
