"""Pins for a simulated board: relays print their changes, and the host sets the thermometers."""

if False:  # typing only
    from typing import Any

pins: "dict[int, Any]" = {}


class _Pin:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self._number = settings["pin"]

    def set(self, on: bool) -> None:
        if bool(on) != self.get():
            pins[self._number] = bool(on)
            print("relay %d %d" % (self._number, on))

    def get(self) -> bool:
        return pins.get(self._number, False)

    def read(self) -> "int | None":
        return pins.get(self._number)


relay = thermometer = _Pin


def feed_watchdog() -> None:
    pass
