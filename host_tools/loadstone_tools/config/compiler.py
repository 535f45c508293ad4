"""Converts checked settings to the firmware's integer units, with every key filled in."""

import zlib
from typing import Any

from loadstone_tools.config import everyday
from loadstone_tools.config.boards import Board
from loadstone_tools.config.devices import Battery, Device, Ev, Switched, Thermal
from loadstone_tools.config.fields import DAY_MIN
from loadstone_tools.config.links import Equipment, Links
from loadstone_tools.config.panel import compile_panel
from loadstone_tools.config.prices import compile_prices
from loadstone_tools.config.schema import Mqtt, Network, Settings, Tariff
from loadstone_tools.config.web import compile_web
from loadstone_tools.config.zone import zone_table
from loadstone_tools.version import firmware_version

BOARD_CONFIG_VERSION = 1
CA_FILE = "ca.der"
_LONGEST_HOSTNAME = 31

Described = dict[str | None, Equipment]


def link(settings: Settings, devices: dict[str, Device]) -> tuple[Links, Described]:
    """The home's readings, and its equipment by device name. The solar panels' is under None."""
    links = Links()
    links.add_meter(settings.meter, settings.site.phases)
    if limit := settings.site.operator_limit:
        links.add_operator_limit(limit.signal)
    equipment: Described = {}
    if settings.solar:
        equipment[None] = links.add_device(("solar",), "solar", settings.solar)
    for name, device in devices.items():
        equipment[name] = links.add_device(("devices", name), device.kind, device)
    return links, equipment


def compile_home(settings: Settings, devices: dict[str, Device], board: Board) -> dict[str, Any]:
    links, equipment = link(settings, devices)
    wifi, mqtt, site = settings.wifi, settings.mqtt, settings.site
    limit = site.operator_limit
    compiled = [_device(name, device, board, equipment[name]) for name, device in devices.items()]
    for device, one in zip(devices.values(), compiled, strict=True):
        one["settings"] = everyday.table(device, one)
    powered = board.sensor_power_pin is not None and any(one.get("sensor") for one in compiled)
    return {
        "version": BOARD_CONFIG_VERSION,
        "id": settings.id,
        "firmware": firmware_version(),
        "wifi": wifi and _network(wifi) | {"second": wifi.second and _network(wifi.second)},
        "hostname": hostname(settings.id),
        "ntp_host": settings.ntp_host,
        "power_pins": [board.sensor_power_pin] if powered else [],
        "panel": compile_panel(settings.panel, board, compiled, links.readings),
        "mqtt": compile_mqtt(mqtt) if settings.has_broker else None,
        "discovery": mqtt.discovery if settings.has_broker else None,
        "prices": compile_prices(settings.prices) if settings.prices else None,
        "web": compile_web(settings),
        "currency": settings.currency,
        "zone": list(zone_table(settings.timezone)),
        "tariff": _tariff(settings.tariff),
        "site": {
            "fuse_ma": round((site.fuse_a or 0) * 1000),
            "phases": site.phases,
            "volts": site.volts,
            "export_limit_w": None if site.export_limit_w is None else round(site.export_limit_w),
            "base_load_w": round(site.base_load_w),
            "solar_peak_w": round(settings.solar.peak_w) if settings.solar else 0,
            "curtail": equipment[None].outputs if settings.solar else [],
            "inverters": links.inverters,
            "operator_limit": limit
            and {"power_w": round(limit.power_w), "pin": limit.pin, "inverted": limit.inverted},
        },
        "readings": links.readings,
        "keepalives": links.keepalives(),
        "steering": settings.steering.model_dump() if settings.steering else None,
        "devices": compiled,
    }


def _network(network: Network) -> dict[str, Any]:
    return {"ssid": network.ssid, "password": network.secret() or ""}


def hostname(home_id: str) -> str:
    """An id that a host name cannot hold as it is gets a checksum, which keeps it distinct."""
    name = f"loadstone-{home_id}"
    fit = name.lower().replace("_", "-")[:_LONGEST_HOSTNAME].rstrip("-")
    checksum = f"-{zlib.crc32(home_id.encode()) % 0x10000:04x}"
    return name if fit == name else fit[: _LONGEST_HOSTNAME - len(checksum)] + checksum


def compile_mqtt(mqtt: Mqtt) -> dict[str, Any]:
    return {
        "host": mqtt.host,
        "port": mqtt.port or (8883 if mqtt.ca_file else 1883),
        "username": mqtt.username,
        "password": mqtt.secret(),
        "ca_file": CA_FILE if mqtt.ca_file else None,
        "keepalive_s": mqtt.keepalive_s,
    }


def _price(per_kwh: float) -> int:
    return round(per_kwh * 100_000)


def _cc(celsius: float) -> int:
    return round(celsius * 100)


def _permille(percent: float) -> int:
    return round(percent * 10)


def _tariff(tariff: Tariff) -> dict[str, Any]:
    bands = []
    for band in tariff.bands:
        overnight = [(band.start, DAY_MIN), (0, band.end)]
        for start, end in [(band.start, band.end)] if band.start < band.end else overnight:
            if start < end:
                bands.append([band.months, band.days, start, end, _price(band.fee)])
    return {
        "spot": tariff.spot,
        "add": _price(tariff.markup + tariff.tax),
        "vat_permille": _permille(tariff.vat_pct),
        "bands": bands,
        "export_fixed": None if tariff.export_price is None else _price(tariff.export_price),
        "export_add": _price(tariff.export_markup),
        "export_permille": _permille(tariff.export_spot_pct),
        "capacity_price": _price(tariff.capacity_price),
        "capacity_floor_w": round(tariff.capacity_floor_w),
        "capacity_window_s": tariff.capacity_window_min * 60,
        "capacity_peaks": tariff.capacity_peaks,
    }


def _device(name: str, device: Device, board: Board, equipment: Equipment) -> dict[str, Any]:
    common = {
        "name": name,
        "phase_mask": 0b111 if device.phases == 3 else 1 << device.phase - 1,
        "relay": board.own_relay(device) if isinstance(device, Switched) else None,
        "outputs": equipment.outputs,
        "takes": equipment.takes,
        "obey_s": equipment.obey_s,
        "refresh_s": device.refresh_s,
        "min_on_s": round(device.min_on_min * 60),
        "min_off_s": round(device.min_off_min * 60),
    }
    if isinstance(device, Thermal):
        return common | _thermal(device, board)
    if isinstance(device, Ev):
        return common | _ev(device, equipment)
    assert isinstance(device, Battery)
    return common | _battery(device)


def _thermal(device: Thermal, board: Board) -> dict[str, Any]:
    cycle, contacts = device.hygiene, device.sg_ready
    inlet_c = 10 if device.litres else device.ambient_c
    halfway_c = (device.comfort_c + device.limit_c) / 2
    return {
        "kind": "boiler",
        "power_w": round(device.power_w),
        "cop_pct": round(device.cop * 100),
        "capacity_wh_per_k": round(device.capacity_wh_per_k),
        "litres": round(device.litres or 0),
        "cooling": device.cooling,
        "comfort_cc": _cc(device.comfort_c),
        "max_cc": _cc(device.limit_c),
        "cold_cc": _cc(inlet_c if device.inlet_c is None else device.inlet_c),
        "ambient_cc": _cc(device.ambient_c),
        "thermostat_cc": _cc(halfway_c if device.thermostat_c is None else device.thermostat_c),
        "away_cc": _cc(device.away_c),
        "loss_w": round(device.loss_w_per_k * 40),
        "daily_wh": round(device.daily_wh),
        "reserve_pct": device.reserve_pct,
        "sensor": board.sensor(device),
        "sensor_height_pct": device.sensor_height_pct,
        "deadlines_min": device.deadlines_min,
        "hot_by": [
            [by.days, min(by.time, DAY_MIN - 1), _cc(by.temperature_c)] for by in device.hot_by
        ],
        "legionella": cycle
        and {
            "temperature_cc": _cc(cycle.temperature_c),
            "hold_s": cycle.hold_min * 60,
            "every_days": cycle.every_days,
        },
        "sg_ready": contacts
        and {"block": board.relay(contacts.block), "boost": board.relay(contacts.boost)},
    }


def _ev(car: Ev, equipment: Equipment) -> dict[str, Any]:
    return {
        "kind": "ev",
        "min_a": car.min_a,
        "max_a": car.max_a,
        "safe_a": car.min_a if car.safe_a is None else car.safe_a,
        "phases": car.phases,
        # With nowhere to send a current, the charger is either off or at its full rate.
        "contactor": equipment.takes == "switch",
        "capacity_wh": round((car.capacity_kwh or 0) * 1000),
        "efficiency_pct": car.efficiency_pct,
        "target_wh": round((car.target_kwh or 0) * 1000),
        "target_permille": _permille(car.target_pct or 0),
        "min_wh": round((car.min_kwh or 0) * 1000),
        "min_permille": _permille(car.min_pct or 0),
        "departures": [[one.days, min(one.time, DAY_MIN - 1)] for one in car.departure],
        "surplus": car.surplus,
        "discharge_a": car.discharge_a,
        "floor_permille": _permille(max(car.floor_pct, car.min_pct or 0)),
        "wear": _price(car.wear),
    }


def _battery(battery: Battery) -> dict[str, Any]:
    return {
        "kind": "battery",
        "capacity_wh": round(battery.capacity_kwh * 1000),
        "charge_w": round(battery.charge_w),
        "discharge_w": round(battery.discharge_w or battery.charge_w),
        "charge_permille": _permille(battery.charge_efficiency_pct),
        "discharge_permille": _permille(battery.discharge_efficiency_pct),
        "min_permille": _permille(battery.min_pct),
        "max_permille": _permille(battery.max_pct),
        "wear": _price(battery.wear),
    }
