"""The tables of the home's file, apart from its devices."""

import os
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SecretStr

from loadstone_tools.config import fields
from loadstone_tools.config.fields import REQUIRED, Table, flag, key, number, price, table

VERSION = 1


class Reading(Table):
    topic: str = fields.topic()
    preset: str | None = key(None, "the name of a payload preset")
    path: str | None = key(None, 'keys joined by dots, such as "ENERGY.Power"', max_length=128)
    unit: str | None = key(None, "a unit of the quantity")
    scale: float = number(1, -1000, 1000)
    offset: float = number(0, -10_000, 10_000)
    one_of: list[str] | None = key(None, "a list of 1 to 8 texts", min_length=1, max_length=8)
    unknown: list[str] | None = key(None, "a list of 1 to 8 texts", min_length=1, max_length=8)
    max_age_s: int | None = number(None, 0, 86_400)


def _false_is_none(value: Any) -> Any:
    return None if value is False else value


_TextOrFalse = Annotated[str | None, BeforeValidator(_false_is_none)]


def _template(allowed: str = "a payload template, or false") -> Any:
    return key(None, allowed)


class Control(Table):
    topic: str = fields.topic()
    preset: str | None = key(None, "the name of a control preset")
    takes: str | None = key(None, "watts, amps, switch or mode")
    payload: str | None = _template("a payload template")
    off: _TextOrFalse = _template()
    discharge: _TextOrFalse = _template()
    follow: _TextOrFalse = _template()
    release: _TextOrFalse = _template()


Controls = Annotated[list[Control], BeforeValidator(fields.as_list)]


def controls() -> Any:
    example = '{ topic = "home/charger/set", payload = "{current_a}" }'
    return key([], "a table, or a list of up to 4", example, max_length=4)


def reading() -> Any:
    return key(None, "a reading", '{ topic = "home/meter" }')


class Login(Table):
    password: SecretStr | None = key(None, "text")
    password_env: str | None = key(
        None, "the name of an environment variable, in capitals", pattern=r"^[A-Z_][A-Z0-9_]*$"
    )

    def secret(self) -> str | None:
        if self.password_env:
            return os.environ.get(self.password_env)
        return None if self.password is None else self.password.get_secret_value()


class Network(Login):
    ssid: str = key(REQUIRED, "1 to 32 characters", '"My network"', min_length=1, max_length=32)


class Wifi(Network):
    second: Network | None = table()


class Mqtt(Login):
    host: str = fields.host("127.0.0.1")
    port: int | None = number(None, 1, 65_535)
    username: str | None = key(None, "text", min_length=1, max_length=128)
    ca_file: str | None = key(None, "the path of a PEM or DER certificate")
    keepalive_s: int = number(60, 10, 600)
    discovery: _TextOrFalse = key("homeassistant", "a topic prefix, or false")


class Prices(Table):
    source: str = key(REQUIRED, "energy-charts, awattar, elering or octopus", '"energy-charts"')
    area: str | None = key(None, "a price area", '"NL"')
    tariff: str | None = key(None, "an Octopus tariff code")
    rate: float | None = number(None, 0.001, 1000)
    url: str | None = key(None, "the address of a mirror")
    ca_file: str | None = key(None, "the path of a PEM or DER certificate")


class Web(Login):
    port: int = number(80, 1, 65_535)


class Band(Table):
    fee: float = number(REQUIRED, -fields.MAX_PRICE, fields.MAX_PRICE, "0.05")
    months: fields.Months = key(fields.EVERY_MONTH, '"all", "nov-mar" or ["jan", "feb"]')
    days: fields.Days = fields.days()
    start: fields.Minute = fields.clock(0, alias="from")
    end: fields.Minute = fields.clock(fields.DAY_MIN, alias="to")


class Tariff(Table):
    spot: bool = flag(True)
    markup: float = price(0)
    tax: float = price(0)
    vat_pct: float = number(0, 0, 50)
    bands: list[Band] = key([], "a list of up to 16 tables", max_length=16)
    export_price: float | None = price(None)
    export_spot_pct: float = number(100, 0, 150)
    export_markup: float = price(0)
    capacity_price: float = number(0, 0, 200)
    capacity_floor_w: float = number(0, 0, fields.MAX_POWER_W)
    capacity_window_min: Literal[15, 60] = key(15, "15 or 60")
    capacity_peaks: int = number(1, 1, 10)


class OperatorLimit(Table):
    power_w: float = number(4200, 0, fields.MAX_POWER_W)
    pin: int | None = number(None, 0, 48)
    signal: Reading | None = reading()
    inverted: bool = flag(False)


class Site(Table):
    fuse_a: float | None = number(None, 6, 200)
    phases: Literal[1, 3] = key(1, "1 or 3")
    volts: int = number(230, 100, 260)
    export_limit_w: float | None = number(None, 0, fields.MAX_POWER_W)
    base_load_w: float = number(300, 0, fields.MAX_POWER_W)
    operator_limit: OperatorLimit | None = table(example="{ power_w = 4200, pin = 5 }")


class Meter(Table):
    preset: str | None = key(None, "the name of a meter preset")
    topic: str | None = fields.topic(None)
    power: Reading | None = reading()
    export: Reading | None = reading()
    l1: Reading | None = reading()
    l2: Reading | None = reading()
    l3: Reading | None = reading()
    l1_export: Reading | None = reading()
    l2_export: Reading | None = reading()
    l3_export: Reading | None = reading()


_Bearing = Annotated[float, Field(ge=0, le=360)]


class Solar(Table):
    peak_w: float = number(REQUIRED, 50, fields.MAX_POWER_W, "4000")
    power: Reading | None = reading()
    control: Controls = controls()
    latitude: float | None = number(None, -90, 90)
    longitude: float | None = number(None, -180, 180)
    tilt_deg: float = number(35, 0, 90)
    azimuth_deg: Annotated[list[_Bearing], BeforeValidator(fields.as_list)] = key(
        [], "0 to 360, or a list of up to 4", max_length=4
    )


class Steering(Table):
    group: str = fields.name(REQUIRED, '"street"')
    share_bounds: bool = flag(False)


class Panel(Table):
    button: bool = flag(True)
    light: bool = flag(True)
    button_pin: int | None = number(None, 0, 48)
    light_pin: int | None = number(None, 0, 48)
    light_active_low: bool = flag(False)
    device: str | None = key(None, "the name of a device")


class Settings(Table):
    version: Literal[1] = key(REQUIRED, str(VERSION), str(VERSION))
    id: str = fields.name("home")
    timezone: str = key(REQUIRED, "a time zone name", '"Europe/Amsterdam"')
    currency: str = key("EUR", "three capital letters", pattern=r"^[A-Z]{3}$")
    board: str = key("esp32", "the name of a board")
    psram: bool = flag(False)
    ntp_host: str = fields.host("pool.ntp.org")
    wifi: Wifi | None = table()
    mqtt: Mqtt = table(Mqtt())
    prices: Prices | None = table()
    web: Web | None = table()
    tariff: Tariff = table(Tariff())
    site: Site = table(Site())
    meter: Meter = table(Meter())
    solar: Solar | None = table()
    steering: Steering | None = table()
    panel: Panel = table(Panel())
    # Each device is checked by the schema of its kind, and [simulation] by the simulator's.
    devices: dict[str, Any] = table({})
    simulation: dict[str, Any] = table({})

    @property
    def has_broker(self) -> bool:
        """Without [prices], a file that lacks [mqtt] means that table's defaults."""
        return self.prices is None or "mqtt" in self.model_fields_set

    def logins(self) -> dict[tuple[str, ...], Login]:
        """Each table that can hold a password, by its place in the file."""
        found: dict[tuple[str, ...], Login | None] = {
            ("wifi",): self.wifi,
            ("wifi", "second"): self.wifi and self.wifi.second,
            ("mqtt",): self.mqtt,
            ("web",): self.web,
        }
        return {place: login for place, login in found.items() if login}
