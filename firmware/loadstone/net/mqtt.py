"""A small MQTT 3.1.1 client: clean sessions, QoS 0 and 1, one fixed receive buffer.

One task owns a client and makes one call at a time. No call blocks the event loop, and every wait
ends within link.TIMEOUT_MS. After any exception, close the client and connect again.
"""

import socket
import struct

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.net import link

if False:  # typing only
    from collections.abc import Callable
    from typing import Protocol

    from loadstone.configuration import MqttSettings
    from loadstone.net.link import Bytes, Stream

    class Holder(Protocol):
        def write(self, piece: memoryview) -> None: ...
        def close(self) -> None: ...


LONGEST_BYTES = const(16384)
_TOPIC_BYTES = const(256)
_WAIT_POLL_MS = const(20)

_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_PINGREQ = const(0xC0)
_PINGRESP = const(0xD0)
_KIND_BITS = const(0xF0)
_RETAIN = const(0x01)
_QOS_1 = const(0x02)
_QOS_2 = const(0x04)
_ID_BYTES = const(2)
# A length is sent in digits of seven bits, the lowest first.
_DIGIT_BITS = const(0x7F)
_MORE_DIGITS = const(0x80)

_CLEAN_WITH_RETAINED_WILL = const(0x2E)
_HAS_USERNAME = const(0x80)
_HAS_PASSWORD = const(0x40)
_BAD_LOGIN = const(4)
_NOT_AUTHORISED = const(5)


def _encoded(text: "str | Bytes") -> "Bytes":
    return text.encode() if isinstance(text, str) else text


def _field(text: str) -> bytes:
    encoded = text.encode()
    return struct.pack(">H", len(encoded)) + encoded


class Client:
    """Calls `on_message(topic, holder, length, retained)`. The holder is usually the buffer.

    For a longer payload, `on_long(topic)` may return a holder with `write` and `close`.
    `on_error(text)` hears of a message that was dropped or a subscription that was refused.
    A payload is left in the socket for as long as `must_wait(topic)`, if that is set.
    """

    must_wait: "Callable[[str], bool] | None" = None
    _roots: object = None

    def __init__(
        self,
        settings: "MqttSettings",
        buffer: bytearray,
        on_message: "Callable[[str, bytearray | Holder, int, bool], None]",
        on_long: "Callable[[str], Holder | None]",
        on_error: "Callable[[str], None]",
    ) -> None:
        self.settings = settings
        self.buffer = buffer
        self._on_message = on_message
        self._on_long = on_long
        self._on_error = on_error
        self._byte = bytearray(1)
        self._stream: Stream = None  # type: ignore[assignment]
        self._packet_id = self._awaited = self._ping_ms = 0

    @seldom
    def load_roots(self) -> None:
        """Call this early: they take 2 KB in one piece, which a heap in use may not have."""
        if self.settings["ca_file"] and not self._roots:
            from loadstone.net.tls import trusting

            self._roots = trusting(self.settings["ca_file"])

    @seldom
    async def connect(self, prefix: str) -> None:
        """Log in as the home with these topics. The will is a retained `offline` as its status."""
        await self._open_stream()
        await self._log_in(prefix[:-1].replace("/", "-"), prefix + "status")

    async def _open_stream(self) -> None:
        settings = self.settings
        address = await link.resolve(settings["host"], settings["port"])
        self._stream = sock = socket.socket()
        await link.connect(sock, address)
        if settings["ca_file"]:
            from loadstone.net.tls import wrap

            self.load_roots()
            self._stream = wrap(sock, settings["host"], self._roots)
        elif not hasattr(sock, "readinto"):
            # CPython: the file keeps the connection open until it is closed too.
            self._stream = sock.makefile("rwb", 0)
            sock.close()

    async def _log_in(self, client_id: str, status_topic: str) -> None:
        settings = self.settings
        flags = _CLEAN_WITH_RETAINED_WILL
        body = _field(client_id) + _field(status_topic) + _field("offline")
        if settings["username"]:
            flags |= _HAS_USERNAME
            body += _field(settings["username"])
            if settings["password"]:
                flags |= _HAS_PASSWORD
                body += _field(settings["password"])
        head = b"\0\4MQTT\4" + struct.pack(">BH", flags, settings["keepalive_s"])
        await self._send(_CONNECT, head, body, _CONNACK)
        code = self.buffer[1]
        if code:
            login = _BAD_LOGIN <= code <= _NOT_AUTHORISED
            raise OSError("%s refused (code %d)" % ("login" if login else "connection", code))
        self._ping_ms = link.ticks_ms()

    def close(self) -> None:
        """Leave without DISCONNECT, so that the broker publishes the will."""
        stream, self._stream = self._stream, None  # type: ignore[assignment]
        if stream:
            try:
                stream.close()
            except OSError:
                pass

    @seldom
    async def subscribe(self, topic: str) -> None:
        await self._send(_SUBSCRIBE, self._next_id(), _field(topic) + b"\1", _SUBACK)
        if self.buffer[2] > 1:
            self._on_error("the broker refused the subscription to " + topic)

    async def publish(self, topic: str, payload: "str | Bytes", retain: bool, qos: int = 0) -> None:
        """At QoS 1, returns once the broker has acknowledged."""
        head = _field(topic)
        if qos:
            head += self._next_id()
        await self._send(_PUBLISH | qos << 1 | retain, head, _encoded(payload), qos and _PUBACK)

    def ping_is_due(self) -> bool:
        """Twice a keepalive period. A half-open connection then times out."""
        waited_ms = link.ticks_diff(link.ticks_ms(), self._ping_ms)
        return 2 * waited_ms >= self.settings["keepalive_s"] * 1000

    async def ping(self) -> None:
        self._ping_ms = link.ticks_ms()
        await self._send(_PINGREQ, b"", b"", _PINGRESP)

    def has_packet(self) -> bool:
        """Whether one has begun to arrive. If so, `take_packet` must be the next call."""
        count = self._stream.readinto(self._byte)
        if count == 0:
            raise OSError("connection closed")
        return count is not None

    async def take_packet(self) -> None:
        kind = self._byte[0]
        length = await self._read_length()
        if kind & _KIND_BITS == _PUBLISH and not kind & _QOS_2:
            await self._receive(kind, length)
            return
        expected = 0 if kind == _PINGRESP else _ID_BYTES + (kind == _SUBACK)
        if kind and kind == self._awaited and length == expected:
            buffer = self.buffer
            await link.transfer(self._stream.readinto, memoryview(buffer)[:length])
            if kind in (_CONNACK, _PINGRESP) or buffer[0] << 8 | buffer[1] == self._packet_id:
                self._awaited = 0
                return
        raise OSError("malformed packet")

    async def _read_length(self) -> int:
        byte = self._byte
        length = 0
        for shift in 0, 7, 14, 21:
            await link.transfer(self._stream.readinto, byte)
            length |= (byte[0] & _DIGIT_BITS) << shift
            if not byte[0] & _MORE_DIGITS:
                return length
        raise OSError("malformed packet")

    async def _receive(self, kind: int, length: int) -> None:
        read, view = self._stream.readinto, memoryview(self.buffer)
        id_bytes = kind & _QOS_1
        await link.transfer(read, view[: min(length, 2)])
        topic_bytes = view[0] << 8 | view[1]
        payload_bytes = length - 2 - topic_bytes - id_bytes
        if payload_bytes < 0:
            raise OSError("malformed packet")

        topic = None
        if topic_bytes <= _TOPIC_BYTES:
            await link.transfer(read, view[:topic_bytes])
            topic = str(view[:topic_bytes], "utf-8")
        else:
            await self._pass_on(topic_bytes, None)
        await link.transfer(read, view[:id_bytes])
        packet_id = bytes(view[:id_bytes])
        while topic and self.must_wait and self.must_wait(topic):
            await link.sleep_ms(_WAIT_POLL_MS)

        # The topic has passed through the buffer, so all of it is left for the payload.
        if topic and payload_bytes <= len(view):
            await link.transfer(read, view[:payload_bytes])
            self._on_message(topic, self.buffer, payload_bytes, bool(kind & _RETAIN))
        elif topic and payload_bytes <= LONGEST_BYTES and (holder := self._on_long(topic)):
            try:
                await self._pass_on(payload_bytes, holder)
                self._on_message(topic, holder, payload_bytes, bool(kind & _RETAIN))
            finally:
                holder.close()
        else:
            self._on_error(
                "dropped %d bytes on %s: at most %d are allowed, 16384 in a signal or forecast "
                "(6 such an hour), and 256 in a topic"
                % (payload_bytes, topic or "a topic", len(view))
            )
            await self._pass_on(payload_bytes, None)
        if packet_id:
            await self._send(_PUBACK, packet_id, b"", 0)

    async def _pass_on(self, count: int, holder: "Holder | None") -> None:
        while count:
            piece = memoryview(self.buffer)[:count]
            await link.transfer(self._stream.readinto, piece)
            if holder:
                holder.write(piece)
            count -= len(piece)
            await link.sleep_ms(0)

    def _next_id(self) -> bytes:
        self._packet_id = self._packet_id % 0xFFFF + 1
        return struct.pack(">H", self._packet_id)

    async def _send(self, kind: int, head: bytes, body: "Bytes", answer: int) -> None:
        """Send a packet. If it calls for an `answer`, handle what arrives until that is there."""
        packet = bytearray((kind,))
        length = len(head) + len(body)
        while length > _DIGIT_BITS:
            packet.append(length & _DIGIT_BITS | _MORE_DIGITS)
            length >>= 7
        packet.append(length)
        packet += head
        await link.transfer(self._stream.write, packet)
        await link.transfer(self._stream.write, body)
        if answer:
            self._awaited = answer
            since_ms = link.ticks_ms()
            while self._awaited:
                busy = self.has_packet()
                if busy:
                    await self.take_packet()
                if self._awaited:
                    await link.pause(since_ms, busy)
