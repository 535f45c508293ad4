"""A home and everything that will happen to it, slot by slot."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from loadstone_tools.config.devices import USUAL_WH_PER_TANK_LITRE
from loadstone_tools.config.simulation import Settings
from loadstone_tools.errors import UserError
from loadstone_tools.simulator.sim.data import synthetic
from loadstone_tools.simulator.sim.data.forecast import SolarForecast, solar_forecast
from loadstone_tools.simulator.sim.data.shifting import on_quarter_hours
from loadstone_tools.simulator.sim.data.span import Floats, Session, Span

TAP_C = 45
WH_PER_LITRE = 1.163 * (TAP_C - 10)  # at the tap, heated from 10 °C
SYNTHETIC = "synthetic"
_USUAL_TRIP_WH = 10_000


@dataclass(frozen=True)
class SpotPrices:
    """Per kWh. They may reach beyond the span on both sides."""

    start_s: int
    step_s: int
    price: Floats

    @property
    def end_s(self) -> int:
        return self.start_s + self.step_s * len(self.price)

    def per_slot(self, span: Span) -> Floats:
        return self.price[(span.times_s - self.start_s) // self.step_s]


@dataclass
class Scenario:
    config: dict[str, Any]  # the board's configuration
    settings: Settings
    span: Span
    spot: SpotPrices
    load_w: Floats
    solar_w: Floats
    outdoor_c: Floats
    heat_wh: dict[str, Floats]  # by device: the heat taken from it, or let into a freezer
    sessions: dict[str, list[Session]]  # by device
    sources: dict[str, str]  # where each kind of data came from: a file's name, or SYNTHETIC
    currency: str = "EUR"
    notes: list[str] = field(default_factory=list)
    forecast: SolarForecast | None = None  # what the board is sent
    enters_trips: bool = True  # whether the driver says what the weekly schedule does not

    def add_forecast(self) -> None:
        if not self.config["site"]["solar_peak_w"]:
            raise UserError("--forecast has no effect: this home's file has no [solar]")
        self.forecast = solar_forecast(self.span, self.solar_w, self.settings)
        self.sources["solar forecast"] = (
            f"synthetic, with an hourly error of {self.forecast.error_pct:.0f}% of the mean by day"
        )

    def has_sensor(self, device: dict[str, Any]) -> bool:
        return bool(device["sensor"]) or self.has_reading(f"{device['name']}.temperature_cc")

    def has_reading(self, name: str) -> bool:
        return any(reading["name"] == name for reading in self.config["readings"])


def is_tank(device: dict[str, Any]) -> bool:
    return device["kind"] == "boiler" and device["litres"] > 0 and not device["cooling"]


def use_label(device: dict[str, Any]) -> str:
    """What a device's data is called in `Scenario.sources`."""
    label = "car trips" if device["kind"] == "ev" else "hot water" if is_tank(device) else "demand"
    return label if device["name"] == device["kind"] else f"{label} ({device['name']})"


def synthetic_scenario(config: dict[str, Any], settings: Settings, span: Span) -> Scenario:
    """Homes with one `weather_seed` share prices and weather; `seed` varies their habits."""
    site, weather = config["site"], settings.weather_seed
    yearly_kwh = settings.load_kwh_per_year
    mean_load_w = site["base_load_w"] if yearly_kwh is None else yearly_kwh / 8.766
    priced = Span(span.start_s, span.slots + 200, span.zone)
    scenario = Scenario(
        config=config,
        settings=settings,
        span=span,
        spot=SpotPrices(span.start_s, 900, synthetic.spot_prices(priced, weather)),
        load_w=synthetic.load_w(span, settings.seed, mean_load_w),
        solar_w=synthetic.solar_w(span, weather, site["solar_peak_w"]),
        outdoor_c=synthetic.outdoor_c(span, weather),
        heat_wh={},
        sessions={},
        sources={"prices": SYNTHETIC, "household load": SYNTHETIC},
    )
    if not config["tariff"]["spot"]:
        scenario.spot = SpotPrices(span.start_s, 900, np.zeros(span.slots))
        scenario.sources["prices"] = "the home's time-of-use tariff"
    if site["solar_peak_w"]:
        scenario.sources["solar"] = SYNTHETIC
    for device in config["devices"]:
        name = device["name"]
        if device["kind"] == "boiler":
            scenario.heat_wh[name] = _heat_wh(scenario, device)
        elif device["kind"] == "ev":
            scenario.sessions[name] = _sessions(scenario, device)
        if device["kind"] != "battery":
            scenario.sources[use_label(device)] = SYNTHETIC
    return scenario


def _heat_wh(scenario: Scenario, device: dict[str, Any]) -> Floats:
    seed, daily_wh = f"{scenario.settings.seed} {device['name']}", device["daily_wh"]
    if device["cooling"]:
        return synthetic.door_openings_wh(scenario.span, seed, daily_wh)
    if not is_tank(device):
        return synthetic.space_heat_wh(scenario.outdoor_c, daily_wh)
    if (litres := scenario.settings.hot_water_litres_per_day) is not None:
        daily_wh = litres * WH_PER_LITRE
    elif not scenario.has_sensor(device):
        # Here `daily_kwh` is the heat that the tank is allowed, and says nothing of the taps.
        daily_wh = device["litres"] * USUAL_WH_PER_TANK_LITRE
        scenario.notes.append(
            f"{device['name']}: {daily_wh / WH_PER_LITRE:.0f} litres a day are drawn, as is usual "
            "for its size; for your own, set hot_water_litres_per_day under [simulation]"
        )
    return synthetic.hot_water_wh(scenario.span, seed, daily_wh)


def _sessions(scenario: Scenario, device: dict[str, Any]) -> list[Session]:
    usual_wh = (scenario.settings.car_kwh_per_session or 0) * 1000
    if device["target_wh"] and not usual_wh:
        energy_wh = (device["target_wh"], device["target_wh"])
    else:
        usual_wh = usual_wh or _USUAL_TRIP_WH
        energy_wh = (usual_wh * 0.5, usual_wh * 1.5)
    seed = f"{scenario.settings.seed} {device['name']}"
    stays = synthetic.sessions(scenario.span, seed, device["departures"], energy_wh)
    return on_quarter_hours(stays, scenario.span)
