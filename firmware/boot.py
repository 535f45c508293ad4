"""The watchdog first, then relays off: outputs keep their level through a reset.

This uses nothing of the loadstone package, so it works when the package is missing or broken.
It must not raise, or MicroPython would skip main.py.
"""


def _make_safe() -> None:
    from machine import WDT, Pin

    # From here on, whatever fails ends in a restart.
    WDT(timeout=30000)

    import json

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


try:
    _make_safe()
except Exception as error:
    print("cannot switch the relays off:", repr(error))
del _make_safe
