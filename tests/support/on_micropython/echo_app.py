"""The real App around a controller that echoes messages, and obeys words sent to `do`."""

import asyncio
import gc
import json
import sys
from binascii import crc32

from loadstone.net import link

with open("config.json") as file:
    config = json.load(file)
test = config["test"]
link.TIMEOUT_MS = test.get("timeout_ms", 60000)
PREFIX = "loadstone/t/"


def log(*event):
    sys.stdout.write(json.dumps(event) + "\n")


class Controller:
    prefix = PREFIX
    readings = None
    subscriptions = [PREFIX + "signal", PREFIX + "do", "meter"]

    def __init__(self, config, hardware, store, buffer, consume):
        self.healthy = True
        self.setpoints, self.reports = [], []
        self.order = None
        self.steps = 0
        self.planning = True

    def obeys(self, order):
        if self.order == order:
            self.order = None
            return True

    def receive(self, topic, buffer, start, end, retained):
        if isinstance(buffer, bytearray):
            payload = memoryview(buffer)[start:end]
            checksum = crc32(payload)
        else:
            # Window by window, as the firmware does: the heap may have no block for all of it.
            checksum = at = 0
            while at < end:
                payload = buffer.window(at)
                checksum = crc32(payload, checksum)
                at += len(payload)
        log("message", topic, end - start, checksum, retained)
        if topic == PREFIX + "signal":
            self.steps = 3
        elif topic == PREFIX + "do":
            self.order = str(payload, "utf-8")
            if self.obeys("starve receive"):
                raise MemoryError
            if self.obeys("starve receive while planning") and self.planning:
                raise MemoryError
            if self.obeys("sicken"):
                self.healthy = False
            if self.obeys("confirm time"):
                clock.boot_s = 1000
            if self.obeys("step time"):
                clock.boot_s += 7200
            if self.obeys("setpoint"):
                self.setpoints.append(("charger/amps", "16", True))
            if self.obeys("kill network"):
                # While the task waits to reconnect, nothing of its own catches an error.
                session.getrandbits = starve_once
                raise OSError
            if self.obeys("heap"):
                gc.collect()
                log("heap", gc.mem_alloc())

    def restart_plan(self):
        self.planning = False

    def tick(self, uptime_s, now_s):
        log("tick", app.online, app.idle, app.session.received, app.session.published)
        if self.obeys("fail tick"):
            raise ZeroDivisionError
        if self.obeys("interrupt tick"):
            raise KeyboardInterrupt

    def plan_step(self):
        if self.obeys("fail plan"):
            raise ZeroDivisionError
        if self.obeys("starve plan"):
            raise MemoryError
        if self.steps == 1:
            self.reports.append((PREFIX + "plan", memoryview(b"p" * 3000), True))
        self.steps = max(0, self.steps - 1)
        return self.steps > 0 or self.order == "plan for ever"

    def next_setpoint(self):
        return self.setpoints.pop(0) if self.setpoints else None

    def next_report(self):
        if self.obeys("starve report"):
            raise MemoryError
        if test.get("chatter"):
            return PREFIX + "chatter", bytes(60000), False
        return self.reports.pop(0) if self.reports else None

    def connected(self):
        log("connected")
        self.reports.append((PREFIX + "state", "caf\u00e9", True))

    def report_error(self, text):
        log("error", text)
        self.reports.append((PREFIX + "error", text, False))

    def safe_state(self):
        log("safe")


def starve_once(bits):
    session.getrandbits = lambda bits: 0
    log("network task died")
    raise MemoryError


class Hardware:
    def feed_watchdog(self):
        log("fed")


class Clock:
    boot_s = test.get("boot_s", 1000)
    ticks = 0

    def uptime_s(self):
        return self.ticks

    def now_s(self):
        if self.ticks == test.get("confirm_at"):
            self.boot_s = 1000
        return None if self.boot_s is None else self.boot_s + self.ticks

    async def next_tick(self):
        await link.sleep_ms(test.get("tick_ms", 20))
        self.ticks += 1


class SlowNameServer:
    """Takes the place of `socket` in link: no look-up ends, and none leaves this process."""

    AF_INET = 0

    def getaddrinfo(*arguments):
        import time

        log("looking up")
        time.sleep(600)


if test.get("slow_dns"):
    link.socket = SlowNameServer

# The class Module has the one attribute that app.py imports.
sys.modules["loadstone.control.controller"] = type("Module", (), {"Controller": Controller})
from loadstone import app as app_module  # noqa: E402
from loadstone.broker import session  # noqa: E402

clock = Clock()
app = app_module.App(config, Hardware(), clock, None)
asyncio.run(app.run())
