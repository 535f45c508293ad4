"""Stands in for an ESP32's `network`.

It joins nothing until a test sets `access_point`, so no test reaches a time server by accident.
"""

STA_IF = 0
access_point = None  # (ssid, password) of the network in range
attempts = 0
name = "mpy-esp32"
_active = False
_wanted = None


def hostname(new):
    global name
    name = new


class WLAN:
    def __init__(self, interface):
        pass

    def active(self, on):
        global _active
        _active = on

    def disconnect(self):
        global _wanted
        _wanted = None

    def connect(self, ssid, password):
        global _wanted, attempts
        if _wanted or not _active:
            raise OSError("Wifi Internal State Error")
        _wanted = (ssid, password)
        attempts += 1

    def isconnected(self):
        return _wanted is not None and _wanted == access_point
