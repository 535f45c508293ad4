"""The whole App on a real broker, through a proxy that fails. All of it is on loopback."""

import json
import queue
import random
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from loadstone_tools.measuring.chaos.run import demo_scenario
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.networked import NetworkedBoard
from loadstone_tools.simulator.sim.process import firmware_process
from loadstone_tools.simulator.sim.wiring import Message, Wiring

KINDS = ("connection_dropped", "half_open", "wifi_down", "broker_restart")
_STEP_S = 300
_PATIENCE_S = 120  # of real time: the client waits 10 s for an answer and up to 30 s to retry


class NotRecovered(Exception):
    """The firmware did not do in time what a fault requires of it."""


class _Proxy:
    """Passes TCP connections on to the broker, until told otherwise."""

    def __init__(self, broker_port: int) -> None:
        self._broker_port = broker_port
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        self.reachable = True
        self._peers: dict[socket.socket, socket.socket] = {}
        self._silenced: list[socket.socket] = []
        self._lock = threading.Lock()
        self._open = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def silence(self) -> None:
        """Leave the present connections open, and never pass another byte on them."""
        with self._lock:
            self._silenced += self._peers
            self._peers.clear()

    def drop(self) -> None:
        with self._lock:
            for end in self._peers:
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._open = False
        self._thread.join()
        for end in (self._listener, *self._peers, *self._silenced):
            end.close()

    def _serve(self) -> None:
        while self._open:
            with self._lock:
                ends = [self._listener, *self._peers]
            for end in select.select(ends, [], [], 0.05)[0]:
                with self._lock:
                    if end is self._listener:
                        self._accept()
                    elif end in self._peers:
                        self._pass_on(end)

    def _accept(self) -> None:
        board = self._listener.accept()[0]
        if self.reachable:
            with suppress(OSError):
                broker = socket.create_connection((LOOPBACK, self._broker_port))
                self._peers |= {board: broker, broker: board}
                return
        board.close()

    def _pass_on(self, end: socket.socket) -> None:
        with suppress(OSError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                return
        peer = self._peers.pop(end)
        del self._peers[peer]
        end.close()
        peer.close()


class _Home:
    def __init__(self, seed: int, stack: ExitStack) -> None:
        scenario = demo_scenario(seed, 30)
        self._house, self._market = House(scenario), Market(scenario)
        self._wiring = wiring = Wiring(self._house, self._market, step_s=_STEP_S, prices=False)
        self._broker = stack.enter_context(ExitStack())
        self._port = self._broker.enter_context(embedded_broker())
        self._proxy = _Proxy(self._port)
        stack.callback(self._proxy.close)
        inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        client = stack.enter_context(
            mqtt.connect(
                mqtt.Broker(LOOPBACK, self._port),
                subscriptions=[wiring.prefix + "state", wiring.root + "setpoint/#"],
                on_message=lambda message: inbox.put((message.topic, message.payload.decode())),
            )
        )
        address = {"host": LOOPBACK, "port": self._proxy.port, "keepalive_s": 10}
        config: dict[str, Any] = wiring.config | {
            "mqtt": wiring.config["mqtt"] | address,
            "discovery": None,
        }
        # Only a probe at the top can say that the tank is cold. Above a lower one the firmware
        # rightly counts on hot water and follows its plan, which depends on the simulated hour,
        # and so on how many steps each recovery happened to take.
        self._boiler = config["devices"][0] | {"sensor_height_pct": 100}
        config["devices"] = [self._boiler, *config["devices"][1:]]
        process = stack.enter_context(firmware_process(config, "networked", compiled=False))
        self._board = NetworkedBoard(process, client, inbox, wiring, lockstep=False)
        self._boot_s = self._house.time_s
        self._board.boot(self._boot_s, wiring.thermometers())

    @contextmanager
    def fault(self, kind: str) -> Iterator[None]:
        if kind == "broker_restart":
            self._broker.close()
        elif kind == "half_open":
            self._proxy.silence()
        else:
            self._proxy.reachable = kind != "wifi_down"
            self._proxy.drop()
        yield
        self._proxy.reachable = True
        if kind == "broker_restart":
            self._broker.enter_context(embedded_broker(self._port))

    def _step(self, temperature_cc: int | None = None) -> dict[str, str]:
        """Returns what was heard from the board."""
        house, wiring, board = self._house, self._wiring, self._board
        signal = (wiring.prefix + "signal", json.dumps(self._market.signal(house.time_s)))
        board.deliver([*wiring.messages(), signal])
        pin = self._boiler["sensor"]["pin"]
        board.measure({pin: temperature_cc} if temperature_cc else wiring.thermometers())
        reply = board.tick(house.time_s - self._boot_s, house.time_s)
        if not reply.healthy:
            raise NotRecovered("the watchdog is not fed")
        for pin, closed in reply.relays:
            wiring.on_relay(pin, closed)
        for topic, payload in reply.setpoints:
            wiring.on_setpoint(topic, payload)
        house.step(wiring.commands(), _STEP_S)
        return dict(reply.setpoints + reply.reports)

    def check_relay(self) -> None:
        """A cold tank heats once its rest is over, and a hot one stops at the very next tick."""
        pin = self._boiler["relay"]["pin"]
        for step in range(self._boiler["min_off_s"] // _STEP_S + 1):
            self._step(2000 + step)
        if not self._wiring.relays.get(pin):
            raise NotRecovered("the relay stayed open on a cold tank")
        self._step(self._boiler["max_cc"])
        if self._wiring.relays[pin]:
            raise NotRecovered("the relay stayed closed at the maximum temperature")

    def await_recovery(self) -> None:
        """Until a fresh state says that meter and prices are heard, and setpoints arrive."""
        wiring, deadline = self._wiring, time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            uptime_s = self._house.time_s - self._boot_s
            heard = self._step()
            state = json.loads(heard.get(wiring.prefix + "state", "{}"))
            fresh = state.get("uptime_s", -1) >= uptime_s - _STEP_S
            if (
                fresh
                and not state["problem"]
                and any(t.startswith(wiring.setpoint_root) for t in heard)
            ):
                return
        raise NotRecovered(f"no recovery within {_PATIENCE_S} s")


def run(seed: int, rounds: int, report: Callable[[str, float], None]) -> None:
    """Each round injects every kind once, and reports the real seconds until all was well."""
    chance = random.Random(seed)
    with ExitStack() as stack:
        home = _Home(seed, stack)
        home.await_recovery()
        for _ in range(rounds):
            for kind in chance.sample(KINDS, len(KINDS)):
                time.sleep(chance.random())
                started = time.monotonic()
                with home.fault(kind):
                    home.check_relay()
                home.await_recovery()
                report(kind, time.monotonic() - started)
