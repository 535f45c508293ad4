"""A relay on a pin."""

from machine import Pin

if False:  # typing only
    from loadstone.configuration import RelaySettings


class PinRelay:
    def __init__(self, settings: "RelaySettings") -> None:
        self._off = int(settings["active_low"])
        # The level is set before the pin becomes an output, so the relay does not click.
        self._pin = Pin(settings["pin"], Pin.OUT, value=self._off)

    def set(self, on: bool) -> None:
        self._pin.value(self._off ^ bool(on))

    def get(self) -> bool:
        """The level measured on the pin. It shows a shorted driver, but not a welded contact."""
        return self._pin.value() != self._off
