"""Real brokers on loopback, and a client that records what they deliver."""

import getpass
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker, free_port

KINDS = ("amqtt", "mosquitto")
PATIENCE_S = 60


def wait_until(condition, what="the condition", timeout_s=PATIENCE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.01)
    return value


def mosquitto_program(name="mosquitto"):
    """The path of one of Mosquitto's programs. Skips the test where it is not installed."""
    found = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


@contextmanager
def mosquitto(folder, *, port=None, users=None, acl=None, settings=()):
    """Yield the port of a Mosquitto. `users` maps names to passwords; `acl` is the file's text."""
    port = port or free_port()
    lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {port} {LOOPBACK}"]
    lines += [f"allow_anonymous {'false' if users else 'true'}", *settings]
    if users:
        passwords = folder / "passwords"
        passwords.write_text("".join(f"{name}:{secret}\n" for name, secret in users.items()))
        passwords.chmod(0o600)
        subprocess.run([mosquitto_program("mosquitto_passwd"), "-U", passwords], check=True)
        lines.append(f"password_file {passwords}")
    if acl:
        (folder / "acl").write_text(acl)
        lines.append(f"acl_file {folder / 'acl'}")
    config, log = folder / f"mosquitto-{port}.conf", folder / f"mosquitto-{port}.log"
    config.write_text("\n".join(lines) + "\n")
    with log.open("w") as output:
        process = subprocess.Popen([mosquitto_program(), "-c", config], stderr=output)

    def listening():
        assert process.poll() is None, log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, port)) == 0

    try:
        wait_until(listening, "Mosquitto to listen")
        yield port
    finally:
        process.kill()
        process.wait()


def broker(kind, folder, port=None):
    """A context manager that yields the port of a broker of one of the KINDS."""
    return embedded_broker(port) if kind == "amqtt" else mosquitto(folder, port=port)


class Recorder:
    """Keeps paho's messages (.topic, .payload, .retain) in order of arrival."""

    def __init__(self):
        self.messages = []
        self.client = None
        self._lock = threading.Lock()

    def record(self, message):
        with self._lock:
            self.messages.append(message)

    def clear(self):
        with self._lock:
            self.messages.clear()

    def payloads(self, topic):
        with self._lock:
            return [message.payload for message in self.messages if message.topic == topic]

    def wait_for(self, topic, matches=lambda payload: True, timeout_s=PATIENCE_S):
        """The latest matching payload on `topic`, whether it came before this call or after."""
        return wait_until(lambda: list(filter(matches, self.payloads(topic))), topic, timeout_s)[-1]

    def publish(self, topic, payload, retain=False):
        mqtt.publish(self.client, topic, payload, retain=retain, timeout_s=PATIENCE_S)


@contextmanager
def recorder(port, *topics, host=LOOPBACK, **login):
    """Yield a Recorder of `topics` (default: all). `login`: username, password, ca_file."""
    result = Recorder()
    with mqtt.connect(
        mqtt.Broker(host, port, **login),
        subscriptions=topics or ["#"],
        on_message=result.record,
        timeout_s=PATIENCE_S,
    ) as result.client:
        yield result
