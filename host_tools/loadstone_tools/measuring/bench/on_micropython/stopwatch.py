"""Prints the microseconds that the firmware's tasks take between two turns of one more task.

The first line is the yardstick: 10,000 turns of a loop in bytecode that adds to a variable.
"""

import asyncio
import time

_WORTH_PRINTING_US = 30

try:
    _scheduler = open("/proc/self/schedstat", "rb")
except OSError:
    _scheduler = None


def _queued_us() -> int:
    """How long other processes have kept this one waiting, where Linux tells."""
    if not _scheduler:
        return 0
    _scheduler.seek(0)
    return int(_scheduler.read(64).split()[1]) // 1000


def _yardstick_us() -> int:
    start_us = time.ticks_us()
    total = 0
    for number in range(10000):
        total += number
    return time.ticks_diff(time.ticks_us(), start_us)


async def _watch() -> None:
    print("us", min(_yardstick_us() for _ in range(20)))
    while True:
        queued_us = _queued_us()
        gap_us = 0
        while gap_us < _WORTH_PRINTING_US:
            start_us = time.ticks_us()
            await asyncio.sleep_ms(0)
            gap_us = time.ticks_diff(time.ticks_us(), start_us)
        print("us", max(0, gap_us - _queued_us() + queued_us))


asyncio.create_task(_watch())
