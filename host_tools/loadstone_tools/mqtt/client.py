"""How every host command reaches a broker: the shared options, and one way to connect."""

import os
import socket
import ssl
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from loadstone_tools.errors import UserError

PASSWORD_VARIABLE = "LOADSTONE_MQTT_PASSWORD"

BrokerOption = Annotated[
    str | None,
    typer.Option(
        "--broker", metavar="HOST:PORT", help="MQTT broker. The port is 1883, or 8883 with TLS."
    ),
]
UsernameOption = Annotated[
    str | None,
    typer.Option("--username", help=f"Broker login. The password is in ${PASSWORD_VARIABLE}."),
]
CaFileOption = Annotated[
    Path | None,
    typer.Option("--ca-file", help="Use TLS, and trust this certificate authority (PEM or DER)."),
]


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker(address: str, username: str | None = None, ca_file: Path | None = None) -> Broker:
    """The broker that --broker, --username, --ca-file and the environment describe."""
    if "@" in address:
        # The address is not repeated: it probably holds a password.
        raise UserError(f"--broker takes no login: use --username and ${PASSWORD_VARIABLE}")
    if address.startswith("mqtts://") and ca_file is None:
        raise UserError("--broker mqtts:// needs --ca-file, the authority to trust")
    text = address.strip().removeprefix("mqtt://").removeprefix("mqtts://").rstrip("/")
    host, colon, port = text.rpartition(":")
    if not colon or text.endswith("]"):
        host, port = text, "8883" if ca_file else "1883"
    plain_host = host and "/" not in host and (":" not in host or host.startswith("["))
    if not (plain_host and port.isdecimal() and 0 < int(port) < 65536):
        raise UserError(f"--broker {address!r} is not HOST or HOST:PORT (port 1 to 65535)")
    password = os.environ.get(PASSWORD_VARIABLE) if username else None
    return Broker(host.strip("[]"), int(port), username, password, ca_file)


@contextmanager
def connect(
    broker: Broker,
    *,
    subscriptions: Iterable[str] = (),
    on_message: Callable[[MQTTMessage], object] | None = None,
    on_connect: Callable[[Client], object] | None = None,
    will: tuple[str, str] | None = None,
    client_id: str = "",
    timeout_s: float = 15,
) -> Iterator[Client]:
    """A paho client that is logged in and subscribed (QoS 1), or else a UserError.

    It reconnects and resubscribes by itself. The callbacks run on paho's thread, `on_connect`
    after every connection. `will` is a topic and a payload, retained.
    """
    topics = list(subscriptions)
    settled = threading.Event()
    refusals: list[str] = []

    def connected(client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            refusals.append(
                f"refused the connection ({reason}): check --username and ${PASSWORD_VARIABLE}"
            )
        else:
            if topics:
                client.subscribe([(topic, 1) for topic in topics])
            if on_connect:
                on_connect(client)
        if reason.is_failure or not topics:
            settled.set()

    def subscribed(_client: Client, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        for topic, reason in zip(topics, reasons, strict=False):
            if reason.is_failure:
                refusals.append(f"refused the subscription to {topic}: check its ACL")
        settled.set()

    def closed(*_details: Any) -> None:
        if not settled.is_set():
            refusals.append("closed the connection: if that port is for TLS, give --ca-file")
            settled.set()

    client = Client(CallbackAPIVersion.VERSION2, client_id=client_id)
    client.on_connect = connected
    client.on_subscribe = subscribed
    client.on_disconnect = closed
    client.on_socket_open = _send_without_delay
    if on_message:
        client.on_message = lambda _client, _data, message: on_message(message)  # type: ignore[assignment]
    if will:
        client.will_set(*will, qos=1, retain=True)
    _open(client, broker, timeout_s)
    client.loop_start()
    try:
        if not settled.wait(timeout_s):
            raise UserError(f"broker {broker} did not answer within {timeout_s:g} s")
        if refusals:
            raise UserError(f"broker {broker} {refusals[0]}")
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def publish(
    client: Client, topic: str, payload: str | bytes, *, retain: bool = False, timeout_s: float = 15
) -> None:
    """Publish at QoS 1 and wait for the broker's acknowledgement. Not for use in a callback."""
    try:
        receipt = client.publish(topic, payload, qos=1, retain=retain)
        receipt.wait_for_publish(timeout_s)
    except (RuntimeError, ValueError) as error:
        raise UserError(f"cannot publish to {topic}: {error}") from None
    if not receipt.is_published():
        raise UserError(f"the broker did not acknowledge {topic} within {timeout_s:g} s")


def _open(client: Client, broker: Broker, timeout_s: float) -> None:
    if broker.username:
        client.username_pw_set(broker.username, broker.password)
    if broker.ca_file:
        client.tls_set_context(_trusting(broker.ca_file))
    client.connect_timeout = timeout_s
    client.reconnect_delay_set(1, 30)
    try:
        client.connect(broker.host, broker.port)
    except ssl.SSLCertVerificationError as error:
        raise UserError(f"broker {broker} is not trusted: {error.verify_message}") from None
    except (OSError, UnicodeError) as error:
        raise UserError(f"cannot reach broker {broker}: {error}") from None


def _trusting(ca_file: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        data = ca_file.read_bytes()
        # Dropping all but ASCII also reads PEM that an editor saved as UTF-16 or with a BOM.
        text = data.replace(b"\0", b"").decode("ascii", "ignore")
        pem = "\n".join(line.strip() for line in text.splitlines())
        context.load_verify_locations(cadata=pem if "-----BEGIN" in pem else data)
    except (ssl.SSLError, ValueError):
        raise UserError(f"{ca_file} is not a certificate in PEM or DER form") from None
    except OSError as error:
        raise UserError(f"cannot read {ca_file}: {error.strerror}") from None
    return context


def _send_without_delay(_client: Client, _data: Any, opened: Any) -> None:
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
