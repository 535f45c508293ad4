"""The parsers against Python's json, decimal and datetime, on seeded and damaged messages."""

import functools
import json
import os
import random
import re
from datetime import UTC, datetime, timedelta, timezone
from decimal import ROUND_HALF_UP, Context, Decimal
from pathlib import Path

import pytest

from loadstone.messages import numbers, scan, series
from loadstone.units import EPOCH_UNIX_S, SLOTS, UNSET
from support import parser_driver
from support.range_check import range_checked

# For a longer run: LOADSTONE_FUZZ_COUNT=50000.
COUNT = int(os.environ.get("LOADSTONE_FUZZ_COUNT", 1500))
NOW = EPOCH_UNIX_S + parser_driver.SLOT * 900
EXACT = Context(prec=20000, Emax=10**17, Emin=-(10**17), rounding=ROUND_HALF_UP)
SPLINTERS = [bytes([byte]) for byte in b'{}[]",:\\ \n\t\0-+.eE019uZT\x1f\x7f\xc3\xff']
SPLINTERS += [b"null", b"true", b"\\u00", b"\\ud800", b"1e999", b"[" * 16, b"9" * 12, b"NaN"]


def damage(rng, payload):
    data = bytearray(payload)
    for _ in range(rng.choice([0, 0, 1, 1, 2, 4])):
        at = rng.randint(0, len(data))
        data[at : at + rng.choice([0, 0, 1, 1, 3, 999])] = rng.choice([b"", rng.choice(SPLINTERS)])
    return bytes(data)


def spell(rng, value):
    style = rng.choice([(",", ":"), (", ", ": "), ("\r\n\t,", " : ")])
    return json.dumps(value, separators=style, ensure_ascii=rng.random() < 0.5).encode()


def any_value(rng, depth=0):
    if depth < 4 and rng.random() < 0.5:
        items = [any_value(rng, depth + 1) for _ in range(rng.randrange(4))]
        return rng.choice([items, {rng.choice(["price", "", 'é"\\']): item for item in items}])
    return rng.choice([None, True, False, 0, -17, 2.5e-9, 1e22, "", "a/\n\b😀", rng.random()])


def any_number(rng):
    def digits():
        return "".join(rng.choices(rng.choice(["0123456789", "09", "45"]), k=rng.randrange(12)))

    whole = rng.choice([digits(), digits()[:2], str(2**30 - rng.randrange(4)), "10737.4182"])
    exponent = rng.choice(["", "", f"e{rng.randint(-12, 12)}", f"E+{digits()}", f"e-{digits()}"])
    return rng.choice(["", "-", "+"]) + whole + rng.choice(["", "." + digits()]) + exponent


def any_moment(rng):
    seconds = rng.randint(915148800, 2777068800) + rng.choice([0, 0, 0.25, 0.5, 0.999])
    zone = timezone(timedelta(minutes=rng.choice([0, 0, 60, -210, 345, 840])))
    moment = datetime.fromtimestamp(seconds, zone)
    text = moment.isoformat(rng.choice("T "), rng.choice(["minutes", "seconds", "milliseconds"]))
    month_end = f"{text[:8]}{rng.randint(28, 32)}{text[10:]}"
    spellings = [text, text.replace("+00:00", "Z"), text[:-3] + text[-2:], month_end]
    return rng.choice([*map(json.dumps, spellings), str(seconds), f"{seconds:.12e}"])


def any_signal(rng):
    count = rng.choice([1, 2, 3, 5, 60])
    fields = {
        "start": NOW + 900 * rng.randint(-8, 8) + rng.choice([0, 0, 0, 195 * 900]),
        "step_s": rng.choice([900, 1800, 3600]),
        "price": [round(rng.uniform(-20, 20), rng.randrange(8)) for _ in range(count)],
    }
    optional = {
        "per": rng.choice(["kWh", "MWh"]),
        "limit_w": rng.choice([100000, [rng.randrange(9000) for _ in range(count)]]),
        "weight": rng.random(),
        "other": any_value(rng),
    }
    items = [*fields.items(), *rng.sample(sorted(optional.items()), rng.randrange(4))]
    return dict(rng.sample(items, len(items)))


def any_long_signal(rng):
    """Strings, white space and lists that run across the windows in which a spool is read."""
    fields = any_signal(rng)
    text = "".join(rng.choices('ab "\\\né😀', k=rng.choice([1, 300, 900])))
    items = [*fields.items(), (text[: rng.choice([4, 999])], [text, any_value(rng), 1.5e-7] * 2)]
    payload = spell(rng, dict(rng.sample(items, len(items))))
    at = rng.choice([found.start() for found in re.finditer(rb"[][{},]", payload)])
    return payload[:at] + b" " * rng.randrange(900) + payload[at:]


def any_command(rng):
    departure = rng.choice(["07:30", "schedule", json.loads(any_moment(rng))])
    return {"mode": "boost", "departure": departure, "target_kwh": rng.uniform(0, 250)}


@functools.cache
def messages(kind):
    rng = random.Random(kind)
    make = {
        "json": lambda: spell(rng, any_value(rng)),
        "number": lambda: any_number(rng).encode(),
        "moment": lambda: any_moment(rng).encode(),
        "signal": lambda: spell(rng, any_signal(rng)),
        "spooled": lambda: any_long_signal(rng),
        "command": lambda: spell(rng, any_command(rng)),
        "reading": lambda: spell(rng, rng.choice([any_signal, any_value])(rng)),
    }[kind]
    payloads = [
        damage(rng, make()) for _ in range(COUNT // 3 if kind in ("signal", "spooled") else COUNT)
    ]
    if kind == "json":
        payloads += [b"[" * depth + b"]" * depth for depth in (16, 17, 8000)]
        payloads += [b'{"":' * depth + b"0" + b"}" * depth for depth in (16, 17)]
    if kind == "moment":  # it is only ever given valid JSON
        payloads = [each.strip() for each in payloads if load(each) is not INVALID]
    return payloads


INVALID = object()


def load(payload):
    """What strict JSON makes of it, with exact numbers and at most 16 levels."""
    text = payload.decode("latin-1")
    depth = 0
    for bracket in re.findall(r"[][{}]", re.sub(r'"(\\.|[^"\\])*"', "", text)):
        depth += 1 if bracket in "[{" else -1
        if depth > 16:
            return INVALID
    try:
        return json.loads(text, parse_float=decimal, parse_int=Decimal, parse_constant=int)
    except ValueError:
        return INVALID


def scaled(value, decimals):
    if not isinstance(value, Decimal):
        return UNSET
    value = EXACT.scaleb(value, decimals).to_integral_value(context=EXACT)
    return int(value) if UNSET < value < -UNSET else UNSET


def decimal(text):
    match = re.fullmatch(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))(?:[eE]([-+]?[0-9]+))?", text)
    return match and Decimal(f"{match[1]}e{max(-99999, min(99999, int(match[2] or 0)))}")


def board_time(value):
    pattern = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[-+]\d\d(:?[0-5]\d)?)"
    if isinstance(value, str) and re.fullmatch(pattern, value.upper()):
        leap = value[16:19] == ":60"
        try:
            moment = datetime.fromisoformat(
                f"{value[:17]}59{value[19:]}" if leap else value.upper()
            )
            since = moment - datetime(1970, 1, 1, tzinfo=UTC)
        except ValueError:
            return UNSET
        value = Decimal(since // timedelta(microseconds=1)) / 10**6 + leap
    elif isinstance(value, str):
        value = decimal(value)
    if isinstance(value, Decimal) and 946684800 <= value < 2745532800:
        return int(value.to_integral_value(ROUND_HALF_UP)) - EPOCH_UNIX_S
    return UNSET


def check_json(payload, end):
    accepted = end >= 0 and not payload[end:].strip(b" \t\r\n")
    assert end <= len(payload) and accepted == (load(payload) is not INVALID)
    return accepted


def check_number(payload, values):
    assert values == [scaled(decimal(payload.decode("latin-1")), places) for places in (-2, 0, 5)]
    return values[1] != UNSET


def check_moment(payload, seconds):
    assert seconds == board_time(load(payload))
    return seconds != UNSET


def check_signal(payload, result):
    assert result == expected_signal(payload)
    return result != "refused"


def expected_signal(payload):
    fields = load(payload)
    if not payload.strip(b" \t\r\n"):
        return [[UNSET] * SLOTS, [], 5000]
    if not isinstance(fields, dict):
        return "refused"
    fields = {"per": "kWh", "weight": Decimal("0.05")} | {
        key: value for key, value in fields.items() if value is not None
    }
    start, prices, limits = (
        board_time(fields.get("start")),
        fields.get("price"),
        fields.get("limit_w"),
    )
    step_ms, weight = scaled(fields.get("step_s"), 3), scaled(fields["weight"], 5)
    if not isinstance(prices, list) or fields["per"] not in ("kWh", "MWh") or start == UNSET:
        return "refused"
    prices = [scaled(price, 5 if fields["per"] == "kWh" else 2) for price in prices]
    if limits is not None:
        limits = limits if isinstance(limits, list) else [limits] * len(prices)
        limits = [scaled(limit, 0) for limit in limits]
        if len(limits) != len(prices) or not all(0 <= limit <= 100000 for limit in limits):
            return "refused"
    if step_ms not in (900000, 1800000, 3600000) or not 0 <= weight <= 10**6:
        return "refused"
    first = (start + 60) // 900 - parser_driver.SLOT
    steps = [(slot - first) * 900000 // step_ms for slot in range(SLOTS)]
    outliers = [abs(price) for price in prices if abs(price) > 2 * 10**6]
    if len(outliers) > len(prices) / 4 or max(outliers, default=0) > 2 * 10**7:
        return "refused"
    if not set(steps) & set(range(len(prices))):
        return "refused"
    prices = [max(-2 * 10**6, min(price, 2 * 10**6)) for price in prices]

    def spread(values):
        return [values[step] if 0 <= step < len(values) else UNSET for step in steps]

    return [spread(prices), spread(limits) if limits else [], weight]


def check_command(payload, command):
    if command != "refused" and command:
        fields = load(payload)
        assert len(command) == len(fields)
        assert command.get("target_wh", UNSET) == scaled(fields.get("target_kwh"), 3)
        assert command.get("departure_s", UNSET) == board_time(fields.get("departure"))
    return command != "refused"


def check_reading(payload, values):
    document = load(payload)
    if isinstance(document, Decimal):
        assert values[0] == {UNSET: None}.get(scaled(document, 2), scaled(document, 2))
    prices = document.get("price") if isinstance(document, dict) else None
    value = prices[1] if isinstance(prices, list) and len(prices) > 1 else None
    if isinstance(value, bool):
        value = Decimal(value)
    elif isinstance(value, str):
        value = decimal(value.strip())
    assert values[1] == {UNSET: None}.get(scaled(value, 2), scaled(value, 2))
    return values[1] is not None


CHECKS = {
    "json": check_json,
    "number": check_number,
    "moment": check_moment,
    "signal": check_signal,
    "spooled": check_signal,
    "command": check_command,
    "reading": check_reading,
}


def check_all(kind, outcomes):
    accepted = 0
    for payload, outcome in zip(messages(kind), outcomes, strict=True):
        try:
            accepted += CHECKS[kind](payload, outcome)
        except AssertionError as error:
            error.add_note(f"message: {payload!r}")
            raise
    assert 0.1 < accepted / len(outcomes) < 0.95, "the messages must reach both outcomes"


@pytest.mark.parametrize("kind", CHECKS)
def test_with_32_bit_and_bounds_checks(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with range_checked(scan, numbers, series):
        outcomes = [parser_driver.outcome(kind, each) for each in messages(kind)]
    check_all(kind, outcomes)


@pytest.mark.parametrize("kind", CHECKS)
def test_under_micropython(kind, micropython):
    lines = "".join(f"{kind}:{payload.hex()}\n" for payload in messages(kind))
    printed = micropython(Path(parser_driver.__file__).read_text(), stdin=lines)
    check_all(kind, [json.loads(line) for line in printed.splitlines()])
