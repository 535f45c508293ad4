"""What a device needs of the board. For the type checker: import it only under `if False`."""

from collections.abc import Callable
from typing import Protocol

from loadstone.configuration import RelaySettings, SensorSettings


class Relay(Protocol):
    def set(self, on: bool) -> None: ...

    def get(self) -> bool:
        """The level that is measured on its pin."""


class Monitor(Protocol):
    """What a relay whose settings have a `monitor` knows besides."""

    fault: str | None  # why it holds itself open
    measured_w: int | None


class Thermometer(Protocol):
    def read(self) -> int | None:
        """In hundredths of a degree, without waiting. None if there is no sound value."""


class Hardware(Protocol):
    def relay(self, settings: RelaySettings) -> Relay: ...

    def thermometer(self, settings: SensorSettings) -> Thermometer: ...

    def contact(self, pin: int) -> Callable[[], bool]:
        """Reads whether a contact joins this pin to ground."""
