"""Builds the parts that one home needs, importing no others. It runs once, at boot."""

from loadstone._viper import const
from loadstone.control.replanning import Replanning
from loadstone.devices.device import Given
from loadstone.devices.everyday import SECTION, attach
from loadstone.home.now import Now
from loadstone.home.plan_status import PlanStatus
from loadstone.home.reading import Reading
from loadstone.home.tariff import Tariff
from loadstone.messages.reports import Reports
from loadstone.messages.signal import Signal
from loadstone.messages.writer import Writer
from loadstone.planning.site import Site
from loadstone.units import SLOTS, integers

if False:  # typing only
    from collections.abc import Callable
    from typing import Any

    from loadstone.configuration import Config, InverterSettings, OutputSettings, SteeringSettings
    from loadstone.control.guard import Guard
    from loadstone.devices.device import Device
    from loadstone.devices.pins import Hardware
    from loadstone.devices.solar import Curtailment
    from loadstone.messages.readings import Readings
    from loadstone.messages.setpoints import Sender, Source
    from loadstone.units import Integers

_CURTAIL_REFRESH_S = const(60)


def _device(settings: "Any", given: Given) -> "Device":
    if settings["kind"] == "ev" and (
        settings["min_wh"] or given.reading("charge_permille").exists()
    ):
        from loadstone.devices.car.watched import WatchedCar

        return WatchedCar(settings, given)
    if settings["kind"] == "ev":
        from loadstone.devices.car.car import Car

        return Car(settings, given)
    if settings["kind"] == "battery" and settings["takes"] == "mode":
        from loadstone.devices.mode_battery import ModeBattery

        return ModeBattery(settings, given)
    if settings["kind"] == "battery" and settings["takes"] == "grid":
        from loadstone.devices.grid_battery import GridBattery

        return GridBattery(settings, given)
    if settings["kind"] == "battery":
        from loadstone.devices.battery import Battery

        return Battery(settings, given)
    if settings["sensor"] or given.reading("temperature_cc").exists():
        from loadstone.devices.heat.boiler import Boiler

        return Boiler(settings, given)
    from loadstone.devices.heat.timed_boiler import TimedBoiler

    return TimedBoiler(settings, given)


def _levels(config: "Config") -> int:
    if any(settings["kind"] != "boiler" for settings in config["devices"]):
        from loadstone.solvers.meter import LEVELS

        return LEVELS
    return 0


class Assembly:
    """The parts, for the controller to take. One that the home has no use for is None."""

    def __init__(
        self, config: "Config", hardware: "Hardware", buffer: "bytearray | None", consume: bool
    ) -> None:
        self._config = config
        self._consume = consume
        self._hardware = hardware
        self.prefix = "loadstone/%s/" % config["id"]
        self.subscriptions = [self.prefix + "signal", self.prefix + "+/set"]
        self.now = Now(config["zone"])
        self._use_up(config["zone"])
        self.status = PlanStatus()
        self.site = Site(_levels(config), config.get("store_slots", SLOTS))
        self.signal = Signal()
        self.prices = Tariff(config["tariff"], self.now, self.site.buy, self.site.sell)
        self.sections: dict[str, Integers] = {"tariff": self.prices.saved}
        self.setpoints: list[Sender] = []
        self.devices: list[Device] = []
        self.readings: Readings | None = None
        self.guard: Guard | None = None
        self.curtailment: Curtailment | None = None

        self._add_readings()
        self._metered = any(name in self._by_name for name in ("grid_w", "l1_ma", "l1_w"))
        self._guarded = bool(
            self._metered
            or config["tariff"]["capacity_price"]
            or config["site"]["fuse_ma"]
            or config["site"]["operator_limit"]
            or len(config["devices"]) > 1
        )
        self._add_devices()
        writer = Writer(buffer)
        self.reports = Reports(
            self.prefix, writer, self.now, self.prices, self.status, self.devices
        )
        self.reports.firmware_version = config.get("firmware")
        self.replanning = Replanning(
            self.now, self.status, self.signal, self.prices, self.site, self.devices, self.reports
        )
        self._describe_site()
        if self._guarded:
            self._add_guard()
        if self._metered or config["site"]["solar_peak_w"]:
            self._add_household()
        if config["tariff"]["capacity_price"]:
            self._add_capacity()
        if steering := config["steering"]:
            self._add_steering(steering, writer)
        self._use_up(config)

    def _use_up(self, settings: "Any") -> None:
        """Emptying each part of the configuration at once lets the next objects fill its place."""
        if self._consume:
            settings.clear()

    def _add_readings(self) -> None:
        self._absent = Reading(self.now, None)
        self._by_name: dict[str, Reading] = {}
        if self._config["readings"]:
            from loadstone.messages.readings import Readings

            self.readings = readings = Readings()
            for each in self._config["readings"]:
                self._by_name[each["name"]] = readings.add(each, self.now)
            self.subscriptions.extend(readings.rules)
            self._combine_readings()
            self._use_up(self._config["readings"])
        for keepalive in self._config["keepalives"]:
            from loadstone.messages.keepalive import Keepalive

            kept = [self._by_name[name] for name in keepalive["readings"]]
            self.setpoints.append(Keepalive(keepalive, kept))

    def _combine_readings(self) -> None:
        by_name = self._by_name
        on_change = [
            by_name[each["name"]] for each in self._config["readings"] if "on_change" in each
        ]
        for name in ("grid", "l1", "l2", "l3"):
            if name + "_export_w" in by_name and name + "_w" in by_name:
                from loadstone.home.combined import Difference

                taken, given = by_name[name + "_w"], by_name[name + "_export_w"]
                siblings = on_change if taken in on_change and given in on_change else []
                by_name[name + "_w"] = Difference(self.now, taken, given, siblings)
        if "solar1_w" in by_name and "solar_w" not in by_name:
            from loadstone.home.combined import Total

            inverters = self._config["site"]["inverters"]
            by_name["solar_w"] = Total(self.now, [by_name[each["reading"]] for each in inverters])

    def _readings_of(self, prefix: str) -> "Callable[[str], Reading]":
        return lambda name: self._by_name.get(prefix + name, self._absent)

    def _given(self, prefix: str) -> Given:
        reading, volts = self._readings_of(prefix), self._config["site"]["volts"]
        return Given(
            self.now, self.prices, self.status, reading, self._hardware, volts, self._guarded
        )

    def _add_devices(self) -> None:
        # This order is the guard's priority: hot water, then the car, then cost.
        for kind in ("boiler", "ev", "battery"):
            for settings in self._config["devices"]:
                if settings and settings["kind"] == kind:
                    device = _device(settings, self._given(settings["name"] + "."))
                    self.devices.append(device)
                    self.sections[device.section] = device.saved
                    attach(device, settings["settings"])
                    self.sections[SECTION + device.name] = device.everyday
                    self.subscriptions.append(self.prefix + device.name + "/set")
                    outputs, refresh_s = settings["outputs"], settings["refresh_s"]
                    if settings["takes"] == "grid":
                        from loadstone.messages.grid_setpoints import GridSetpoints

                        grid = self._readings_of("")("grid_w")
                        self.setpoints.append(GridSetpoints(device, grid, outputs, refresh_s))  # type: ignore[arg-type]
                    else:
                        self._add_setpoints(device, outputs, refresh_s)
                    self._use_up(settings)

    def _add_setpoints(
        self, source: "Source", outputs: "list[OutputSettings]", refresh_s: int
    ) -> None:
        if outputs:
            from loadstone.messages.setpoints import Setpoints

            self.setpoints.append(Setpoints(source, outputs, refresh_s))

    def _describe_site(self) -> None:
        site, settings = self.site, self._config["site"]
        for slot in range(len(site.base_w)):
            site.base_w[slot] = settings["base_load_w"]
        site.phases = settings["phases"]
        site.export_limit_w = settings["export_limit_w"]
        site.planners = [device.planner for device in self.devices]

    def _add_guard(self) -> None:
        from loadstone.control.guard import Guard

        settings = self._config["site"]
        self.guard = guard = Guard(settings, self.now, self.devices)
        self.site.phase_limit_w = guard.fuse_w
        if limit := settings["operator_limit"]:
            from loadstone.control.operator_limit import OperatorLimit

            signal = self._readings_of("")("operator_limit")
            guard.operator = OperatorLimit(limit, self._hardware, signal)
        if not self._metered:
            return
        from loadstone.control.grid_meter import GridMeter

        reading = self._readings_of("")
        meter = GridMeter(
            settings, guard.fuse_w, guard.export_limit_w, self.now, reading, guard.loads
        )
        guard.meter, guard.other_w = meter, meter.other_w
        if settings["curtail"]:
            from loadstone.devices.solar import Curtailment, Inverter

            solar = Curtailment(settings["solar_peak_w"], guard.export_limit_w, self._given(""))
            self.curtailment = solar
            self.site.solar_w = integers(SLOTS)
            # Without a list of inverters, every output belongs to the only one.
            whole: InverterSettings = {
                "outputs": list(range(len(settings["curtail"]))),
                "reading": "solar_w",
                "least_w": 0,
                "most_w": settings["solar_peak_w"],
            }
            for each in settings["inverters"] or [whole]:
                inverter = Inverter(each, reading(each["reading"]), settings["volts"])
                solar.inverters.append(inverter)
                outputs = [settings["curtail"][index] for index in each["outputs"]]
                self._add_setpoints(inverter, outputs, _CURTAIL_REFRESH_S)

    def _add_household(self) -> None:
        from loadstone.home.household import Household
        from loadstone.messages.forecast import Forecast

        base_w, solar = self._config["site"]["base_load_w"], self._readings_of("")("solar_w")
        self.replanning.household = household = Household(base_w, self.now, self.status, solar)
        self.replanning.forecast = Forecast()
        self.sections["household"] = household.saved
        self.subscriptions.append(self.prefix + "forecast")
        if self._config["site"]["solar_peak_w"]:
            from loadstone.home.solar_bias import SolarBias

            household.bias = bias = SolarBias(self.now, household.usual_sun_w, solar.exists())
            self.sections["solar_bias"] = bias.saved

    def _add_capacity(self) -> None:
        from loadstone.home.capacity import Capacity

        fill_limits = self.replanning.fill_limits
        capacity = Capacity(self._config["tariff"], self.now, self.prices, self.site, fill_limits)
        self.replanning.capacity = capacity
        self.sections.update(capacity.sections())
        self.reports.peak_w = capacity.peak_w

    def _add_steering(self, settings: "SteeringSettings", writer: Writer) -> None:
        from loadstone.steering.member import Member

        group = "loadstone-steering/%s/" % settings["group"]
        prefix = group + self._config["id"] + "/"
        self.replanning.steering = member = Member(prefix, writer, self.now, self.status, self.site)
        self.subscriptions += [group + "call", prefix + "target"]
        if settings["share_bounds"]:
            from loadstone.steering.bounds import Sharing

            member.sharing = Sharing(prefix, writer, self.devices)
