"""The streaming parser against Python's own JSON reader, and against `loadstone prices`."""

import json
import random

import pytest

from loadstone.fetching import download
from loadstone.units import EPOCH_UNIX_S, UNSET
from loadstone_tools.config.prices import compile_prices
from loadstone_tools.config.schema import Prices
from loadstone_tools.feeds import ReadOptions, parse_prices
from support.price_services import AREAS, document, iso

START = 1_830_297_600
# Runs under both interpreters. A case is a source, a body, the size of its pieces and a first slot.
READER = """
import json
from binascii import unhexlify
from loadstone.fetching.json_stream import JsonStream
from loadstone.fetching.quotes import Quotes, by_slot

def walk(body, size, visit):
    stream, at = JsonStream(visit), 0
    while not stream.is_whole:
        piece = body[at : at + min(size, len(stream.space()))]
        if not piece:
            raise ValueError("cut short")
        stream.space()[: len(piece)] = piece
        stream.take(len(piece))
        at += len(piece)

def read(settings, body, size, slot):
    found = []
    try:
        if not settings:
            walk(body, size, lambda path, _, value: found.append([path, bytes(value).decode()]))
            return found
        quotes = Quotes(settings)
        walk(body, size, quotes.visit)
        return list(by_slot(quotes, slot, 1000000))
    except ValueError:
        return None

with open("cases.jsonl") as file:
    for line in file:
        settings, body, size, slot = json.loads(line)
        print(json.dumps(read(settings, unhexlify(body), size, slot)))
"""


@pytest.fixture
def read(micropython, tmp_path):
    def run(cases, start=START):
        rng, lines = random.Random(0), []
        for source, body in cases:
            settings = source and compile_prices(Prices(source=source, area=AREAS[source]))
            size = rng.choice([1, 2, 3, 7, 50, 255, 256])
            lines.append(json.dumps([settings, body.hex(), size, (start - EPOCH_UNIX_S) // 900]))
        (tmp_path / "cases.jsonl").write_text("\n".join(lines))
        return [json.loads(line) for line in micropython(READER).splitlines()]

    return run


def any_value(rng, depth=0):
    kind = rng.randrange(0 if depth < 5 else 2, 6 if depth else 2)
    if kind == 0:
        return [any_value(rng, depth + 1) for _ in range(rng.randrange(5))]
    if kind == 1:
        keys = rng.sample(["", "a", "[]", 'q"', "price", "é"], rng.randrange(5))
        return {key: any_value(rng, depth + 1) for key in keys}
    if kind == 2:
        return "".join(rng.choices('ab "\\{}[],:\né', k=rng.choice([0, 3, 20, 600])))
    return rng.choice([None, True, False, 0, -12, rng.uniform(-1, 1) * 10 ** rng.randrange(-9, 30)])


def leaves(value, path="$"):
    if isinstance(value, list):
        return [leaf for inner in value for leaf in leaves(inner, path + "[]")]
    if isinstance(value, dict):
        return [leaf for key in value for leaf in leaves(value[key], f"{path}.{key}")]
    return [(path, value)]


def test_every_value_is_found_wherever_the_pieces_end(read):
    rng = random.Random(1)
    values = [any_value(rng) for _ in range(300)]
    cases = [(None, json.dumps(value, indent=rng.choice([None, 2])).encode()) for value in values]
    for value, found in zip(values, read(cases), strict=True):
        for (path, leaf), (found_path, text) in zip(leaves(value), found, strict=True):
            assert found_path == path
            assert json.loads(text) == leaf or len(leaf) == 600


def mutated(rng, body):
    body = bytearray(body)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(body))
        bits = [b"", b'"', b"\\", b"[" * 20, b"}", b",", b"-", b"9" * 300, b"e9", b"null", b"\xff"]
        body[at : at + rng.choice([0, 1, 1, 9])] = rng.choice([*bits, b"%d" % rng.randrange(10)])
    return bytes(body)


def is_json(body):
    try:
        json.JSONDecoder().raw_decode(body.decode("latin-1").lstrip())
    except ValueError:
        return False
    return True


def test_a_mutated_reply_is_refused_or_gives_prices_in_range(read):
    rng = random.Random(2)
    sound = {one: json.dumps(document(one, START, [12.5, -3, None, 400])).encode() for one in AREAS}
    cases = [(source, mutated(rng, sound[source])) for source in list(AREAS) * 500]
    cases += [(one, sound[one][:end]) for one in AREAS for end in range(0, len(sound[one]), 5)]
    results = read(cases)
    assert 200 < results.count(None) < len(results) - 200
    for (_, body), prices in zip(cases, results, strict=True):
        if prices is not None:
            assert is_json(body), body
            assert all(price == UNSET or abs(price) <= 2_000_000 for price in prices)


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("energy-charts", "energycharts_de_2025-10-26_dst_15min.json"),
        ("awattar", "awattar_at_2024-05-12_negative.json"),
        ("awattar", "awattar_at_2024-10-27_dst.json"),
        ("octopus", "octopus_agile_2022-10-21.json"),
    ],
)
def test_recorded_replies_read_as_on_the_host(read, shared, source, name):
    body = (shared / "feeds" / name).read_bytes()
    series = parse_prices(body, ReadOptions())
    expected = [price * 1e5 for price in series.price for _ in range(series.step_s // 900)][:200]
    [prices] = read([(source, body)], series.start)
    assert [price for price in prices if price != UNSET] == pytest.approx(expected, abs=0.501)


def test_dates_in_a_request_are_the_calendar_s():
    for time_s in range(0, 34 * 365 * 86400, 23 * 3600):
        assert download._spelled(time_s, "iso") == iso(time_s + EPOCH_UNIX_S)
