"""Carries update messages through a broker."""

import contextlib
import queue
import time
from collections.abc import Iterator

from paho.mqtt.client import Client

from loadstone_tools.config import Home
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.choice import choose_broker

_CONNECT_S = 5
_MOST_WAITING = 100


class OverMqtt:
    """A `Route` of network.py. It connects at its first use."""

    advice = (
        "Check that the board is online, and the broker's ACL. If the file names a new broker or "
        "id, give the present one with --broker or --old-id"
    )

    def __init__(self, broker: mqtt.Broker, home_id: str) -> None:
        self.home_id = home_id
        self._broker = broker
        self._topic = f"loadstone/{home_id}/update"
        self._replies: queue.Queue[bytes] = queue.Queue(_MOST_WAITING)
        self._connection = contextlib.ExitStack()
        self._client: Client | None = None

    def __str__(self) -> str:
        return f"{self._topic} at {self._broker}"

    def exchange(self, request: bytes, wait_s: float) -> Iterator[bytes]:
        self._client = self._client or self._connection.enter_context(
            mqtt.connect(
                self._broker,
                subscriptions=[f"{self._topic}/reply"],
                on_message=lambda message: self._take(bytes(message.payload)),
                timeout_s=_CONNECT_S,
            )
        )
        # At QoS 0 nothing waits in a queue, to arrive when nobody wants it any more.
        self._client.publish(f"{self._topic}/request", request)
        deadline = time.monotonic() + wait_s
        with contextlib.suppress(queue.Empty):
            while (left_s := deadline - time.monotonic()) > 0:
                yield self._replies.get(timeout=left_s)

    def _take(self, reply: bytes) -> None:
        with contextlib.suppress(queue.Full):
            self._replies.put_nowait(reply)

    def close(self) -> None:
        self._connection.close()


@contextlib.contextmanager
def routes(home: Home, present: mqtt.Broker, old_id: str | None) -> Iterator[list[OverMqtt]]:
    """Where the board is now, and where else the home's file may send it."""
    home_id = home.settings.id
    own = choose_broker(home, None, None, None) if home.settings.has_broker else present
    places = [(present, old_id or home_id), (present, home_id)]
    if (own.host, own.port) != (present.host, present.port):
        places.append((own, home_id))
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(contextlib.closing(OverMqtt(*place)))
            for place in dict.fromkeys(places)
        ]
