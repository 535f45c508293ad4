"""Relays off first: outputs keep their level through a soft reset.

This uses nothing of the loadstone package, so it works when the package is missing or broken.
"""


def _relays_off() -> None:
    import json

    from machine import Pin

    with open("config.json") as file:
        devices = json.load(file)["devices"]
    for device in devices:
        contacts = device.get("sg_ready") or {}
        for relay in device.get("relay"), contacts.get("boost"), contacts.get("block"):
            try:
                if relay:
                    Pin(relay["pin"], Pin.OUT, value=int(relay["active_low"]))
            except Exception as error:
                print("cannot switch off", relay, error)


_relays_off()
del _relays_off
