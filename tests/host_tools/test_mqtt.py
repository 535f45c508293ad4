import socket

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker, free_port
from support import brokers
from support.certificates import tls_settings


def failure(broker, **options):
    with pytest.raises(UserError) as caught, mqtt.connect(broker, **options):
        pass
    return str(caught.value)


@pytest.mark.parametrize(
    ("address", "ca_file", "expected"),
    [
        ("hub", None, "hub:1883"),
        ("hub", "ca.pem", "hub:8883"),
        (" mqtt://hub:1884/", None, "hub:1884"),
        ("[::1]", None, "[::1]:1883"),
        ("[::1]:5", None, "[::1]:5"),
    ],
)
def test_addresses(address, ca_file, expected):
    assert str(mqtt.parse_broker(address, ca_file=ca_file)) == expected


@pytest.mark.parametrize(
    "address", ["", ":1", "hub:", "hub:0", "hub:65536", "::1", "http://hub", "mqtts://hub"]
)
def test_bad_addresses(address):
    with pytest.raises(UserError, match="--broker"):
        mqtt.parse_broker(address)


def test_password_comes_from_the_environment_and_is_never_shown(monkeypatch, tmp_path):
    monkeypatch.setenv(mqtt.PASSWORD_VARIABLE, "s3cret")
    with brokers.mosquitto(tmp_path, users={"me": "other"}) as port:
        broker = mqtt.parse_broker(f"{LOOPBACK}:{port}", "me")
        text = failure(broker)
    with pytest.raises(UserError) as caught:
        mqtt.parse_broker("mqtt://me:s3cret@hub")
    assert broker.password == "s3cret"
    assert "refused the connection" in text
    assert "s3cret" not in text + repr(broker) + str(caught.value)


def test_absent_and_silent_brokers_are_named():
    assert "cannot reach broker" in failure(mqtt.Broker(LOOPBACK, free_port()))
    with socket.create_server((LOOPBACK, 0)) as silent:
        broker = mqtt.Broker(LOOPBACK, silent.getsockname()[1])
        assert "did not answer" in failure(broker, timeout_s=0.2)


def test_tls_checks_the_host_name_and_explains_mistakes(tmp_path):
    with brokers.mosquitto(tmp_path, settings=tls_settings(tmp_path)) as port:
        with mqtt.connect(mqtt.Broker("localhost", port, ca_file=tmp_path / "ca.der")) as client:
            mqtt.publish(client, "a", "b")
        for name, complaint in (
            ("ca.pem", "is not trusted"),
            ("broker.key", "not a certificate"),
            ("absent", "cannot read"),
        ):
            assert complaint in failure(mqtt.Broker(LOOPBACK, port, ca_file=tmp_path / name))
        assert "--ca-file" in failure(mqtt.Broker(LOOPBACK, port))


def test_embedded_broker_names_a_port_that_is_taken():
    with embedded_broker() as port, pytest.raises(UserError, match=str(port)):
        with embedded_broker(port):
            pass


def test_embedded_broker_sends_retained_messages_only_to_their_subscribers():
    with embedded_broker() as port, brokers.recorder(port, "theirs") as neighbour:
        for topic in "theirs", "ours":
            neighbour.publish(topic, "x", retain=True)
        with brokers.recorder(port, "ours") as seen:
            seen.wait_for("ours")
            assert [message.topic for message in seen.messages] == ["ours"]
