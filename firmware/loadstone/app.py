"""Runs the controller in three tasks: control, planning and network.

Only the network task waits for the broker, and it pulls what there is to publish, so a stalled
connection queues nothing and delays neither of the others.
"""

import asyncio
import gc
import sys
from random import getrandbits

from loadstone._viper import const
from loadstone.control.controller import Controller
from loadstone.messages.spool import Spool
from loadstone.net.link import sleep_ms, ticks_diff, ticks_ms
from loadstone.net.mqtt import Client

if False:  # typing only
    from typing import Any

    from loadstone.configuration import Config

_MESSAGES_A_SECOND = const(25)  # on each subscription
_LONGEST_POLL_MS = const(50)
_FIRST_RETRY_MS = const(250)
_LONGEST_RETRY_MS = const(30000)
_CLOCK_STEP_S = const(60)
# A long message is written to flash. They earn credit at one in ten minutes, up to thirty.
_SPOOL_COST_S = const(600)
_SPOOL_CREDIT_S = const(29 * 600)


def receive_buffer(config: "Config") -> bytearray:
    """Readings come too often to go through flash, so a home that has any gets more room."""
    return bytearray(4096 if config["readings"] else 2048)


class App:
    """`received` and `published` count the controller's messages; `online` means subscribed.

    It empties `config` once it has read it, to make room for the planners' arrays.
    """

    def __init__(self, config: "Config", hardware: "Any", clock: "Any", store: "Any") -> None:
        buffer = receive_buffer(config)
        self._client = Client(config["mqtt"], buffer, self._receive, self._spool, self._report)
        self._birth_topic = config["discovery"] and config["discovery"] + "/status"
        # One task builds a report and writes all of it before it reads again, so one buffer does.
        self.controller = Controller(config, hardware, store, buffer, True)
        self._hardware = hardware
        self._clock = clock
        self._discovery_offset: int | None = None
        self.received = self.published = 0
        self.online = self._planning = self._unsent = self._resubscribe = self._flooded = False
        self._failure: BaseException | None = None
        # One count a subscription, and a last one for every other topic.
        self._counts = bytearray(len(self.controller.subscriptions) + 1)
        self._counted_ms = ticks_ms()
        self._next_spool_s = -_SPOOL_CREDIT_S

    @property
    def idle(self) -> bool:
        """Whether nothing is left to plan, or to publish while online."""
        return not (self._planning or self.online and self._unsent)

    async def run(self) -> None:
        """Tick at once, then at each of the clock's ticks. Any way out opens the relays."""
        controller, clock = self.controller, self._clock
        network = asyncio.create_task(self._stay_connected())
        boot_s = None
        try:
            while not self._failure:
                uptime_s, now_s = clock.uptime_s(), clock.now_s()
                controller.tick(uptime_s, now_s)
                if controller.healthy:
                    self._hardware.feed_watchdog()
                if now_s is not None:
                    # A retained signal must be read again once the time is known, or has jumped.
                    if boot_s is None or abs(now_s - uptime_s - boot_s) > _CLOCK_STEP_S:
                        self._resubscribe = True
                    boot_s = now_s - uptime_s
                self._restart_counts()
                self._wake()
                await clock.next_tick()
            raise self._failure
        except BaseException as error:
            self._failure = error
            raise
        finally:
            controller.safe_state()
            network.cancel()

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

    def _restart_counts(self) -> None:
        counts = self._counts
        flooded = max(counts) > _MESSAGES_A_SECOND or (
            self._flooded and self._clock.uptime_s() < self._next_spool_s
        )
        if self._flooded and not flooded:
            self._resubscribe = True  # The newest retained signal may have been dropped.
        self._flooded = flooded
        for index in range(len(counts)):
            counts[index] = 0
        self._counted_ms = ticks_ms()

    def _spool(self, topic: str) -> "Spool | None":
        prefix, uptime_s = self.controller.prefix, self._clock.uptime_s()
        if topic != prefix + "signal" and topic != prefix + "forecast":
            return None
        if uptime_s < self._next_spool_s:
            self._flooded = True
            return None
        self._next_spool_s = max(self._next_spool_s, uptime_s - _SPOOL_CREDIT_S) + _SPOOL_COST_S
        return Spool(self._client.buffer)

    def _receive(self, topic: str, buffer: "Any", length: int, retained: bool) -> None:
        # Seconds count on the wall as well as in ticks, as a simulator's clock may stand still.
        if ticks_diff(ticks_ms(), self._counted_ms) >= 1000:
            self._restart_counts()
        topics = self.controller.subscriptions
        index = topics.index(topic) if topic in topics else -1
        count = self._counts[index]
        if count <= _MESSAGES_A_SECOND:
            self._counts[index] = count + 1
        if count == _MESSAGES_A_SECOND:
            self._report("dropping messages on %s: at most 25 a second are allowed" % topic)
        elif count > _MESSAGES_A_SECOND or self._failure:
            pass
        elif topic == self._birth_topic:
            if not retained and length == 6 and buffer[:6] == b"online":
                self._discovery_offset = 0
                self._unsent = True
        else:
            try:
                try:
                    self.controller.receive(topic, buffer, 0, length, retained)
                except MemoryError:
                    self.controller.restart_plan()
                    self.controller.receive(topic, buffer, 0, length, retained)
            except MemoryError:
                # Reconnecting would only bring a retained message back.
                self._report("out of memory: a message was dropped")
            self._wake()
            self.received += 1

    async def _stay_connected(self) -> None:
        retry_ms = _FIRST_RETRY_MS
        last_text = None
        while True:
            since_ms = ticks_ms()
            try:
                try:
                    await self._serve()
                finally:
                    was_online, self.online = self.online, False
                    self._client.close()
            except Exception as error:
                gc.collect()
                try:
                    text = "MQTT: %s: %s" % (type(error).__name__, error)
                    if was_online:
                        self._report("reconnected after " + text)
                    if was_online or text != last_text:
                        print(text, file=sys.stderr)
                    last_text = text
                except MemoryError:
                    pass
            # Only a session that lasted resets the delay: two boards with one id evict each other.
            if was_online and abs(ticks_diff(ticks_ms(), since_ms)) > _LONGEST_RETRY_MS:
                retry_ms = _FIRST_RETRY_MS
            # The jitter keeps a street from returning to a restarted broker all at once.
            await sleep_ms(retry_ms - retry_ms * getrandbits(8) // 1024)
            retry_ms = min(2 * retry_ms, _LONGEST_RETRY_MS)

    async def _serve(self) -> None:
        client, controller = self._client, self.controller
        while client.settings["ca_file"] and self._clock.now_s() is None:
            await sleep_ms(_FIRST_RETRY_MS)  # A certificate's dates cannot be checked yet.
        status_topic = controller.prefix + "status"
        await client.connect(controller.prefix[:-1].replace("/", "-"), status_topic)
        if self._birth_topic:
            self._discovery_offset = 0
            await client.subscribe(self._birth_topic)
        controller.connected()
        self._resubscribe = self._unsent = True
        poll_ms = 0
        while True:
            if self._resubscribe:
                self._resubscribe = False
                for topic in controller.subscriptions:
                    await client.subscribe(topic)
            if not self.online:
                await client.publish(status_topic, "online", True, 1)
                self.online = True
            await client.keep_alive()
            busy = await client.poll()
            if self._unsent:
                await self._publish_one()
                busy = busy or self._unsent
            # Poll quickly after traffic, when more is likely, and ever more slowly without it.
            poll_ms = 0 if busy else min(poll_ms + 1, _LONGEST_POLL_MS)
            await sleep_ms(poll_ms)

    async def _publish_one(self) -> None:
        """Setpoints go first, then reports, then Home Assistant's discovery."""
        publish = self._client.publish
        message: Any = self.controller.next_setpoint()
        if message:
            await publish(message[0], message[1], False, 1)
        elif message := self.controller.next_report():
            await publish(*message)
        elif self._discovery_offset is None:
            self._unsent = False
        else:
            from loadstone.net import discovery

            entry = discovery.message(self._discovery_offset, self._client.buffer)
            self._discovery_offset = entry[2] if entry else None
            if entry:
                await publish(entry[0], entry[1], True)
        if message:
            self.published += 1
