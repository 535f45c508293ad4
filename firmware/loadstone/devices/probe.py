"""Decides whether a temperature can be believed."""

from loadstone._viper import const

if False:  # typing only
    from typing import Any

    from loadstone.devices.boiler import Boiler

_PATIENCE_S = const(60)
# Nothing changes this much between two readings, but a slow MQTT sensor may skip a bath.
_LEAP_CC = const(1500)


class Probe:
    def __init__(self, boiler: "Boiler", thermometer: "Any") -> None:
        self.boiler = boiler
        self.thermometer = thermometer
        self.value_cc: int | None = None
        self.missing_s = self.same_s = self.same_run_s = 0

    def read(self, elapsed_s: int, ran_s: int) -> "int | None":
        """The temperature in the tank's mK. A short gap is bridged with the last good value."""
        boiler = self.boiler
        last_cc = self.value_cc
        value_cc = (
            self.thermometer.read() if self.thermometer else boiler.reading(".temperature_cc")
        )
        fault = None
        if value_cc is None:
            fault = "temperature sensor gives no reading"
        elif not (-500 if boiler.sensor else -5000) <= value_cc <= 11000 or (
            last_cc is not None
            and elapsed_s < 30
            and abs(value_cc - last_cc) > _LEAP_CC
            and (self.thermometer or (value_cc - last_cc) * boiler.scale > 0)
        ):
            fault = "temperature sensor gives an implausible reading"
        elif value_cc == last_cc:
            # A store far from ambient always drifts, and so does one that is heated for long.
            now_mk = boiler.to_mk(value_cc)
            self.same_s = min(self.same_s + elapsed_s, 86400)
            self.same_run_s = min(self.same_run_s + ran_s, 86400)
            drifts = (boiler.sensor or boiler.too_hot) and now_mk - boiler.ambient_mk > 20000
            hidden_mk = now_mk * boiler.sensor // 8
            if (drifts and self.same_s > 21600) or (
                self.same_run_s // 900 > 8 + hidden_mk // boiler.heat_mk
                and self.same_s > (10800 if boiler.sensor else 43200)
            ):
                boiler.problem = "temperature sensor is stuck"
                return None
        else:
            self.same_s = self.same_run_s = 0

        if fault:
            self.missing_s = min(self.missing_s + elapsed_s, 86400)
            if self.missing_s >= _PATIENCE_S:
                boiler.problem = fault
                self.value_cc = None
        else:
            self.missing_s = 0
            self.value_cc = value_cc
        return None if self.value_cc is None else boiler.to_mk(self.value_cc)
