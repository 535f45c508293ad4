"""The tables under [devices], and the defaults of each kind."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from loadstone_tools.config import fields
from loadstone_tools.config.fields import MAX_POWER_W, REQUIRED, Table, flag, key, number, table
from loadstone_tools.config.schema import Controls, Reading, controls, reading

MAX_DEVICES = 8
MAX_STORE_WH = 200_000
WATER_WH_PER_LITRE_K = 1.163
USUAL_WH_PER_TANK_LITRE = 35  # drawn in a day


class Relay(Table):
    number: int | None = fields.number(None, 1, 16)
    pin: int | None = fields.number(None, 0, 48)
    active_low: bool = flag(False)


_Relay = Annotated[
    Relay, BeforeValidator(lambda value: {"number": value} if type(value) is int else value)
]


def _relay(default: Any = None) -> Any:
    return key(default, "the number of one of the board's relays, or a table with its pin", "1")


def _celsius() -> Any:
    return number(REQUIRED, -40, 90)


class SgReady(Table):
    block: _Relay = _relay(REQUIRED)
    boost: _Relay = _relay(REQUIRED)


class Legionella(Table):
    temperature_c: float = number(60, 55, 80)
    hold_min: int = number(30, 1, 240)
    every_days: int = number(7, 1, 30)


class Departure(Table):
    time: fields.Minute = fields.clock(REQUIRED)
    days: fields.Days = fields.days()


class HotBy(Departure):
    temperature_c: float = number(REQUIRED, -40, 90, "55")


def _lowest_and_highest(value: Any) -> Any:
    is_pair = isinstance(value, list) and [type(end) in (int, float) for end in value] == [True] * 2
    if not (isinstance(value, bool) or is_pair and -1000 < value[0] <= value[1] < 1000):
        raise ValueError("write the lowest and then the highest value, such as [40, 60]")
    return value


_Limit = Annotated[list[float] | bool, BeforeValidator(_lowest_and_highest)]


def _limit() -> Any:
    return key(True, "[lowest, highest], true or false")


class Limits(Table):
    """How far a setting may be changed without a deploy. True: the usual limits. False: fixed."""

    comfort_c: _Limit = _limit()
    reserve_pct: _Limit = _limit()
    hot_by: _Limit = _limit()
    ready_by: bool = flag(True)
    min_pct: _Limit = _limit()
    target_kwh: _Limit = _limit()
    target_pct: _Limit = _limit()
    departure: bool = flag(True)


class Device(Table):
    kind: str = key(REQUIRED, "boiler, heat_pump, floor, freezer, ev or battery")
    phase: Literal[1, 2, 3] = key(1, "1, 2 or 3")
    control: Controls = controls()
    refresh_s: int = number(30, 5, 3600)
    obey_s: int | None = number(None, 5, 300)
    min_on_min: float = number(10, 0, 240)
    min_off_min: float = number(10, 0, 240)
    phases: Literal[1, 3] = key(1, "1 or 3")
    power: Reading | None = reading()
    limits: Limits = table(Limits(), "{ comfort_c = [40, 60] }")


class Switched(Device):
    relay: _Relay | None = _relay()
    via_contactor: bool = flag(False)

    @abstractmethod
    def load_a(self, volts: int) -> tuple[str, float]:
        """The key that sizes the load, and its current. The relay must be rated for that."""


def _switchable(value: Any) -> Any:
    return {} if value is True else None if value is False else value


class Thermal(Switched):
    power_w: float = number(REQUIRED, 20, MAX_POWER_W, "2000")
    litres: float | None = number(None, 5, 5000)
    capacity_kwh_per_k: float | None = number(None, 0.005, 20)
    cop: float = number(REQUIRED, 0.5, 8)
    comfort_c: float = _celsius()
    max_c: float | None = number(None, 5, 90)
    min_c: float | None = number(None, -40, 20)
    thermostat_c: float | None = number(None, -40, 90)
    away_c: float = _celsius()
    inlet_c: float | None = number(None, 0, 40)
    ambient_c: float = number(REQUIRED, -20, 40)
    loss_w_per_k: float = number(REQUIRED, 0, 1000)
    daily_kwh: float | None = number(None, 0, 200)
    reserve_pct: int = number(100, 0, 400)
    sensor: Literal["ds18b20", "wts01"] | None = key(None, '"ds18b20" or "wts01"')
    sensor_pin: int | None = number(None, 0, 48)
    sensor_height_pct: int = number(50, 0, 100)
    temperature: Reading | None = reading()
    ready_by: Annotated[list[fields.Minute], BeforeValidator(fields.as_list)] = key(
        [420], 'a local time such as "07:00", or a list of up to 4', min_length=1, max_length=4
    )
    hot_by: Annotated[list[HotBy], BeforeValidator(fields.as_list)] = key(
        [], "a table, or a list of up to 8", max_length=8
    )
    legionella: Annotated[Legionella | None, BeforeValidator(_switchable)] = key(
        None, "true, false or a table"
    )
    sg_ready: SgReady | None = table(example="{ block = 1, boost = 2 }")

    @property
    def cooling(self) -> bool:
        return self.kind == "freezer"

    @property
    def measured(self) -> bool:
        return bool(self.sensor or self.temperature)

    @property
    def limit_c(self) -> float:
        """The far end of the range, of which comfort_c is the near end."""
        limit = self.min_c if self.cooling else self.max_c
        assert limit is not None, "every kind has a default"
        return limit

    @property
    def capacity_wh_per_k(self) -> float:
        if self.litres:
            return self.litres * WATER_WH_PER_LITRE_K
        return (self.capacity_kwh_per_k or 0) * 1000

    @property
    def daily_wh(self) -> float:
        if self.daily_kwh is None:
            return min(200_000, USUAL_WH_PER_TANK_LITRE * (self.litres or 0))
        return self.daily_kwh * 1000

    @property
    def deadlines_min(self) -> list[int]:
        return sorted({minute % fields.DAY_MIN for minute in self.ready_by})

    @property
    def hygiene(self) -> Legionella | None:
        """A boiler that can measure its cycle has one unless the owner says otherwise."""
        if "legionella" not in self.model_fields_set and self.kind == "boiler" and self.measured:
            return Legionella()
        return self.legionella

    def load_a(self, volts: int) -> tuple[str, float]:
        return "power_w", self.power_w / volts


def _departures(value: Any) -> Any:
    return [one if isinstance(one, dict) else {"time": one} for one in fields.as_list(value)]


class Ev(Switched):
    min_a: int = number(6, 6, 80)
    max_a: int = number(16, 6, 80)
    safe_a: int | None = number(None, 6, 80)
    capacity_kwh: float | None = number(None, 1, 200)
    efficiency_pct: int = number(90, 50, 100)
    target_kwh: float | None = number(None, 0.1, 200)
    target_pct: float | None = number(None, 1, 100)
    min_kwh: float | None = number(None, 0, 200)
    min_pct: float | None = number(None, 0, 100)
    departure: Annotated[list[Departure], BeforeValidator(_departures)] = key(
        [Departure.model_validate({"time": "07:00"})],
        "a local time, or a list of up to 14 tables",
        max_length=14,
    )
    surplus: bool = flag(True)
    discharge_a: int = number(0, 0, 80)
    floor_pct: float = number(40, 0, 100)
    wear: float = number(0.03, 0, fields.MAX_PRICE)
    charge: Reading | None = reading()
    connected: Reading | None = reading()

    def load_a(self, volts: int) -> tuple[str, float]:
        return "max_a", self.max_a


class Battery(Device):
    capacity_kwh: float = number(REQUIRED, 0.5, 200, "10")
    charge_w: float = number(REQUIRED, 100, MAX_POWER_W, "4000")
    discharge_w: float | None = number(None, 100, MAX_POWER_W)
    charge_efficiency_pct: float = number(95, 50, 100)
    discharge_efficiency_pct: float = number(95, 50, 100)
    min_pct: float = number(10, 0, 100)
    max_pct: float = number(100, 0, 100)
    wear: float = number(0.02, 0, fields.MAX_PRICE)
    charge: Reading | None = reading()


_TANK = {"comfort_c": 45, "away_c": 10, "ambient_c": 18, "loss_w_per_k": 1.5}

# Each kind's schema, and the defaults that differ from one kind to the next.
KINDS: dict[str, tuple[type[Device], dict[str, Any]]] = {
    "boiler": (Thermal, _TANK | {"cop": 1, "max_c": 75}),
    "heat_pump": (Thermal, _TANK | {"cop": 3, "max_c": 55, "min_on_min": 30, "min_off_min": 20}),
    "floor": (
        Thermal,
        {"cop": 1, "comfort_c": 22, "max_c": 27, "away_c": 10, "ambient_c": 18}
        | {"loss_w_per_k": 60, "capacity_kwh_per_k": 0.6},
    ),
    "freezer": (
        Thermal,
        {"cop": 1.5, "comfort_c": -18, "min_c": -26, "away_c": -18, "ambient_c": 20}
        | {"loss_w_per_k": 1.5, "capacity_kwh_per_k": 0.04},
    ),
    "ev": (Ev, {}),
    "battery": (Battery, {"min_on_min": 0, "min_off_min": 0}),
}
