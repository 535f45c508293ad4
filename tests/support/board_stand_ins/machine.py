"""Stands in for an ESP32's `machine`. Put this folder on MICROPYPATH."""

levels = {}  # pin number -> driven level
stuck = {}  # pin number -> the level that a fault holds it at
analog_mv = {}  # pin number -> its voltage
PWRON_RESET, HARD_RESET, WDT_RESET, SOFT_RESET = 1, 2, 3, 5
last_reset = PWRON_RESET
on_change = None  # called with the pin number and its new level


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP = 1, 3, 7, 2

    def __init__(self, number, mode=None, pull=None, value=None):
        if not 0 <= number <= 48:
            raise ValueError("invalid pin")
        self.number = number
        if pull == Pin.PULL_UP:
            levels.setdefault(number, 1)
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


class Timer:
    """It never fires by itself."""

    period_ms = callback = None

    def __init__(self, number):
        pass

    def init(self, period, callback):
        Timer.period_ms, Timer.callback = period, callback


class RTC:
    last_set = None
    note = b""

    def datetime(self, fields):
        RTC.last_set = fields

    def memory(self, note=None):
        if note is None:
            return RTC.note
        if len(note) > 2048:
            raise ValueError("buffer too long")
        RTC.note = bytes(note)


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, atten):
        self.number = pin.number

    def read_uv(self):
        return analog_mv.get(self.number, 1650) * 1000


class Counter:
    pulses = 0

    def __init__(self, unit, pin):
        pass

    def value(self, new):
        count, Counter.pulses = Counter.pulses, new
        return count


class UART:
    waiting = b""

    def __init__(self, port, baudrate, tx, rx):
        assert baudrate == 9600

    def any(self):
        return len(UART.waiting)

    def readinto(self, space):
        space[:], UART.waiting = UART.waiting[: len(space)], UART.waiting[len(space) :]


def reset_cause():
    return last_reset


def reset():
    raise SystemExit


streams = [b""]  # the last bytes sent to an addressable LED


def bitstream(pin, encoding, timing, data):
    streams[0] = data
