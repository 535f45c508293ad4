"""A heat pump's two SG-Ready contacts, driven as one relay."""

from loadstone._viper import const

if False:  # typing only
    from typing import Any

    from loadstone.devices.device import Device

_BLOCK_S = const(7200)


class SgReady:
    """On is "encouraged". Off is "blocked" for two hours, then "normal" for as long.

    The standard allows two hours of blocking at a time. Without a plan, and after a fault, both
    contacts are open and the heat pump runs by its own controls.
    """

    def __init__(self, device: "Device", settings: "dict[str, Any]", hardware: "Any") -> None:
        self.device = device
        self.block = hardware.relay(settings["sg_ready"]["block"])
        self.boost = hardware.relay(settings["sg_ready"]["boost"])

    def set(self, on: bool) -> None:
        device = self.device
        block = not on and device.home.planned and not device.problem
        block = block and device.held_s // _BLOCK_S % 2 == 0 and device.held_s < 86400
        # Open before closing: both closed would mean "forced".
        if not block:
            self.block.set(False)
        self.boost.set(on)
        if block:
            self.block.set(True)

    def get(self) -> bool:
        return self.boost.get()
