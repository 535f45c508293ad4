"""Feeds messages to the parsers and reports what came of each. Runs under both interpreters."""

import binascii
import json
import sys

from loadstone.home.now import Now
from loadstone.messages import commands, numbers, readings, scan, signal, times
from loadstone.messages.spool import Spool

SLOT = 69024
READINGS = [
    {
        "name": name,
        "topic": "t",
        "path": path,
        "decimals": 2,
        "multiply": 1,
        "divide": 1,
        "offset": 0,
        "one_of": None,
        "max_age_s": 60,
    }
    for name, path in (("bare", []), ("deep", ["price", 1]))
]


def outcome(kind, payload):
    # A parser that strays outside the message finds more digits there, and gives itself away.
    buffer = bytearray(b"77" + payload + b'77"]}')
    start, end = 2, 2 + len(payload)
    if kind == "json":
        return scan.skip(buffer, scan.blank(buffer, start, end), end, None) - start
    if kind == "number":
        return [numbers.number(buffer, start, end, decimals, 0) for decimals in (-2, 0, 5)]
    if kind == "moment":
        return times.moment(memoryview(buffer)[start:end])
    if kind == "reading":
        meter = readings.Readings()
        each = [meter.add(settings, Now([0])) for settings in READINGS]
        meter.accept("t", buffer, start, end, False)
        return [reading.get() for reading in each]
    if kind == "spooled":
        buffer = Spool(bytearray(420))
        buffer.write(payload)
    receiver = signal.Signal()
    try:
        if kind == "command":
            return commands.parse(buffer, start, end)
        receiver.accept(buffer, start, end, SLOT)
    except ValueError as error:
        json.dumps(str(error)).encode()  # it must be fit to publish
        assert list(receiver.price) == list(signal.Signal().price) and receiver.slot == 0
        return "refused"
    finally:
        if kind == "spooled":
            buffer.close()
    return [list(receiver.price), list(receiver.limit_w or ()), receiver.weight]


if __name__ == "__main__":
    for line in sys.stdin:
        kind, digits = line.split(":")
        payload = binascii.unhexlify(digits.strip())
        print(json.dumps(outcome(kind, payload)))
