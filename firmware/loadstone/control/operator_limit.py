"""The grid operator's limit: while it is on, the devices together take no more than a set power."""

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import OperatorLimitSettings
    from loadstone.devices.device import Device
    from loadstone.devices.pins import Hardware
    from loadstone.devices.room import Room
    from loadstone.home.reading import Reading


class OperatorLimit:
    """It counts as part of the fuse, so neither comfort nor a minimum run overrides it."""

    def __init__(
        self, settings: "OperatorLimitSettings", hardware: "Hardware", signal: "Reading"
    ) -> None:
        self._power_w = settings["power_w"]
        self._inverted = settings["inverted"]
        self._read: Callable[[], int | None] = signal.get
        if settings["pin"] is not None:
            self._read = hardware.contact(settings["pin"])
        self._on = self._binds = False
        self._left_w = 0

    def observe(self) -> None:
        value = self._read()
        # A limit does not end because its messages do.
        if value is not None:
            self._on = bool(value) != self._inverted

    def begin(self) -> None:
        self._left_w = self._power_w

    def allow(self, room: "Room") -> None:
        self._binds = self._on and self._left_w < room.fuse_w
        if self._binds:
            room.fuse_w = self._left_w

    def book(self, device: "Device", kept_w: int) -> None:
        self._left_w = max(0, self._left_w - max(0, kept_w))
        if self._binds and device.reason == "fuse limit":
            device.reason = "grid operator's limit"
