"""Runs the whole App, with the host as its clock. The other end is networked.py on the host.

Each line of standard input holds: whether to tick, uptime, time, how many messages must have
arrived (-1: do not wait), and then pins and their temperatures.
"""

import asyncio
import gc
import json
import select
import sys
import time

import simulated_pins

if False:  # typing only
    from typing import Any


class HostClock:
    app: "Any"

    def __init__(self) -> None:
        # asyncio's streams would take 2 KB of the heap that is being measured.
        self._input = select.poll()
        self._input.register(sys.stdin, select.POLLIN)
        self._take()

    def uptime_s(self) -> int:
        return self._order[1]

    def now_s(self) -> int:
        return self._order[2]

    async def next_tick(self) -> None:
        while True:
            since_ms = time.ticks_ms()
            app, expected = self.app, self._order[3]
            while expected >= 0 and not (
                app.online and app.session.received >= expected and app.idle
            ):
                if time.ticks_diff(time.ticks_ms(), since_ms) > 60000:
                    sys.exit("no contact with the broker, or a message was lost")
                await asyncio.sleep_ms(1)
            print("done %d %d" % (app.controller.healthy, app.session.published))
            # In lockstep nothing is due before the next order, so the whole process may sleep.
            while not self._input.poll(200 if expected >= 0 else 0):
                await asyncio.sleep_ms(1 if expected >= 0 else 20)
            self._take()
            if self._order[0]:
                return

    def _take(self) -> None:
        line = sys.stdin.buffer.readline()
        if not line:
            sys.exit()
        self._order = order = [int(word) for word in line.split()]
        for index in range(4, len(order), 2):
            simulated_pins.pins[order[index]] = order[index + 1]


def start() -> "Any":
    """Boots as main.py does, so that the heap is used as on a board."""
    gc.collect()
    gc.threshold(1024)

    from loadstone.app import App
    from loadstone.control.store import Store

    clock = HostClock()
    with open("config.json") as file:
        config = json.load(file)
    clock.app = app = App(config, simulated_pins, clock, Store("state.bin"))
    gc.threshold(8192)
    return app


app = start()
del start
asyncio.run(app.run())
