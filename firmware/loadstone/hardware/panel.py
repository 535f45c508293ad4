"""The board's button and light. Neither needs a network."""

import asyncio
import time

from machine import Pin

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.devices.device import BOOST, MODE

if False:  # typing only
    from collections.abc import Callable
    from typing import Protocol

    from loadstone.configuration import PanelSettings
    from loadstone.control.controller import Controller

    class Running(Protocol):
        controller: Controller

        @property
        def online(self) -> bool: ...


_POLL_MS = const(30)
# One sample may be a bounce, or a spike from the relay. A long press is something leaning on it.
_SHORTEST_PRESS_POLLS = const(2)
_LONGEST_PRESS_POLLS = const(5000 // _POLL_MS)

# Each bit is a beat. They differ in rhythm, so that a light wired the other way still tells.
_BEAT_MS = const(128)
_BEATS = const(16)
_RUNNING = const(0b0000000000000001)
_BOOSTING = const(0b1111111111111010)
_OFFLINE = const(0b0000000011111111)
_FAULT = const(0b0101010101010101)


class Panel:
    def __init__(self, settings: "PanelSettings", app: "Running") -> None:
        self._app = app
        devices = app.controller.devices
        self._device = [each for each in devices if each.name == settings["device"]][0]
        self._wired = [each for each in devices if each.name in settings["wired"]]
        pin, light = settings["button_pin"], settings["light"]
        self._button = None if pin is None else Pin(pin, Pin.IN, Pin.PULL_UP)
        self._shine: Callable[[int], object] | None = None
        self._dark = 0
        if light:
            self._dark = int(light["active_low"])
            output = Pin(light["pin"], Pin.OUT, value=self._dark)
            self._shine = output.value
            if light["addressable"]:
                from loadstone.hardware.ws2812 import Ws2812

                self._shine = Ws2812(output).shine
        # A button that is down from the start is stuck, or no button.
        self._down_polls = _LONGEST_PRESS_POLLS

    async def watch(self) -> None:
        while True:
            self.poll(time.ticks_ms())  # type: ignore[arg-type]
            await asyncio.sleep_ms(_POLL_MS)

    def poll(self, now_ms: int) -> None:
        if self._shine:
            self._shine(self._pattern() >> now_ms // _BEAT_MS % _BEATS & 1 ^ self._dark)
        if self._button and not self._button.value():
            self._down_polls = min(self._down_polls + 1, _LONGEST_PRESS_POLLS)
            return
        if _SHORTEST_PRESS_POLLS <= self._down_polls < _LONGEST_PRESS_POLLS:
            # The new mode needs a new plan anyway, and the command may need the old one's heap.
            self._app.controller.restart_plan()
            self._press()
        self._down_polls = 0

    @seldom
    def _press(self) -> None:
        controller, device = self._app.controller, self._device
        mode = b"auto" if device.saved[MODE] == BOOST else b"boost"
        controller.receive(controller.prefix + device.name + "/set", mode, 0, len(mode), False)

    def _pattern(self) -> int:
        controller, online = self._app.controller, self._app.online
        # Offline, a device that is read or told over the network is bound to have a problem.
        for device in controller.devices if online else self._wired:
            if device.problem:
                return _FAULT
        if not controller.healthy or controller.saving.failed or controller.replanning.failures:
            return _FAULT
        if self._device.saved[MODE] == BOOST:
            return _BOOSTING
        return _RUNNING if online and not controller.reports.problem else _OFFLINE
