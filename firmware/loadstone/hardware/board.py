"""The board's relays, sensors and watchdog, as the controller sees them."""

from machine import WDT, Pin

from loadstone._viper import const
from loadstone.hardware.relay import PinRelay

if False:  # typing only
    from collections.abc import Callable, Coroutine

    from loadstone.configuration import RelaySettings, SensorSettings
    from loadstone.devices.pins import Thermometer

# Room for the slowest things that cannot yield: a TLS handshake step and a flash write.
_WATCHDOG_MS = const(30000)


class Board:
    """Starts the watchdog, which nothing can stop again. Each of `watches` must run as a task."""

    def __init__(self) -> None:
        self.feed_watchdog = WDT(timeout=_WATCHDOG_MS).feed
        self.watches: list[Callable[[], Coroutine[object, None, None]]] = []
        self._relays: list[PinRelay] = []

    def power(self, pins: "list[int]") -> None:
        """Switch on the pins that supply sensors."""
        for pin in pins:
            Pin(pin, Pin.OUT, value=1)

    def relay(self, settings: "RelaySettings") -> PinRelay:
        if settings.get("monitor"):
            from loadstone.hardware.monitored_relay import MonitoredRelay

            monitored = MonitoredRelay(settings)
            self.watches.append(monitored.watch)
            self._relays.append(monitored)
        else:
            self._relays.append(PinRelay(settings))
        return self._relays[-1]

    def contact(self, pin: int) -> "Callable[[], bool]":
        level = Pin(pin, Pin.IN, Pin.PULL_UP)
        return lambda: not level.value()

    def relays_off(self) -> None:
        for relay in self._relays:
            relay.set(False)

    def thermometer(self, settings: "SensorSettings") -> "Thermometer":
        if settings.get("model") == "wts01":
            from loadstone.hardware.wts01 import Wts01

            return Wts01(settings["pin"])
        from loadstone.hardware.ds18b20 import Ds18b20

        return Ds18b20(Pin(settings["pin"]))
