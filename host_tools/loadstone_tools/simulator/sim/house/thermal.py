"""Things that store heat: a layered water tank, and a floor or freezer as one mass."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from loadstone.units import SLOT_S
from loadstone_tools.simulator.sim.data.scenario import TAP_C, Scenario

_LAYERS = 10
THERMOSTAT_LAYER = 1  # its pocket sits just above the element
CONDUCTION_PER_H = 0.04  # of the difference between two layers, through water and wall
_COP_PER_K = 0.025  # a heat pump's gain with the outdoor temperature, from its rating at 7 °C
_SENSOR_STEPS_PER_K = 16  # DS18B20


class HeatStore(ABC):
    """A heater or cooler under its own thermostat, in series with whatever switches it."""

    hysteresis_k: float
    empty_c: float  # the temperature at which `stored_wh` is 0

    def __init__(self, device: dict[str, Any], scenario: Scenario) -> None:
        self.name: str = device["name"]
        self.phase_mask: int = device["phase_mask"]
        self.rated_w: float = device["power_w"]
        self.sign = -1 if device["cooling"] else 1
        self.capacity_wh_per_k: float = device["capacity_wh_per_k"]
        self.comfort_c: float = device["comfort_cc"] / 100
        self.ambient_c: float = device["ambient_cc"] / 100
        self.thermostat_c: float = device["thermostat_cc"] / 100
        self.loss_w_per_k: float = device["loss_w"] / 40 * scenario.settings.standing_loss_factor
        self.has_sensor = scenario.has_sensor(device)
        # An owner turns the thermostat up only for a controller that measures the temperature.
        self.dial_c: float = device["max_cc"] / 100 if self.has_sensor else self.thermostat_c
        self.cop: float = device["cop_pct"] / 100
        cops = np.full(scenario.span.slots, self.cop)
        if self.cop > 1 and not device["cooling"]:
            cops = np.maximum(self.cop * (1 + _COP_PER_K * (scenario.outdoor_c - 7)), 1)
        self.cops: list[float] = cops.tolist()
        self.demand_wh: list[float] = scenario.heat_wh[self.name].tolist()
        self.calling = False  # whether the thermostat's contact is closed
        self.discomfort = 0.0  # summed since the start: Wh for a tank, kelvin-hours for a mass

    def power_w(self, command_w: float | None) -> float:
        """The power drawn now. Without a command, the thermostat is at its everyday setting."""
        setting_c = self.thermostat_c if command_w is None else self.dial_c
        below_k = self.sign * (setting_c - self._thermostat_reads_c())
        self.calling = below_k > (0 if self.calling else self.hysteresis_k)
        if not self.calling:
            return 0.0
        return self.rated_w if command_w is None else min(max(command_w, 0.0), self.rated_w)

    def step(self, command_w: float | None, slot: int, seconds: int) -> float:
        power_w = self.power_w(command_w)
        hours = seconds / 3600
        demand_wh = self.demand_wh[slot] * seconds / SLOT_S
        self._exchange(power_w * self.cops[slot] * hours, demand_wh, hours)
        return power_w

    @property
    def stored_wh(self) -> float:
        return self.stored_at_wh(self.level)

    @property
    def worth_wh(self) -> float:
        """The electricity that the stored heat stands for."""
        return self.stored_wh / self.cop

    def stored_at_wh(self, temperature_c: float) -> float:
        return self.sign * (temperature_c - self.empty_c) * self.capacity_wh_per_k

    def readings(self) -> dict[str, int]:
        steps = round(self.sensor_c() * _SENSOR_STEPS_PER_K)
        return {"temperature_cc": steps * 100 // _SENSOR_STEPS_PER_K}

    @property
    @abstractmethod
    def level(self) -> float:
        """The mean temperature."""

    @abstractmethod
    def _thermostat_reads_c(self) -> float: ...

    @abstractmethod
    def sensor_c(self) -> float: ...

    @abstractmethod
    def _exchange(self, heat_wh: float, demand_wh: float, hours: float) -> None: ...


class Tank(HeatStore):
    """Cold water enters at the bottom, beside the element, and hot water leaves at the top."""

    hysteresis_k = 5.0

    def __init__(self, device: dict[str, Any], scenario: Scenario) -> None:
        super().__init__(device, scenario)
        self.empty_c = device["cold_cc"] / 100
        self.tap_c = min(TAP_C, self.comfort_c)
        # Bottom first. The list is replaced, never changed, so a shallow copy of a tank is safe.
        self.layers_c = [self.thermostat_c - self.hysteresis_k / 2] * _LAYERS
        self._layer_wh_per_k = self.capacity_wh_per_k / _LAYERS
        self.sensor_layer = min(device["sensor_height_pct"] * _LAYERS // 100, _LAYERS - 1)

    @property
    def level(self) -> float:
        return sum(self.layers_c) / _LAYERS

    def _thermostat_reads_c(self) -> float:
        return self.layers_c[THERMOSTAT_LAYER]

    def sensor_c(self) -> float:
        return self.layers_c[self.sensor_layer]

    def _exchange(self, heat_wh: float, demand_wh: float, hours: float) -> None:
        layers = self._after_draw(demand_wh) if demand_wh else self.layers_c
        lost = self.loss_w_per_k * hours / self.capacity_wh_per_k
        shared = CONDUCTION_PER_H * hours
        kept = 1 - lost - 2 * shared
        from_room = lost * self.ambient_c
        padded = [layers[0], *layers, layers[-1]]
        layers = [
            kept * own + shared * (below + above) + from_room
            for below, own, above in zip(padded, layers, padded[2:], strict=False)
        ]
        # Warm water rises, and mixes with every layer above it that is colder.
        total = layers[0] + heat_wh / self._layer_wh_per_k
        mixed = 1
        while mixed < _LAYERS and total > layers[mixed] * mixed:
            total += layers[mixed]
            mixed += 1
        layers[:mixed] = [total / mixed] * mixed
        self.layers_c = layers

    def _after_draw(self, demand_wh: float) -> list[float]:
        """A mixing valve adds cold water to what is too hot. What is too cold lacks heat."""
        layers, cold_c = self.layers_c, self.empty_c
        while demand_wh > 1e-9:
            top_c = layers[-1]
            served_wh = self._layer_wh_per_k * (max(top_c, self.tap_c) - cold_c)
            share = min(demand_wh / served_wh, 1.0)
            demand_wh -= share * served_wh
            self.discomfort += share * self._layer_wh_per_k * max(self.tap_c - top_c, 0)
            layers = [
                own + share * (below - own)
                for below, own in zip([cold_c, *layers], layers, strict=False)
            ]
        return layers


class Mass(HeatStore):
    """A heated floor or, cooling, a freezer."""

    hysteresis_k = 0.5

    def __init__(self, device: dict[str, Any], scenario: Scenario) -> None:
        super().__init__(device, scenario)
        self.empty_c = self.comfort_c
        self._temperature_c = self.thermostat_c

    @property
    def level(self) -> float:
        return self._temperature_c

    def _thermostat_reads_c(self) -> float:
        return self._temperature_c

    def sensor_c(self) -> float:
        return self._temperature_c

    def _exchange(self, heat_wh: float, demand_wh: float, hours: float) -> None:
        lost_wh = self.loss_w_per_k * (self._temperature_c - self.ambient_c) * hours
        gained_wh = self.sign * (heat_wh - demand_wh) - lost_wh
        self._temperature_c += gained_wh / self.capacity_wh_per_k
        self.discomfort += max(self.sign * (self.comfort_c - self._temperature_c), 0) * hours
