"""Lets the computer be the controller's clock. The other end is day.py.

An order travels as a command, behind the readings that it needs: "@", the uptime, the time, the
probe's value and the relays' pins. The answer follows the last setpoint and report that the tick
led to, and holds the level of each pin.
"""

from time import sleep_ms, ticks_diff, ticks_ms

from machine import Pin
from onewire import OneWire

if False:  # typing only
    from typing import Any

# The probe's driver waits this long for a conversion, on the board's own clock.
_SHORTEST_STEP_MS = 760


def attach(controller: "Any", *names: str) -> None:
    """Takes the class, and what this build calls tick, plan_step, receive and next_report."""
    real_tick, real_step, real_receive, real_report = [getattr(controller, each) for each in names]
    pins = None
    planning = False
    ticked_ms = ticks_ms()

    def tick(self: "Any", uptime_s: int, now_s: "int | None") -> None:
        pass

    def step(self: "Any") -> bool:
        nonlocal planning
        planning = real_step(self)
        return planning

    def receive(self: "Any", topic: str, buffer: "Any", start: int, end: int, old: bool) -> None:
        nonlocal pins, planning, ticked_ms
        if not (topic.endswith("/set") and buffer[start] == ord("@")):
            return real_receive(self, topic, buffer, start, end, old)
        uptime_s, now_s, OneWire.value, *pins = map(int, bytes(buffer[start + 1 : end]).split())
        sleep_ms(max(0, _SHORTEST_STEP_MS - ticks_diff(ticks_ms(), ticked_ms)))
        real_tick(self, uptime_s, now_s)
        ticked_ms, planning = ticks_ms(), True

    def report(self: "Any") -> "Any":
        nonlocal pins
        message = real_report(self)
        if message or planning or pins is None:
            return message
        levels, pins = "".join([str(Pin(pin).value()) for pin in pins]), None
        return "board-test/ticked", levels, False

    for name, method in zip(names, (tick, step, receive, report)):
        setattr(controller, name, method)
