"""A board's /boot.py, which chooses between the two folders that a version can lie in."""

from typing import Any

FOLDERS = ("/loadstone-a", "/loadstone-b")

# It knows the relays itself, so that they open even if the folder is damaged. If it raises,
# MicroPython skips main.py, and the watchdog restarts the board.
_LAUNCHER = """\
# Loadstone launcher, version 2. Written by `loadstone deploy`.
try:
    import machine
    machine.WDT(timeout=30000)
    for pin, off in {relays}:
        machine.Pin(pin, machine.Pin.OUT, value=off)
except Exception as error:
    print(repr(error))
{enter}try:
    execfile("boot.py")
except Exception as error:
    print(repr(error))
"""


def entering(folder: str) -> str:
    """Code after which MicroPython finds main.py, the package and its files in `folder`."""
    return f'import os, sys\nos.chdir("{folder}")\nsys.path.insert(0, "{folder}")\n'


def launcher(folder: str, config: dict[str, Any]) -> bytes:
    relays = [
        (relay["pin"], int(relay["active_low"]))
        for device in config["devices"]
        for relay in (device["relay"], *(device.get("sg_ready") or {}).values())
        if relay
    ]
    return _LAUNCHER.format(relays=tuple(relays), enter=entering(folder)).encode()


def folder_of(boot_file: bytes) -> str | None:
    """The folder that a launcher of any version starts. None for another project's boot.py."""
    return next((folder for folder in FOLDERS if f'"{folder}"'.encode() in boot_file), None)
