"""The app and its MQTT client, in their own process, against real brokers."""

import itertools
import random
from zlib import crc32

import pytest

from support import brokers
from support.scripted_app import RUNTIMES, running

SIGNAL, DO, STATUS, ERROR, STATE, PLAN = (
    f"loadstone/t/{name}" for name in ("signal", "do", "status", "error", "state", "plan")
)


@pytest.fixture(params=itertools.product(RUNTIMES, brokers.KINDS), ids="-".join)
def pairing(request):
    return request.param


@pytest.fixture
def home(pairing, staged_firmware, tmp_path):
    runtime, kind = pairing
    with (
        brokers.broker(kind, tmp_path) as port,
        brokers.recorder(port, STATUS, ERROR, STATE, PLAN, "charger/amps") as seen,
        running(runtime, staged_firmware, tmp_path, port, heap="128k") as app,
    ):
        assert seen.wait_for(STATUS) == b"online"
        app.port = port
        yield app, seen


def test_payloads_up_to_16384_bytes_arrive_whole_at_both_qos(home):
    app, seen = home
    sizes = (0, 1, 105, 106, 127, 128, 2048, 2049, 16383, 16384)
    payloads = [random.Random(size).randbytes(size) for size in sizes]
    for count, (qos, payload) in enumerate(itertools.product((0, 1), payloads), 1):
        seen.client.publish(SIGNAL, payload, qos)
        assert app.wait_for("message", count)[-1] == [SIGNAL, len(payload), crc32(payload), False]
    assert seen.wait_for(PLAN) == b"p" * 3000
    assert seen.wait_for(STATE).decode() == "café"
    assert len(app.of("connected")) == 1


def test_f11_message_larger_than_the_heap_is_skipped_with_an_error(home):
    app, seen = home
    for size in 16385, 200_000:
        seen.publish(SIGNAL, bytes(size))
        seen.wait_for(ERROR, lambda text, size=size: f"{size} bytes on {SIGNAL}".encode() in text)
    seen.publish(SIGNAL, "next")
    assert app.wait_for("message") == [[SIGNAL, 4, crc32(b"next"), False]]
    assert len(app.of("connected")) == 1


def test_will_is_retained_and_setpoints_and_errors_are_not(home):
    app, seen = home
    seen.publish(DO, "setpoint")
    assert seen.wait_for("charger/amps") == b"16"
    seen.publish(SIGNAL, bytes(20000))
    seen.wait_for(ERROR)
    app.process.kill()
    seen.wait_for(STATUS, lambda text: text == b"offline")
    with brokers.recorder(app.port, "charger/amps", ERROR, STATE, STATUS) as late:
        assert late.wait_for(STATUS) == b"offline"
        late.wait_for(STATE)
        assert {message.topic for message in late.messages} == {STATUS, STATE}


def test_f13_broker_restarts_without_subscriptions(pairing, staged_firmware, tmp_path):
    runtime, kind = pairing
    port = brokers.free_port()
    with running(runtime, staged_firmware, tmp_path, port) as app:
        app.wait_for_console("MQTT")
        for life in 1, 2:
            with brokers.broker(kind, tmp_path, port), brokers.recorder(port) as seen:
                seen.wait_for(STATUS, lambda text: text == b"online")
                seen.wait_for(STATE)
                seen.publish(SIGNAL, "again")
                app.wait_for("message", life)
            brokers.wait_until(lambda: not app.of("tick")[-1][0], "the loss to be noticed")
            app.wait_for_ticks(3)
        assert "reconnected after" in app.of("error")[0][0]
