"""Runs the whole App, with the host as its clock. The other end is networked.py on the host.

Each line of standard input holds: whether to tick, uptime, time, how many messages must have
arrived (-1: do not wait), and then pins and their temperatures.
"""

import asyncio
import json
import sys
import time

import simulated_pins

from loadstone.app import App
from loadstone.net.mqtt import BUFFER_BYTES


class HostClock:
    app: App

    def __init__(self) -> None:
        self._input = asyncio.StreamReader(sys.stdin.buffer)
        self._take(sys.stdin.buffer.readline())

    def uptime_s(self) -> int:
        return self._order[1]

    def now_s(self) -> int:
        return self._order[2]

    async def next_tick(self) -> None:
        while True:
            since_ms = time.ticks_ms()
            app, expected = self.app, self._order[3]
            while expected >= 0 and not (app.online and app.received >= expected and app.idle):
                if time.ticks_diff(time.ticks_ms(), since_ms) > 60000:
                    sys.exit("no contact with the broker, or a message was lost")
                await asyncio.sleep_ms(1)
            print("done %d %d" % (app.controller.healthy, app.published))
            self._take(await self._input.readline())
            if self._order[0]:
                return

    def _take(self, line: bytes) -> None:
        if not line:
            sys.exit()
        self._order = order = [int(word) for word in line.split()]
        for index in range(4, len(order), 2):
            simulated_pins.pins[order[index]] = order[index + 1]


def start() -> App:
    buffer = bytearray(BUFFER_BYTES)
    clock = HostClock()
    with open("config.json") as file:
        clock.app = App(json.load(file), simulated_pins, clock, None, buffer)
    return clock.app


asyncio.run(start().run())
