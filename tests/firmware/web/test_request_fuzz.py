"""The request reader under MicroPython: against Python's own, and on damaged requests."""

import http.client
import io
import json
import random

import pytest

READER = """
import json
from loadstone.net.http_request import Request
from loadstone.web.access import Access

with open("cases.jsonl") as file:
    for line in file:
        raw, size = json.loads(line)
        raw, request = bytes.fromhex(raw), Request("phone", 1024)
        for at in range(0, len(raw), size):
            if not (request.whole or request.refusal):
                request.take_bytes(raw[at : at + size])
                assert len(request._unfinished) + len(request.body) <= 1024
        found = request.refusal and request.refusal[0]
        if request.whole:
            admitted = not Access("open-sesame").objection(request, 0)
            found = [request.verb, request.resource, request.headers, request.body.hex(), admitted]
        print(json.dumps(found))
"""
LOGIN = "Basic YTpvcGVuLXNlc2FtZQ=="
KEPT = {"Host": "loadstone-home.local", "Origin": "http://loadstone-home.local"}
KEPT |= {"Authorization": LOGIN, "Content-Type": "text/plain", "Sec-Fetch-Site": "same-origin"}
OTHERS = {"Cookie": "é=" + "x" * 3000, "Accept": "", "X-Host": "a: b", "Hos": "t"}


@pytest.fixture
def read(micropython, tmp_path):
    def run(requests, sizes=(1, 2, 3, 7, 100, 256)):
        rng = random.Random(0)
        lines = [json.dumps([raw.hex(), rng.choice(sizes)]) for raw in requests]
        (tmp_path / "cases.jsonl").write_text("\n".join(lines))
        return [json.loads(line) for line in micropython(READER).splitlines()]

    return run


def sound_request(rng, others=OTHERS):
    body = rng.randbytes(rng.choice([0, 1, 30, 1024]))
    headers = rng.sample([*KEPT.items(), *others.items()], rng.randrange(6))
    headers.append(("Content-Length", len(body)))
    rng.shuffle(headers)
    lines = [f"{rng.choice(['GET', 'POST'])} /{rng.choice(['', 'a/set', 'b?c=/d'])} HTTP/1.1"]
    for name, value in headers:
        lines.append(rng.choice([name, name.upper()]) + rng.choice([":", ":  "]) + str(value))
    return rng.choice(["\r\n", "\n"]).join([*lines, "", ""]).encode() + body


def test_sound_requests_are_read_as_python_reads_them(read):
    rng = random.Random(1)
    requests = [sound_request(rng) for _ in range(200)]
    for raw, found in zip(requests, read(requests), strict=True):
        stream = io.BytesIO(raw)
        verb, target, _ = stream.readline().decode().split()
        headers = {name.lower(): text for name, text in http.client.parse_headers(stream).items()}
        for name in OTHERS:
            headers.pop(name.lower(), None)
        assert found[:4] == [verb, target[1:].split("?")[0], headers, stream.read().hex()]


def test_damage_raises_nothing_admits_nobody_and_reads_alike_in_any_pieces(read):
    rng, requests = random.Random(2), []
    splinters = [b"", b"\n", b"\r\n\r\n", b":", b" ", b"\0", b"\xff", b"-", b"9" * 30, b"a" * 500]
    for _ in range(1000):
        raw = bytearray(sound_request(rng, {}))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(min(len(raw) + 1, 200))
            raw[at : at + rng.randrange(4)] = rng.choice([*splinters, rng.randbytes(2)])
        requests.append(bytes(raw))
    found = read(requests)
    assert found == read(requests, sizes=[256])
    assert {400, 413, 431, None} <= {each for each in found if not isinstance(each, list)}
    admitted = [each[2] for each in found if isinstance(each, list) and each[4]]
    assert admitted
    for headers in admitted:
        # Base64 skips what is not in its alphabet, and any user name will do.
        assert "cGVuLXNlc2FtZ" in "".join(filter(str.isalnum, headers["authorization"]))


def test_what_is_too_large_or_ambiguous_is_refused_before_its_end(read):
    head = b"POST /a HTTP/1.1\r\n"
    cases = {
        head + b"Content-Length: 1025\r\n\r\n": 413,
        head + b"Content-Length: -1\r\n\r\n": 400,
        head + b"Content-Length: 1\r\nContent-Length: 2\r\n": 400,
        head + b"Transfer-Encoding: chunked\r\n": 411,
        head + b"Origin: " + b"a" * 600 + b"\r\n": 431,
        head + b"Origin: %s\r\nHost: %s\r\n" % (b"a" * 300, b"a" * 300): 431,
        head + b"A: b\r\n" * 1400: 431,
        b"GET /" + b"a" * 8200: 431,
        b"\x16\x03\x01\x02\n": 400,
    }
    assert read(cases) == list(cases.values())
