"""Login, TLS and the documented ACL, against Mosquitto."""

import re
from pathlib import Path
from zlib import crc32

import pytest

from support import brokers
from support.certificates import tls_settings
from support.scripted_app import RUNTIMES, running

SECURITY_PAGE = Path(__file__).resolve().parents[3] / "docs/reference/security.md"
LOGIN = {"username": "board", "password": "s3cret-p\u00e4ss"}
USERS = {"board": LOGIN["password"]}
TLS = {"host": "localhost", "ca_file": "ca.der"}
SIGNAL = "loadstone/t/signal"


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_login_over_verified_tls_carries_a_full_signal(runtime, staged_firmware, tmp_path):
    with (
        brokers.mosquitto(tmp_path, users=USERS, settings=tls_settings(tmp_path)) as port,
        brokers.recorder(port, host="localhost", ca_file=tmp_path / "ca.pem", **LOGIN) as seen,
        running(runtime, staged_firmware, tmp_path, port, **TLS, **LOGIN) as app,
    ):
        seen.wait_for("loadstone/t/status")
        payload = bytes(range(256)) * 64
        seen.publish(SIGNAL, payload)
        assert seen.wait_for("loadstone/t/plan") == b"p" * 3000
        assert app.of("message") == [[SIGNAL, 16384, crc32(payload), False]]


def test_the_brokers_root_may_be_any_of_several(staged_firmware, tmp_path):
    tls_settings(tmp_path)
    stranger = (tmp_path / "ca.der").read_bytes()
    settings = tls_settings(tmp_path)
    (tmp_path / "ca.der").write_bytes(stranger + (tmp_path / "ca.der").read_bytes() + stranger)
    with (
        brokers.mosquitto(tmp_path, settings=settings) as port,
        running("micropython", staged_firmware, tmp_path, port, **TLS) as app,
    ):
        app.wait_for("connected")


@pytest.mark.parametrize("runtime", RUNTIMES)
def test_wrong_password_is_reported_and_never_printed(runtime, staged_firmware, tmp_path):
    with (
        brokers.mosquitto(tmp_path, users={"board": "other"}) as port,
        running(runtime, staged_firmware, tmp_path, port, **LOGIN) as app,
    ):
        app.wait_for_console("login refused")
        app.wait_for_ticks(2)
        assert not app.of("connected")
        assert "s3cret" not in app.console() + str(app.events)


@pytest.mark.parametrize("runtime", RUNTIMES)
@pytest.mark.parametrize(
    ("flaw", "complaint"),
    [
        ({"trusted": False}, "not correctly signed|verify failed"),
        ({"name": "other.invalid"}, "does not match|mismatch"),
        ({"days": -1}, "expired"),
    ],
    ids=["wrong certificate", "wrong host name", "expired"],
)
def test_untrusted_broker_never_gets_the_login(runtime, flaw, complaint, staged_firmware, tmp_path):
    with (
        brokers.mosquitto(tmp_path, users=USERS, settings=tls_settings(tmp_path, **flaw)) as port,
        running(runtime, staged_firmware, tmp_path, port, **TLS, **LOGIN) as app,
    ):
        brokers.wait_until(lambda: app.console().endswith("\n") or app.of("connected"))
        assert not app.of("connected")
        assert re.search(complaint, app.console())
        assert "u'board'" not in (tmp_path / f"mosquitto-{port}.log").read_text()


def test_tls_waits_until_the_time_is_confirmed(staged_firmware, tmp_path):
    test = {"boot_s": None, "confirm_at": 25}
    with (
        brokers.mosquitto(tmp_path, settings=tls_settings(tmp_path)) as port,
        running("micropython", staged_firmware, tmp_path, port, test=test, **TLS) as app,
    ):
        app.wait_for("connected")
        assert app.events[: app.events.index(["connected"])].count(["fed"]) >= 25


def test_documented_acl_keeps_each_login_to_its_topics(tmp_path):
    acl = re.search(r"```text\n(# /etc/mosquitto/acl.*?)```", SECURITY_PAGE.read_text(), re.S)[1]
    signal, command, state = (f"loadstone/home/{end}" for end in ("signal", "ev/set", "ev/state"))
    outgoing = {
        f"loadstone/home/{end}" for end in ("status", "state", "prices", "error", "ev/plan")
    }
    outgoing |= {state, "openevse/claim/set", "homeassistant/sensor/loadstone_home/power/config"}
    incoming = {signal, command, "loadstone/home/forecast", "homeassistant/status", "meter/power"}
    foreign = {"loadstone/next-door/signal", "homeassistant/lock/door/front/config", "door/open"}
    topics = outgoing | incoming | foreign
    may_write = {"board": outgoing, "prices": {signal, "loadstone/home/forecast"}}
    may_read = {"board": incoming, "prices": {signal, "loadstone/home/error"}}
    users = dict.fromkeys(("board", "prices", "homeassistant"), "pw")

    with brokers.mosquitto(tmp_path, users=users, acl=acl) as port:

        def delivered(writer, reader, last):
            with (
                brokers.recorder(port, username=writer, password="pw") as sender,
                brokers.recorder(port, username=reader, password="pw") as receiver,
            ):
                for topic in [*topics - {last}, last]:
                    sender.publish(topic, "x")
                receiver.wait_for(last)
                return {message.topic for message in receiver.messages}

        for user in may_write:
            assert delivered(user, "homeassistant", min(may_write[user])) == may_write[user]
            assert delivered("homeassistant", user, min(may_read[user])) == may_read[user]
