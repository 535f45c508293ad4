"""Finds the serial port of the board."""

from serial.tools import list_ports

from loadstone_tools.errors import UserError

# Espressif's own USB, and the Silicon Labs, WCH, FTDI and Prolific serial adapters.
_LIKELY_VENDORS = {0x303A, 0x10C4, 0x1A86, 0x0403, 0x067B}


def find_port() -> str:
    """The only candidate. Trying several could disturb a Zigbee stick or a meter cable."""
    usb = [port for port in list_ports.comports() if port.vid is not None]
    candidates = [port for port in usb if port.vid in _LIKELY_VENDORS] or usb
    if not candidates:
        raise UserError(
            "no USB serial port found. Plug the board in with a cable that carries data, "
            "or name its port with --port"
        )
    if len(candidates) > 1:
        listing = "".join(f"\n  {port.device}  {port.description}" for port in sorted(candidates))
        raise UserError(f"several serial ports could be the board. Choose with --port:{listing}")
    return candidates[0].device
