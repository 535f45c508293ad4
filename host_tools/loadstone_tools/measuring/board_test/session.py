"""Talks to a running board through the broker, and watches both that and its console for faults."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTMessage

from loadstone_tools.measuring.bench.traffic import Failed, decoded, encoded
from loadstone_tools.measuring.board_test.console import Cable, Console, listening
from loadstone_tools.measuring.board_test.network import Broker
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK

# On this computer's clock. An emulated chip on a busy computer is slow.
_PATIENCE_S = 120
_POLL_S = 0.05
_LAST_WORDS_S = 2
_FAULTS = ("emory", "cannot save", "planning failed", "internal error")


class Session:
    def __init__(
        self,
        config: dict[str, Any],
        broker: Broker,
        client: Client,
        inbox: "queue.SimpleQueue[MQTTMessage]",
        cable: Cable,
    ) -> None:
        self.config, self.console = config, cable.console
        self.prefix = f"loadstone/{config['id']}/"
        self.latest: dict[str, Any] = {}  # the board's reports, by their topic after the prefix
        self.on_second: Callable[[], None] = lambda: None  # of the board's
        self.on_message: Callable[[str, bytes], None] = lambda topic, payload: None
        self._broker, self._client, self._inbox, self._cable = broker, client, inbox, cable
        self._second, self._ticked_s = 0, time.monotonic()
        self._hung_up = False

    def send(self, topic: str, payload: Any, retain: bool = False) -> None:
        mqtt.publish(self._client, topic, encoded(payload), retain=retain)

    def stream(self, topic: str, payload: str) -> None:
        """At QoS 0, as meters send."""
        self._client.publish(topic, payload)

    def expect(self, ending: str, matches: Callable[[Any], object] = lambda _: True) -> Any:
        for message in self._watch(f"nothing came on {ending.lstrip('/')}"):
            if message and message.topic.endswith(ending):
                if matches(content := decoded(bytes(message.payload))):
                    return content

    def until(self, done: Callable[[], object], complaint: str) -> None:
        for _ in self._watch(complaint):
            if done():
                return

    def idle(self, seconds: int) -> None:
        """Let time pass on the board's own clock."""
        end_s = self.console.uptime_s + seconds
        while (now_s := self.console.uptime_s) < end_s:
            self.until(lambda: self.console.uptime_s > now_s, "the board stopped ticking")

    def await_online(self) -> None:
        self.until(lambda: self.console.online, "the board did not get online")

    def drop_connection(self) -> None:
        self.console.online, self._hung_up = False, True
        self._broker.hang_up()
        self.await_online()

    def _watch(self, complaint: str) -> Iterator[MQTTMessage | None]:
        """Yields each message, and None when there is none, until patience runs out."""
        deadline_s = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline_s:
            self._cable.read()
            if self.console.fault:
                raise Failed(self.console.fault)
            if self._second != self.console.uptime_s:
                self._second, self._ticked_s = self.console.uptime_s, time.monotonic()
                self.on_second()
            try:
                message = self._inbox.get(timeout=_POLL_S)
            except queue.Empty:
                yield None
            else:
                self._note(message.topic, bytes(message.payload))
                yield message
        raise Failed(f"{complaint} within {_PATIENCE_S} s")

    def _note(self, topic: str, payload: bytes) -> None:
        self.on_message(topic, payload)
        name = topic.removeprefix(self.prefix)
        if name == "status":
            if self.console.online:
                quiet_s = time.monotonic() - self._ticked_s
                raise Failed(f"the board lost its connection, {quiet_s:.0f} s after its last tick")
            self.console.online = payload == b"online"
        elif name == "error":
            error = decoded(payload)["error"]
            if not (self._hung_up and error.startswith("reconnected")):
                raise Failed(f"the board reported: {error}")
            self._hung_up = False
        elif name != topic and name.rpartition("/")[2] in ("state", "prices"):
            self.latest[name] = report = decoded(payload)
            if any(word in (report.get("problem") or "") for word in _FAULTS):
                raise Failed(f"the board reported: {report['problem']}")


@contextmanager
def session(
    config: dict[str, Any], broker: Broker, port: str, console: Console, retained: bool = False
) -> Iterator[Session]:
    """With a board that has just been restarted, from when it is online.

    Retained messages may be an earlier build's, so they count only with `retained`.
    """
    inbox: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
    with (
        listening(port, console) as cable,
        mqtt.connect(
            mqtt.Broker(LOOPBACK, broker.port),
            subscriptions=["#"],
            on_message=lambda message: (
                None if message.retain and not retained else inbox.put(message)
            ),
        ) as client,
    ):
        opened = Session(config, broker, client, inbox, cable)
        try:
            opened.await_online()
            yield opened
        except Failed:
            console.online = False
            time.sleep(_LAST_WORDS_S)
            cable.read()
            raise
        console.online = False
