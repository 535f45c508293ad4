"""Faults that no real broker shows on request, from a scripted one on loopback."""

import socket
import time
from contextlib import contextmanager

import pytest

from support import brokers
from support.scripted_app import RUNTIMES, running

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ = 1, 3, 8, 12


class Session:
    def __init__(self, listener):
        self.socket, _ = listener.accept()
        self.socket.settimeout(brokers.PATIENCE_S)
        self.file = self.socket.makefile("rb")

    def read(self):
        first, length, shift = self.file.read(1)[0], 0, 0
        while True:
            byte = self.file.read(1)[0]
            length |= (byte & 127) << shift
            shift += 7
            if byte < 128:
                return first >> 4, self.file.read(length)

    def admit(self, refuse=b"none"):
        """Answer until the client has said that it is online."""
        assert self.read()[0] == CONNECT
        self.socket.sendall(b"\x20\2\0\0")
        while True:
            kind, body = self.read()
            if kind == SUBSCRIBE:
                assert body[-1] == 1, "subscriptions ask for QoS 1"
                self.socket.sendall(b"\x90\3" + body[:2] + (b"\x80" if refuse in body else b"\1"))
            else:
                assert kind == PUBLISH and body.endswith(b"online")
                self.socket.sendall(b"\x40\2" + body[-8:-6])
                return self


@pytest.fixture(params=RUNTIMES)
def scripted(request, staged_firmware, tmp_path):
    @contextmanager
    def start(**options):
        with socket.create_server((brokers.LOOPBACK, 0)) as listener:
            listener.settimeout(brokers.PATIENCE_S)
            port = listener.getsockname()[1]
            sessions = []

            def accept():
                sessions.append(Session(listener))
                return sessions[-1]

            with running(request.param, staged_firmware, tmp_path, port, **options) as app:
                yield app, accept
            for session in sessions:
                session.file.close()
                session.socket.close()

    return start


def test_half_open_connection_is_found_by_the_keepalive(scripted):
    with scripted(keepalive_s=1, test={"timeout_ms": 1500}) as (app, accept):
        session = accept().admit()
        for answer in b"\xd0\0", b"":
            while session.read()[0] != PINGREQ:
                pass
            session.socket.sendall(answer)
        accept()
        assert "no answer" in app.wait_for("error")[0][0]


@pytest.mark.parametrize("stall", ["before the login", "inside a packet", "not reading"])
def test_stalled_broker_times_out_and_control_keeps_ticking(scripted, stall):
    with scripted(test={"timeout_ms": 1000, "chatter": stall == "not reading"}) as (app, accept):
        session = accept()
        if stall != "before the login":
            session.admit()
        if stall == "inside a packet":
            session.socket.sendall(b"\x30\x7f\0\5met")
        ticks = len(app.of("tick"))
        app.wait_for_console("no answer")
        assert len(app.of("tick")) > ticks + 5
        accept()


def test_stalled_name_server_does_not_stop_control(scripted):
    with scripted(host="localhost", test={"timeout_ms": 100, "slow_dns": True}) as (app, _):
        app.wait_for_console("cannot resolve")
        app.wait_for_ticks(25)
        assert len(app.of("looking up")) == 1, "retries must not pile up threads"


def test_refused_subscription_is_reported_and_the_rest_carries_on(scripted):
    with scripted() as (app, accept):
        session = accept().admit(refuse=b"meter")
        # Their order depends on how soon the refusal arrives.
        error, state = sorted((session.read()[1] for _ in range(2)), key=lambda m: b"/state" in m)
        assert state.endswith(b"/state" + "caf\u00e9".encode())
        assert error.endswith(b"the broker refused the subscription to meter")
        assert len(app.of("connected")) == 1


def test_retries_back_off(scripted):
    with scripted() as (_, accept):
        times = []
        for _ in range(4):
            session = accept()
            times.append(time.monotonic())
            session.socket.shutdown(socket.SHUT_RDWR)
        assert times[3] - times[2] >= 0.75
