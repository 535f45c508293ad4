"""The home's devices while the controller does not run: off, or under their own thermostats."""

from array import array

from loadstone._viper import const
from loadstone.control.store import Store
from loadstone.hardware.board import Board
from loadstone.update import records

if False:  # typing only
    from typing import TypedDict

    from loadstone.configuration import RelaySettings, SensorSettings

    class Settings(TypedDict):
        """The host works these out: see its updater_settings.py."""

        name: str
        kind: str
        section: str
        relay: RelaySettings | None
        sensor: SensorSettings | None
        max_cc: int
        power_w: int  # in safe mode
        rest_s: int
        first_rest_s: int
        on: "list[list[str]]"  # each setpoint's topic and payload
        off: "list[list[str]]"


_MODES = ("auto", "boost", "off", "away")
_HYSTERESIS_CC = const(500)


class Load:
    def __init__(self, settings: "Settings", board: Board, safe_mode: bool) -> None:
        self.settings = settings
        saved = array("i", [0])
        Store(records.STATE).load({settings["section"]: saved})
        self.mode = _MODES[saved[0] & 3]
        # A tank that its owner switched off may be empty.
        self._wanted = safe_mode and settings["power_w"] > 0 and self.mode in _MODES[:2]
        relay, sensor = settings["relay"], settings["sensor"]
        self._relay = board.relay(relay) if relay else None
        self._thermometer = board.thermometer(sensor) if sensor and self._wanted else None
        self._rested_s = settings["first_rest_s"]
        self._too_hot = self.on = False

    def tick(self, uptime_s: int) -> None:
        temperature_cc = self._thermometer.read() if self._thermometer else None
        if temperature_cc is None:
            self._too_hot = False
        else:
            margin_cc = _HYSTERESIS_CC if self._too_hot else 0
            self._too_hot = temperature_cc >= self.settings["max_cc"] - margin_cc
        on = self._wanted and not self._too_hot and uptime_s >= self._rested_s
        if self.on and not on:
            self._rested_s = uptime_s + self.settings["rest_s"]
        self.on = on
        if self._relay:
            self._relay.set(on)

    def stop(self) -> None:
        self._wanted = self.on = False
        if self._relay:
            self._relay.set(False)
