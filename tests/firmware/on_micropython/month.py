"""Thirty days of the App against a broker, each with a long signal and a lost connection.

To be quick, it ticks each quarter-hour for two hours a day, and otherwise every two hours.
Prints the live heap, the slots with a price and the home's problem at the end of each day.
"""

import asyncio
import gc
import json

# Shortens the waits between reconnects. It must come before the firmware is loaded.
asyncio.sleep_ms = lambda delay_ms: asyncio.core.sleep_ms(min(delay_ms, 1))
START_S = 735 * 86400


class World:
    """The clock, the hardware, the relay and the probe."""

    uptime = on = 0

    def uptime_s(self):
        return self.uptime

    def now_s(self):
        return START_S + self.uptime

    def feed_watchdog(self):
        pass

    def relay(self, settings):
        return self

    thermometer = relay

    def set(self, on):
        self.on = on

    def get(self):
        return self.on

    def read(self):
        return 4200 + self.uptime // 900 % 23 * 100

    async def next_tick(self):
        home = app.controller
        while not (app.online and app.idle):
            await asyncio.sleep_ms(0)
        day, second = divmod(self.uptime, 86400)
        if second == 900:
            send_signal(self.now_s() + 1704067200, day)
        elif second == 1800:
            app.session._client._stream.close()
        elif second == 79200:
            gc.collect()
            problem = home.reports.problem if home.reports.problem != "no meter reading" else None
            print(json.dumps([gc.mem_alloc(), home.prices.known_slots, problem]))
            if day == 29:
                raise SystemExit
        self.uptime += 900 if second < 7200 else 7200
        with open("readings.txt") as file:
            for line in file:
                topic, payload = line.split("\t")
                home.receive(topic, payload.encode(), 0, len(payload), False)


def send_signal(start_s, day):
    topic = app.controller.prefix + "signal"
    spool = app.session._spool(topic)
    spool.write(b'{"start":%d,"step_s":900,"price":[' % start_s)
    for slot in range(400):
        spool.write(b"%de-3, " % (abs(slot % 96 - 48) * 6 + (slot + day) * 7919 % 90))
    spool.write(b"0]}")
    app.session._receive(topic, spool, spool.length, False)
    spool.close()


def start():
    gc.collect()
    gc.threshold(1024)
    from loadstone.app import App
    from loadstone.control.store import Store

    world = World()
    with open("config.json") as file:
        return App(json.load(file), world, world, Store("state.bin"))


app = start()
del start
gc.threshold(8192)
asyncio.run(app.run())
