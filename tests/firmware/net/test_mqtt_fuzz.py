"""Seeded streams, sound and damaged, in random pieces: both runtimes must match a reference."""

import json
import random
import subprocess
import sys
from base64 import b64encode
from zlib import crc32

READER = """
import asyncio, json, sys
from binascii import a2b_base64, crc32
from loadstone.net import link, mqtt

async def at_once(delay_ms):
    pass

link.sleep_ms = at_once

class Stream:
    def __init__(self, data, piece):
        self.data, self.piece, self.calls, self.sent = memoryview(data), piece, 0, b""

    def readinto(self, view):
        self.calls += 1
        if self.calls % 3 == 0:
            return None
        count = min(len(view), len(self.data), self.piece)
        view[:count] = self.data[:count]
        self.data = self.data[count:]
        return count

    def write(self, view):
        self.sent += bytes(view[:1])
        return 1

class Holder:
    def __init__(self, topic):
        self.data = bytearray()
        self.write = self.data.extend

    def close(self):
        self.data = None

async def main():
    buffer = bytearray(2048)
    for line in open("streams.txt"):
        piece, text = line.split(":")
        events = []
        def message(topic, holder, length, retained):
            payload = buffer[:length] if holder is buffer else holder.data
            events.append([crc32(topic.encode()), crc32(payload), retained])
        client = mqtt.Client({}, buffer, message, Holder, lambda text: events.append("dropped"))
        client._stream = stream = Stream(a2b_base64(text), int(piece))
        try:
            while True:
                if client.has_packet():
                    await client.take_packet()
        except (OSError, UnicodeError):
            assert len(buffer) == 2048
            print(json.dumps([events, list(stream.sent)]))

asyncio.run(main())
"""


def publish_packet(rng):
    topic = rng.choice([b"a", b"loadstone/t/signal", "t\u00e9".encode(), b"x" * 256, b"y" * 257])
    size = rng.choice([0, 1, 120, 127, 128, 300] * 12 + [2048, 2049, 16384, 16385, 40000])
    qos = rng.randrange(2)
    body = len(topic).to_bytes(2) + topic + rng.randbytes(2 * qos + size)
    head, length = bytearray([0x30 | qos << 1 | rng.choice([0, 1, 8])]), len(body)
    while True:
        length, digit = divmod(length, 128)
        head.append(digit | bool(length) << 7)
        if not length:
            return head + body


def damaged(rng, packet):
    at = rng.randrange(min(len(packet), 8))
    packet[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(1), b"", b"\xff" * 5, b"\0"])
    return packet


def reference(data):
    """What a client should deliver and acknowledge, decoded from the whole stream at once."""
    events, sent = [], []
    while len(data) > 1 and data[0] >> 4 == 3 and data[0] & 6 < 4:
        digits = next((n for n, byte in enumerate(data[1:5], 1) if byte < 128), None)
        if digits is None:
            break
        length = sum((byte & 127) * 128**n for n, byte in enumerate(data[1 : 1 + digits]))
        flags, body, data = data[0], data[1 + digits :][:length], data[1 + digits + length :]
        topic_end = 2 + int.from_bytes(body[:2])
        start = topic_end + (flags & 2)
        if start > len(body):
            break
        topic = body[2:topic_end]
        if len(topic) <= 256 and topic.decode(errors="replace").encode() != topic:
            break
        if not 0 < len(topic) <= 256 or length - start > 16384:
            events.append("dropped")
        elif len(body) == length:
            events.append([crc32(topic), crc32(body[start:]), bool(flags & 1)])
        if flags & 2 and len(body) == length:
            sent += [0x40, 2, *body[topic_end:start]]
    return [events, sent]


def test_fuzzed_packets_are_delivered_dropped_or_end_the_connection(micropython, tmp_path):
    rng = random.Random(311)
    streams = []
    for _ in range(600):
        packets = [publish_packet(rng) for _ in range(rng.randint(1, 4))]
        data = b"".join(damaged(rng, p) if rng.random() < 0.3 else p for p in packets)
        streams.append(data[: rng.randint(1, len(data))] if rng.random() < 0.2 else data)
    streams += [rng.randbytes(rng.randint(1, 40)) for _ in range(200)]
    (tmp_path / "streams.txt").write_bytes(
        b"".join(
            b"%d:%s\n" % (rng.choice([1, 7, 1460]) + len(data) // 50, b64encode(data))
            for data in streams
        )
    )
    expected = [reference(data) for data in streams]
    assert sum("dropped" in events for events, _ in expected) > 50
    assert sum(len(sent) > 0 for _, sent in expected) > 200
    cpython = subprocess.check_output([sys.executable, "-c", READER], cwd=tmp_path, text=True)
    for output in cpython, micropython(READER):
        assert [json.loads(line) for line in output.splitlines()] == expected
