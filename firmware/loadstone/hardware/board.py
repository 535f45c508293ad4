"""The board's relays, sensors and watchdog, as the controller sees them."""

from machine import WDT, Pin

from loadstone._viper import const

if False:  # typing only
    from typing import Any

# Room for the slowest things that cannot yield: a TLS handshake step and a flash write.
_WATCHDOG_MS = const(30000)


class Relay:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._off = int(settings["active_low"])
        # The level is set before the pin becomes an output, so the relay does not click.
        self._pin = Pin(settings["pin"], Pin.OUT, value=self._off)

    def set(self, on: bool) -> None:
        self._pin.value(self._off ^ bool(on))

    def get(self) -> bool:
        """The level measured on the pin. It shows a shorted driver, but not a welded contact."""
        return self._pin.value() != self._off


class Board:
    """Starts the watchdog, which nothing can stop again."""

    def __init__(self) -> None:
        self.feed_watchdog = WDT(timeout=_WATCHDOG_MS).feed
        self._relays: list[Relay] = []

    def power(self, pins: "list[int]") -> None:
        """Switch on the pins that supply sensors."""
        for pin in pins:
            Pin(pin, Pin.OUT, value=1)

    def relay(self, settings: "dict[str, Any]") -> Relay:
        self._relays.append(Relay(settings))
        return self._relays[-1]

    def relays_off(self) -> None:
        for relay in self._relays:
            relay.set(False)

    def thermometer(self, settings: "dict[str, Any]") -> "Any":
        from loadstone.hardware.ds18b20 import Thermometer

        return Thermometer(Pin(settings["pin"]))
