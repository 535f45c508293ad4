"""Stands in for an ESP32's `machine`. Put this folder on MICROPYPATH."""

levels = {}  # pin number -> driven level
stuck = {}  # pin number -> the level that a fault holds it at
on_change = None  # called with the pin number and its new level


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP = 1, 3, 7, 2

    def __init__(self, number, mode=None, pull=None, value=None):
        if not 0 <= number <= 48:
            raise ValueError("invalid pin")
        self.number = number
        if mode == Pin.OUT:
            # Without a value, the pin drives whatever its register held: low after power-on.
            self.value(levels.get(number, 0) if value is None else value)

    def value(self, level=None):
        if level is None:
            return stuck.get(self.number, levels.get(self.number, 0))
        if levels.get(self.number) != level:
            levels[self.number] = int(level)
            if on_change:
                on_change(self.number, int(level))


class WDT:
    timeout_ms = None
    feeds = 0

    def __init__(self, id=0, timeout=5000):
        WDT.timeout_ms = timeout

    def feed(self):
        WDT.feeds += 1


class RTC:
    last_set = None

    def datetime(self, fields):
        RTC.last_set = fields


def reset():
    raise SystemExit
