"""Runs a coordinator on a broker."""

import queue
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from threading import Event

from paho.mqtt.client import MQTTMessage

from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.owner.steering import protocol
from loadstone_tools.owner.steering.coordinator import Coordinator, Result
from loadstone_tools.owner.steering.members import MAX_HOMES

# A board drops what comes faster than 25 messages a second.
_STEP_S = 0.05
_INBOX_MESSAGES = 4 * MAX_HOMES
_WARNINGS_A_MINUTE = 20


def serve(
    coordinator: Coordinator, broker: mqtt.Broker, stop: Event
) -> Generator[Result, None, None]:
    """Yield each negotiation's result, until `stop` is set."""
    inbox: queue.Queue[tuple[str, bytes]] = queue.Queue(_INBOX_MESSAGES)
    reconnected = Event()

    def on_message(message: MQTTMessage) -> None:
        # A retained message says nothing of now. One byte past the limit shows it is too long.
        with suppress(queue.Full):
            if not message.retain:
                payload = bytes(message.payload[: protocol.MAX_PAYLOAD_BYTES + 1])
                inbox.put_nowait((message.topic, payload))

    with mqtt.connect(
        broker,
        subscriptions=protocol.subscriptions(coordinator.settings.group),
        on_message=on_message,
        on_connect=lambda _client: reconnected.set(),
    ) as client:
        while not stop.wait(_STEP_S):
            if reconnected.is_set():
                reconnected.clear()
                coordinator.call_again()
            # Only what is there now, so that a flood cannot put off a deadline.
            for _ in range(inbox.qsize()):
                coordinator.receive(*inbox.get(), time.time())
            # QoS 0: a lost message costs one round, where a queued one would arrive stale.
            for topic, payload in coordinator.step(time.time()):
                client.publish(topic, payload)
            while coordinator.results:
                yield coordinator.results.pop(0)


def rationed(say: Callable[[str], object]) -> Callable[[str], None]:
    """Passes on a few different lines a minute, so that one broken home cannot fill the log."""
    minute, said = 0, set[str]()

    def warn(text: str) -> None:
        nonlocal minute
        if minute != (minute := int(time.monotonic() // 60)):
            said.clear()
        if text not in said and len(said) < _WARNINGS_A_MINUTE:
            said.add(text)
            say(text)

    return warn
