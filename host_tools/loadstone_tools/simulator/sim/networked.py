"""The whole firmware under MicroPython, talking to the simulated house through a real broker."""

import queue
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from paho.mqtt.client import Client, MQTTMessage

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.config.compiler import compile_mqtt
from loadstone_tools.config.schema import Mqtt
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK
from loadstone_tools.owner.steering import protocol
from loadstone_tools.owner.web.page import page_files
from loadstone_tools.simulator.sim.lockstep import Reply
from loadstone_tools.simulator.sim.process import FirmwareStopped, Process, firmware_process
from loadstone_tools.simulator.sim.wiring import Message, Wiring

_NO_WAIT = -1
_TIMEOUT_S = 60
_DELIVERY_S = 0.1


class NetworkedBoard:
    """The same steps as `lockstep.Board`.

    In lockstep each side waits until it has every message the other sent, so the result does not
    depend on timing. That needs a broker of its own. Otherwise nothing waits for anything.
    """

    def __init__(
        self,
        process: Process,
        client: Client,
        inbox: "queue.SimpleQueue[Message]",
        wiring: Wiring,
        lockstep: bool,
    ) -> None:
        self.process, self._client, self._inbox = process, client, inbox
        self._wiring, self._lockstep = wiring, lockstep
        self._sent = self._heard = self._published = 0
        self._times = (0, 0)
        self._thermometers: Mapping[int, int] = {}
        self._reply = Reply()

    def boot(self, unix_s: int, thermometers: Mapping[int, int]) -> None:
        """Returns once the firmware is online."""
        self._times, self._thermometers = (0, unix_s - EPOCH_UNIX_S), thermometers
        self._order(tick=True, expected=0)

    def deliver(self, messages: Iterable[Message]) -> None:
        for topic, payload in messages:
            # A signal or command starts a plan at once, so all before it must have settled.
            replans = topic.startswith(self._wiring.prefix)
            if replans and self._lockstep:
                self._order(tick=False, expected=self._sent)
            self._client.publish(topic, payload, retain=topic == self._wiring.prefix + "signal")
            self._sent += 1
        if self._lockstep:
            self._order(tick=False, expected=self._sent)
        else:
            time.sleep(_DELIVERY_S)

    def measure(self, thermometers: Mapping[int, int]) -> None:
        self._thermometers = thermometers

    def tick(self, uptime_s: int, unix_s: int, *, reports: bool = True) -> Reply:
        self._times = (uptime_s, unix_s - EPOCH_UNIX_S)
        self._order(tick=True, expected=self._sent if self._lockstep else _NO_WAIT)
        if not self._lockstep:
            time.sleep(_DELIVERY_S)
        return self._collect(reports)

    def catch_up(self, messages: int) -> Reply:
        """In lockstep: what the board does about `messages` that another client has sent it."""
        self._sent += messages
        self._order(tick=False, expected=self._sent)
        return self._collect(reports=True)

    def _collect(self, reports: bool) -> Reply:
        reply, self._reply = self._reply, Reply()
        while self._heard < self._published if self._lockstep else not self._inbox.empty():
            try:
                message = self._inbox.get(timeout=_TIMEOUT_S)
            except queue.Empty:
                raise FirmwareStopped("a message from the firmware never arrived") from None
            self._heard += 1
            if message[0].startswith(self._wiring.root):
                reply.setpoints.append(message)
            elif reports:
                reply.reports.append(message)
        return reply

    def _order(self, *, tick: bool, expected: int) -> None:
        pins = [number for pair in self._thermometers.items() for number in pair]
        numbers = (int(tick), *self._times, expected, *pins)
        self.process.send(" ".join(map(str, numbers)).encode() + b"\n")
        while True:
            match (line := self.process.read_line()).split():
                case ["done", healthy, published]:
                    self._reply.healthy, self._published = healthy == "1", int(published)
                    return
                case ["relay", pin, closed]:
                    self._reply.relays.append((int(pin), closed == "1"))
                case _:
                    self.process.remember(line)


@contextmanager
def networked_board(
    wiring: Wiring,
    broker: mqtt.Broker,
    unix_s: int,
    *,
    lockstep: bool,
    heap: str | None = None,
    roots: Mapping[str, bytes] | None = None,
    web_port: int | None = None,
) -> Iterator[NetworkedBoard]:
    """A board that has booted at `unix_s` and is online.

    Only with `roots` does it fetch prices, and only with `web_port` serve its page, on loopback.
    """
    files = {"ca.der": read_certificate(broker.ca_file)} if broker.ca_file else {}
    login = {"username": broker.username, "password": broker.password}
    address = {"host": broker.host, "port": broker.port, "ca_file": next(iter(files), None)}
    # The simulator talks to the board through a broker, also in a home that has none.
    settings = (wiring.config["mqtt"] or compile_mqtt(Mqtt())) | address | login
    prices = None if roots is None else wiring.config["prices"]
    web = wiring.config["web"] | {"address": LOOPBACK, "port": web_port} if web_port else None
    config = {**wiring.config, "mqtt": settings, "prices": prices, "web": web}
    files |= {**(roots or {}), **page_files(config)}
    inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def on_message(message: MQTTMessage) -> None:
        last_word = message.topic.rpartition("/")[2]
        not_a_report = last_word in ("signal", "forecast", "set", "status")
        if not message.retain and (message.topic.startswith(wiring.root) or not not_a_report):
            inbox.put((message.topic, message.payload.decode(errors="replace")))

    topics = [wiring.prefix + "#", wiring.root + "setpoint/#"]
    if config["steering"]:
        topics += protocol.subscriptions(config["steering"]["group"], config["id"])
    with (
        mqtt.connect(broker, subscriptions=topics, on_message=on_message) as client,
        firmware_process(config, "networked", compiled=True, heap=heap, files=files) as process,
    ):
        board = NetworkedBoard(process, client, inbox, wiring, lockstep)
        board.boot(unix_s, wiring.thermometers())
        yield board
