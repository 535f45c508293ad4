"""The shape of config.json, which the host compiles from the home's file.

This is for the type checker: import it only under `if False`. Units are those of units.py.
"""

from typing import NotRequired, TypedDict


class MonitorSettings(TypedDict):
    thermistor_pin: int
    too_hot_mv: int
    cooled_mv: int
    broken_mv: int
    meter_pin: int
    mj_per_pulse: int
    most_w: int
    carries_load: bool


# An everyday setting: its key, its decimals, its lowest and highest value, how many numbers it has
# room for, and the file's numbers. See Row in the host's config/everyday.py.
SettingRow = tuple[str, int, int, int, int, list[int]]


class RelaySettings(TypedDict):
    pin: int
    active_low: bool
    monitor: NotRequired[MonitorSettings]


class SensorSettings(TypedDict):
    pin: int
    model: NotRequired[str]  # absent: a DS18B20


class OutputSettings(TypedDict):
    """A topic, and its payload for each sign of the power. None sends nothing."""

    topic: str
    zero: str | None
    positive: str | None
    negative: str | None
    follow: str | None
    release: str | None


class ReadingSettings(TypedDict):
    name: str
    topic: str
    path: list[str | int]
    decimals: int
    multiply: int
    divide: int
    offset: int
    one_of: list[str] | None
    unknown: NotRequired[list[str]]  # texts that mean neither
    on_change: NotRequired[bool]  # an unchanged value is not sent again
    max_age_s: int  # 0: it never expires


class DeviceSettings(TypedDict):
    name: str
    kind: str
    phase_mask: int
    relay: RelaySettings | None
    outputs: list[OutputSettings]
    takes: str  # watts, amps, switch, mode or grid
    obey_s: int
    refresh_s: int
    min_on_s: int
    min_off_s: int
    settings: list[SettingRow]


class LegionellaSettings(TypedDict):
    temperature_cc: int
    hold_s: int
    every_days: int


class SgReadySettings(TypedDict):
    block: RelaySettings
    boost: RelaySettings


class HeatSettings(DeviceSettings):
    power_w: int
    cop_pct: int
    capacity_wh_per_k: int
    litres: int
    cooling: bool
    comfort_cc: int
    max_cc: int
    cold_cc: int
    ambient_cc: int
    away_cc: int
    loss_w: int  # at 40 K over ambient
    daily_wh: int
    reserve_pct: int
    sensor: SensorSettings | None
    sensor_height_pct: int
    deadlines_min: list[int]
    hot_by: list[list[int]]  # days as a mask, the minute of the day, the temperature
    legionella: LegionellaSettings | None
    sg_ready: SgReadySettings | None


class CarSettings(DeviceSettings):
    min_a: int
    max_a: int
    safe_a: int
    phases: int
    contactor: bool
    capacity_wh: int
    efficiency_pct: int
    target_wh: int
    target_permille: int
    min_wh: int
    min_permille: int
    departures: list[list[int]]  # days as a mask, the minute of the day
    surplus: bool
    discharge_a: int
    floor_permille: int
    wear: int


class BatterySettings(DeviceSettings):
    capacity_wh: int
    charge_w: int
    discharge_w: int
    charge_permille: int
    discharge_permille: int
    min_permille: int
    max_permille: int
    wear: int


class TariffSettings(TypedDict):
    spot: bool
    add: int
    vat_permille: int
    bands: list[list[int]]  # months and days as masks, first minute, end minute, fee
    export_fixed: int | None
    export_add: int
    export_permille: int
    capacity_price: int
    capacity_floor_w: int
    capacity_window_s: int
    capacity_peaks: int


class InverterSettings(TypedDict):
    outputs: list[int]  # places in the site's `curtail`
    reading: str
    least_w: int
    most_w: int


class OperatorLimitSettings(TypedDict):
    power_w: int
    pin: int | None  # or else the reading "operator_limit"
    inverted: bool


class KeepaliveSettings(TypedDict):
    topic: str
    payload: str
    requests: list[str]
    readings: list[str]


class SiteSettings(TypedDict):
    fuse_ma: int
    phases: int
    volts: int
    export_limit_w: int | None
    base_load_w: int
    solar_peak_w: int
    curtail: list[OutputSettings]
    inverters: list[InverterSettings]
    operator_limit: OperatorLimitSettings | None


class SteeringSettings(TypedDict):
    group: str
    share_bounds: bool


class WifiSettings(TypedDict):
    ssid: str
    password: str
    second: "WifiSettings | None"


class MqttSettings(TypedDict):
    host: str
    port: int
    username: str | None
    password: str | None
    ca_file: str | None
    keepalive_s: int


class PricesSettings(TypedDict):
    """How to ask a price service, and where its reply holds what."""

    host: str
    port: int
    ca_file: str | None  # None: plain HTTP
    target: str  # with {start} and {end}
    times: str  # how those are spelled: "s", "ms" or "iso"
    headers: str
    roles: dict[str, str]  # by a value's path
    unit: str
    decimals: int  # that make the service's price one of units.py
    rate_ppm: int
    due_within_s: int
    unpublished_status: int


class WebSettings(TypedDict):
    address: str  # to listen on
    port: int
    password: str
    takes_updates: bool


class LightSettings(TypedDict):
    pin: int
    active_low: bool
    addressable: bool


class PanelSettings(TypedDict):
    button_pin: int | None
    light: LightSettings | None
    device: str  # that the button boosts
    wired: list[str]  # the devices that need no network


class Config(TypedDict):
    id: str
    firmware: str  # its version
    wifi: WifiSettings | None
    hostname: str
    ntp_host: str
    power_pins: list[int]
    panel: PanelSettings | None
    mqtt: MqttSettings | None
    prices: PricesSettings | None
    web: WebSettings | None
    discovery: str | None
    zone: list[int]
    tariff: TariffSettings
    site: SiteSettings
    readings: list[ReadingSettings]
    keepalives: list[KeepaliveSettings]
    steering: SteeringSettings | None
    devices: list[DeviceSettings]
    store_slots: NotRequired[int]  # how far ahead cars and batteries plan, if RAM is short
