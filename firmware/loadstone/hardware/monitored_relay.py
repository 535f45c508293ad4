"""A relay with a thermistor beside it and a meter that pulses with its load: a Shelly Plus 1PM's.

It opens by itself when it is too hot or overloaded, whatever the controller asks.
"""

import asyncio
import time

from machine import ADC, Counter, Pin

from loadstone._viper import const
from loadstone.hardware.relay import PinRelay

if False:  # typing only
    from loadstone.configuration import RelaySettings

_SAMPLE_MS = const(1000)
# One sample may be noise, or a compressor's start.
_SAMPLES_TO_TRIP = const(2)
_REST_SAMPLES = const(600)
# An overload that keeps coming back needs a person.
_MOST_OVERLOADS = const(3)


class MonitoredRelay(PinRelay):
    """`fault` says why it is held open. `measured_w` is None until a second after each switch."""

    def __init__(self, settings: "RelaySettings") -> None:
        super().__init__(settings)
        monitor = settings["monitor"]
        self._thermistor = ADC(Pin(monitor["thermistor_pin"]), atten=ADC.ATTN_11DB)
        # The voltage falls as the board warms.
        self._too_hot_mv: int = monitor["too_hot_mv"]
        self._cooled_mv: int = monitor["cooled_mv"]
        self._broken_mv: int = monitor["broken_mv"]
        self._pulses = Counter(0, Pin(monitor["meter_pin"], Pin.IN))
        self._mj_per_pulse: int = monitor["mj_per_pulse"]
        self._most_w: int = monitor["most_w"]
        # Otherwise the meter sees only a contactor's coil.
        self._carries_load: bool = monitor["carries_load"]
        self._counted_ms = time.ticks_ms()
        self._closed = self._switched = False
        self._hot_samples = self._heavy_samples = self._rest_samples = self._overloads = 0
        self.fault: str | None = None
        self.measured_w: int | None = None

    def set(self, on: bool) -> None:
        on = bool(on) and not self.fault
        if on != self._closed:
            self._closed, self._switched = on, True
            self.measured_w = None
        super().set(on)

    async def watch(self) -> None:
        try:
            while True:
                await asyncio.sleep_ms(_SAMPLE_MS)
                self.sample()
        except Exception:
            self._cut_out("relay cut-outs failed")
            raise

    def thermistor_mv(self) -> int:
        return self._thermistor.read_uv() // 1000

    def sample(self) -> None:
        level_mv = self.thermistor_mv()
        self._check_heat(level_mv)
        self._check_load(self._meter_w())
        if self._rest_samples:
            self._rest_samples -= 1
        elif self._cooled_mv < level_mv < self._broken_mv and self._overloads < _MOST_OVERLOADS:
            self.fault = None

    def _meter_w(self) -> int:
        now_ms = time.ticks_ms()
        elapsed_ms = max(1, time.ticks_diff(now_ms, self._counted_ms))
        power_w = self._pulses.value(0) * self._mj_per_pulse // elapsed_ms
        self._counted_ms = now_ms
        if self._carries_load and not self._switched:
            self.measured_w = power_w
        self._switched = False
        return power_w

    def _check_heat(self, level_mv: int) -> None:
        sound = self._too_hot_mv < level_mv < self._broken_mv
        self._hot_samples = 0 if sound else self._hot_samples + 1
        if self._hot_samples >= _SAMPLES_TO_TRIP:
            broken = level_mv >= self._broken_mv
            self._cut_out("relay's thermistor is broken" if broken else "relay is too hot")

    def _check_load(self, power_w: int) -> None:
        self._heavy_samples = self._heavy_samples + 1 if power_w > self._most_w else 0
        if self._heavy_samples == _SAMPLES_TO_TRIP:
            self._overloads += 1
            for_good = self._overloads >= _MOST_OVERLOADS
            self._cut_out(
                "relay is overloaded: off until a restart" if for_good else "relay is overloaded"
            )

    def _cut_out(self, fault: str) -> None:
        self.fault = fault
        self._rest_samples = _REST_SAMPLES
        self.set(False)
