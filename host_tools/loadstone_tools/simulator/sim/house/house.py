"""The devices, the household and the roof behind one meter."""

import math
from collections.abc import Mapping

from loadstone_tools.simulator.sim.data.scenario import Scenario, is_tank
from loadstone_tools.simulator.sim.house.battery import Battery, GridSetpoint, SurplusOnly
from loadstone_tools.simulator.sim.house.car import Car
from loadstone_tools.simulator.sim.house.thermal import HeatStore, Mass, Tank

# Watts by device name. A device that is absent, or has None, looks after itself: a thermostat
# holds its setting, a car charges to its target and a battery balances the meter.
Commands = Mapping[str, float | None]
Device = HeatStore | Car | Battery

SOLAR = "(solar)"  # the key in `Commands` of a cap on production; no device can have this name
_LOAD_SHARES = {1: (1.0,), 3: (0.5, 0.3, 0.2)}
_OVERLOAD_TOLERANCE_W = 5  # meters report whole watts and milliamps


class House:
    """Call `readings`, decide, call `step`, and repeat until `finished`.

    Readings show the household and the sun of the coming step, with the devices still under
    their previous commands, as a meter would just before the controller acts.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        site = scenario.config["site"]
        self.time_s = scenario.span.start_s
        self.slot = 0
        self.volts: int = site["volts"]
        self.fuse_w: float = site["fuse_ma"] * self.volts / 1000 or math.inf
        self.load_shares = _LOAD_SHARES[site["phases"]]
        limit_w = site["export_limit_w"]
        self.export_limit_w: float = math.inf if limit_w is None else limit_w

        self.devices: dict[str, Device] = {}
        for device in scenario.config["devices"]:
            name = device["name"]
            if device["kind"] == "ev":
                self.devices[name] = Car(device, self.volts, scenario.sessions[name])
            elif device["kind"] == "battery":
                self.devices[name] = Battery(device)
            else:
                self.devices[name] = (Tank if is_tank(device) else Mass)(device, scenario)
        self.heat_stores = [each for each in self.devices.values() if isinstance(each, HeatStore)]
        self.cars = [each for each in self.devices.values() if isinstance(each, Car)]
        self.batteries = [each for each in self.devices.values() if isinstance(each, Battery)]
        self.phase_shares = {name: self._shares(each) for name, each in self.devices.items()}

        # Means over the last step.
        self.power_w = dict.fromkeys(self.devices, 0.0)
        self.load_w = self.solar_w = self.grid_w = 0.0
        self.overloaded = False  # a phase is over the fuse, and the devices add to it

        self._commands: Commands = dict.fromkeys(self.devices, 0.0)
        self._loads_w: list[float] = scenario.load_w.tolist()
        self._sunshine_w: list[float] = scenario.solar_w.tolist()
        for car in self.cars:
            car.come_and_go(self.time_s)

    @property
    def finished(self) -> bool:
        return self.slot >= self.scenario.span.slots

    def readings(self) -> dict[str, int]:
        """Everything that could be measured now, by the firmware's names for readings."""
        commands, load_w = self._commands, self._loads_w[self.slot]
        power_w = {each.name: each.power_w(commands.get(each.name)) for each in self.heat_stores}
        for car in self.cars:
            power_w[car.name] = car.power_w(commands.get(car.name))
        for battery in self.batteries:
            power_w[battery.name] = battery.power_w(self._battery_command_w(battery, power_w))
        solar_w = self._production_w(power_w)
        values = {"grid_w": round(load_w + sum(power_w.values()) - solar_w)}
        values["solar_w"] = round(solar_w)
        for number, phase_w in enumerate(self.phases_w(load_w, solar_w, power_w), 1):
            values[f"l{number}_w"] = round(phase_w)
            values[f"l{number}_ma"] = round(phase_w * 1000 / self.volts)
        for name, device in self.devices.items():
            values[f"{name}.power_w"] = round(power_w[name])
            for key, value in device.readings().items():
                values[f"{name}.{key}"] = value
        return values

    def step(self, commands: Commands, seconds: int) -> None:
        """Let `seconds` pass, within one quarter-hour."""
        self._commands, slot = commands, self.slot
        self.load_w = load_w = self._loads_w[slot]
        self.power_w = power_w = {}
        for store in self.heat_stores:
            power_w[store.name] = store.step(commands.get(store.name), slot, seconds)
        for car in self.cars:
            headroom_w = self._headroom_w(car) if car.session else 0
            power_w[car.name] = car.step(commands.get(car.name), seconds, headroom_w)
        for battery in self.batteries:
            power_w[battery.name] = battery.step(self._battery_command_w(battery, power_w), seconds)
        self.solar_w = self._production_w(power_w)
        self.grid_w = load_w + sum(power_w.values()) - self.solar_w
        self.overloaded = self._overloaded()

        self.time_s += seconds
        self.slot = self.scenario.span.slot(self.time_s)
        for car in self.cars:
            car.come_and_go(self.time_s)

    def phases_w(self, load_w: float, solar_w: float, power_w: Mapping[str, float]) -> list[float]:
        """Import on each phase. The household is spread unevenly, and solar evenly."""
        solar_w /= len(self.load_shares)
        phases = [load_w * share - solar_w for share in self.load_shares]
        for name, device_w in power_w.items():
            if device_w:
                for phase, share in self.phase_shares[name].items():
                    phases[phase] += device_w * share
        return phases

    def _shares(self, device: Device) -> dict[int, float]:
        phases = [n for n in range(len(self.load_shares)) if device.phase_mask >> n & 1]
        return dict.fromkeys(phases, 1 / len(phases))

    def _headroom_w(self, car: Car) -> float:
        household = self.phases_w(self.load_w, self._sunshine_w[self.slot], {})
        shares = self.phase_shares[car.name]
        return min((self.fuse_w - household[phase]) / share for phase, share in shares.items())

    def _battery_command_w(self, battery: Battery, others_w: Mapping[str, float]) -> float:
        command_w = self._commands.get(battery.name)
        if command_w is None or isinstance(command_w, GridSetpoint | SurplusOnly):
            spare_w = self._allowed_solar_w() - self._loads_w[self.slot] - sum(others_w.values())
            return (
                max(spare_w, 0)
                if isinstance(command_w, SurplusOnly)
                else spare_w + (command_w or 0)
            )
        return command_w

    def _allowed_solar_w(self) -> float:
        cap_w = self._commands.get(SOLAR)
        sunshine_w = self._sunshine_w[self.slot]
        return sunshine_w if cap_w is None else min(sunshine_w, max(cap_w, 0))

    def _production_w(self, power_w: Mapping[str, float]) -> float:
        """The inverter keeps to the export limit by itself."""
        usable_w = self._loads_w[self.slot] + sum(power_w.values()) + self.export_limit_w
        return min(self._allowed_solar_w(), max(usable_w, 0))

    def _overloaded(self) -> bool:
        if self.load_w + sum(map(abs, self.power_w.values())) <= self.fuse_w:
            return False
        household = self.phases_w(self.load_w, self.solar_w, {})
        whole = self.phases_w(self.load_w, self.solar_w, self.power_w)
        return any(
            phase_w > max(self.fuse_w, household_w) + _OVERLOAD_TOLERANCE_W
            for phase_w, household_w in zip(whole, household, strict=True)
        )
