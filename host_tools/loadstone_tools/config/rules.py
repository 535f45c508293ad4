"""The checks that involve more than one key."""

import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from loadstone_tools.config.devices import MAX_STORE_WH, Battery, Device, Ev, Thermal
from loadstone_tools.config.fields import DAY_MIN, MAX_POWER_W, MAX_PRICE
from loadstone_tools.config.links import Links
from loadstone_tools.config.problems import Key, Problem
from loadstone_tools.config.schema import Settings, Site, Tariff

_MAX_SLOT_K = 60
# Above this a kWh, a markup or tax was probably written in cents. Crowns and the like are smaller.
_USUAL_SURCHARGE = dict.fromkeys(("EUR", "GBP", "CHF", "USD", "CAD", "AUD", "NZD"), 1)
_USUAL_SURCHARGE_ELSEWHERE = 8
_CHARGE_FIX = 'add charge = { topic = "..." }'
_METER_FIX = 'add [meter] with power = { topic = "..." }, or with a preset'


def lookalike_warnings(value: Any, key: Key = ()) -> Iterator[Problem]:
    """Names and topics must match byte for byte, and pasted text often only looks the same."""
    if isinstance(value, dict | list):
        for name, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from lookalike_warnings(inner, (*key, name))
    elif isinstance(value, str) and key[-1] in ("ssid", "username", "topic", "path"):
        if not value.isprintable() or value != unicodedata.normalize("NFC", value.strip()):
            advice = "this holds an invisible character, an outer space or a loose accent"
            yield Problem(key, advice, "type it again, unless that is meant", warning=True)


def network_problems(settings: Settings) -> Iterator[Problem]:
    mqtt, wifi = settings.mqtt, settings.wifi
    for place, login in settings.logins().items():
        secret = login.secret()
        if login.password_env and login.password is not None:
            yield Problem((*place, "password"), "password or password_env", "remove one of them")
        elif login.password_env and secret is None:
            advice = f"{login.password_env} is not set"
            fix = "set it before you build or deploy"
            yield Problem((*place, "password_env"), advice, fix, warning=True)
        if place[0] == "wifi" and secret and not 8 <= len(secret) <= 64:
            key = (*place, "password_env" if login.password_env else "password")
            fix = "check the password; omit it on an open network"
            yield Problem(key, "8 to 64 characters", fix)
    if wifi is None:
        advice = "without Wi-Fi a board gets neither prices nor the time"
        yield Problem(("wifi",), advice, "add [wifi] with ssid and password", warning=True)
    if settings.has_broker and (mqtt.host == "localhost" or mqtt.host.startswith("127.")):
        advice = "on a board this address is the board itself"
        yield Problem(("mqtt", "host"), advice, "give your broker's address", warning=True)
    if mqtt.username is None and (mqtt.password or mqtt.password_env):
        yield Problem(("mqtt", "username"), "a user name with the password", "add username")
    if mqtt.port == 8883 and mqtt.ca_file is None:
        advice = "port 8883 usually expects TLS"
        yield Problem(("mqtt", "ca_file"), advice, "name your broker's CA certificate", True)
    if mqtt.discovery is not None and not re.fullmatch(r"[\w/-]{1,64}", mqtt.discovery, re.ASCII):
        allowed = "letters, digits, -, _ and /, or false"
        yield Problem(("mqtt", "discovery"), allowed, 'use "homeassistant"')


def tariff_problems(tariff: Tariff) -> Iterator[Problem]:
    fixed = tariff.markup + tariff.tax
    fees = [0.0, *(band.fee for band in tariff.bands)]
    if max(abs(fixed + fee) for fee in fees) * (1 + tariff.vat_pct / 100) > MAX_PRICE:
        allowed = f"markup, tax, fee and VAT together within {MAX_PRICE} a kWh"
        yield Problem(("tariff",), allowed, "give prices in the main currency unit, not cents")
    if not tariff.spot and not fixed and not any(fees):
        allowed = "true, unless markup or bands give the price"
        yield Problem(("tariff", "spot"), allowed, "add [[tariff.bands]] with your prices")
    if 0 < tariff.vat_pct < 1:
        fix = f"did you mean {tariff.vat_pct * 100:g}?"
        yield Problem(("tariff", "vat_pct"), "a percentage", fix)
    for name in sorted({"export_spot_pct", "export_markup"} & tariff.model_fields_set):
        if tariff.export_price is not None:
            allowed = "a fixed export_price or one that follows spot, not both"
            yield Problem(("tariff", name), allowed, f"remove {name} or export_price")
    for index, band in enumerate(tariff.bands):
        if band.start == band.end or (band.start, band.end) == (DAY_MIN, 0):
            fix = "leave out from and to for the whole day"
            yield Problem(("tariff", "bands", index, "to"), "another time than from", fix)


def cents_warnings(tariff: Tariff, currency: str) -> Iterator[Problem]:
    for name in ("markup", "tax"):
        amount = getattr(tariff, name)
        if abs(amount) > _USUAL_SURCHARGE.get(currency, _USUAL_SURCHARGE_ELSEWHERE):
            advice = f"{amount:g} {currency} a kWh is far more than suppliers charge"
            fix = f"the unit is {currency}, not cents: did you mean {amount / 100:g}?"
            yield Problem(("tariff", name), advice, fix, warning=True)


def meter_problems(settings: Settings, links: Links) -> Iterator[Problem]:
    site, meter = settings.site, settings.meter
    per_phase = [links.has(f"l{n}_ma") or links.has(f"l{n}_w") for n in (1, 2, 3)][: site.phases]
    if not links.has("grid_w"):
        if meter.export:
            yield Problem(("meter", "power"), "needed beside export", _METER_FIX)
        if settings.tariff.capacity_price:
            yield Problem(("meter", "power"), "needed for a capacity tariff", _METER_FIX)
    if (limit := site.operator_limit) and (limit.pin is None) == (limit.signal is None):
        fix = 'give pin = 5 for a contact, or signal = { topic = "..." }'
        yield Problem(("site", "operator_limit"), "either pin or signal", fix)
    if site.phases == 1 and (meter.l2 or meter.l3):
        yield Problem(("site", "phases"), "3, as the meter has l2 or l3", "set phases = 3")
    if any(per_phase) and not all(per_phase):
        missing = f"l{per_phase.index(False) + 1}"
        yield Problem(("meter", missing), "a reading of every phase, or of none", f"add {missing}")
    elif site.fuse_a and not any(per_phase):
        if not links.has("grid_w"):
            advice = "without a meter the fuse guard cannot see the rest of the house"
            yield Problem(("meter",), advice, _METER_FIX, warning=True)
        elif site.phases == 3:
            advice = "total power does not show one overloaded phase"
            yield Problem(("meter", "l1"), advice, "add readings l1, l2 and l3", warning=True)


def device_problems(name: str, device: Device, site: Site, links: Links) -> Iterator[Problem]:
    key = ("devices", name)
    if site.phases == 1 and (device.phases == 3 or device.phase != 1):
        place = (*key, "phases" if device.phases == 3 else "phase")
        yield Problem(place, "1 in a single-phase home", "set phases = 3 under [site]")
    if isinstance(device, Thermal):
        yield from _thermal_problems(key, device)
        yield from _temperature_problems(key, device)
        amps = device.power_w / site.volts / device.phases
        if site.fuse_a and amps > site.fuse_a:
            allowed = f"a load within the {site.fuse_a:g} A fuse, not {amps:.1f} A"
            yield Problem((*key, "power_w"), allowed, "check power_w, phases and site.fuse_a")
    elif isinstance(device, Ev):
        yield from _ev_problems(
            key, device, site, links.has(f"{name}.charge_permille"), links.has(f"{name}.connected")
        )
    elif isinstance(device, Battery):
        if not device.control:
            fix = 'add control = { topic = "...", payload = "{power_w}" }, or a preset'
            yield Problem((*key, "control"), "a way to command the battery", fix)
        if not links.has(f"{name}.charge_permille"):
            yield Problem((*key, "charge"), "a battery needs its charge reading", _CHARGE_FIX)
        if not links.has("grid_w"):
            yield Problem(("meter", "power"), "a battery needs a grid meter", _METER_FIX)
        if any("{grid_w}" in (one.payload or "") for one in device.control) and not device.power:
            advice = "without it a grid setpoint cannot tell the battery from the house"
            yield Problem((*key, "power"), advice, 'add power = { topic = "..." }', warning=True)
        if device.min_pct >= device.max_pct:
            yield Problem((*key, "min_pct"), f"below max_pct ({device.max_pct:g})", "lower it")


def _thermal_problems(key: Key, device: Thermal) -> Iterator[Problem]:
    given = device.model_fields_set
    if not (device.relay or device.control or device.sg_ready):
        yield Problem((*key, "relay"), "one of relay, sg_ready and control", "add relay = 1")
    if device.relay and device.sg_ready:
        yield Problem((*key, "relay"), "relay or sg_ready, not both", "remove one of them")
    if not device.capacity_wh_per_k:
        yield Problem((*key, "litres"), "the size of the tank, 5 to 5000", "add litres = 200")
    elif device.litres and device.capacity_kwh_per_k:
        allowed = "litres for a water tank, capacity_kwh_per_k for anything else"
        yield Problem((*key, "litres"), allowed, "remove litres")
    elif device.capacity_wh_per_k * abs(device.limit_c - device.comfort_c) > MAX_STORE_WH:
        allowed = f"a store of up to {MAX_STORE_WH // 1000} kWh between its two temperatures"
        yield Problem((*key, "comfort_c"), allowed, "narrow the range, or check the size")
    if device.power_w * device.cop > MAX_POWER_W:
        allowed = f"up to {MAX_POWER_W} W of heat, which is power_w times cop"
        yield Problem((*key, "power_w"), allowed, "give the electric power, not the heat")
    if device.sensor and device.temperature:
        yield Problem((*key, "temperature"), "sensor or temperature", "remove one of them")
    if device.sensor_pin is not None and not device.sensor:
        yield Problem((*key, "sensor"), "needed beside sensor_pin", 'add sensor = "ds18b20"')
    if device.measured:
        if "ready_by" in given:
            fix = 'use hot_by = { time = "07:00", temperature_c = 55 }'
            yield Problem((*key, "ready_by"), "only without a sensor", fix)
        return
    sensor_fix = 'add sensor = "ds18b20" or a temperature reading'
    for name in ("hot_by", "legionella"):
        if getattr(device, name):
            yield Problem((*key, name), "only with a sensor", f"{sensor_fix}, or remove {name}")
    most_kwh = device.power_w * device.cop * 24 / 1000
    if device.cooling:
        yield Problem((*key, "sensor"), "a freezer needs a sensor to keep food safe", sensor_fix)
    elif device.capacity_wh_per_k and not 0 < device.daily_wh <= most_kwh * 1000:
        allowed = f"without a sensor, above 0 and up to the {most_kwh:g} kWh it can heat in a day"
        yield Problem((*key, "daily_kwh"), allowed, "give the heat it needs a day")
    else:
        times = device.deadlines_min
        gap_min = min(later - earlier for earlier, later in pairwise([*times, times[0] + DAY_MIN]))
        share_min = device.daily_wh / len(times) / (device.power_w * device.cop) * 60
        if gap_min < round(share_min):
            allowed = f"times at least {share_min / 60:.1f} hours apart, to heat each one's share"
            yield Problem((*key, "ready_by"), allowed, "spread them out, or lower daily_kwh")


def _temperature_problems(key: Key, device: Thermal) -> Iterator[Problem]:
    limit, other = ("min_c", "max_c") if device.cooling else ("max_c", "min_c")
    sign = -1 if device.cooling else 1
    if getattr(device, other) is not None:
        yield Problem((*key, other), f"not for a {device.kind}", f"use comfort_c and {limit}")
    if sign * (device.limit_c - device.comfort_c) < 1:
        side = "above" if device.cooling else "below"
        allowed = f"at least 1 degree {side} {limit} ({device.limit_c:g})"
        yield Problem((*key, "comfort_c"), allowed, "widen the range: the savings come from it")
        return
    if sign * (device.away_c - device.limit_c) >= 0:
        yield Problem((*key, "away_c"), f"short of {limit} ({device.limit_c:g})", "change it")
    if device.litres and device.comfort_c <= (10 if device.inlet_c is None else device.inlet_c):
        yield Problem((*key, "comfort_c"), "above inlet_c", "raise it")
    low, high = sorted((device.comfort_c, device.limit_c))
    slot_k = device.power_w * device.cop / 4 / (device.capacity_wh_per_k or math.inf)
    if slot_k > high - low and device.power_w * device.cop <= MAX_POWER_W:
        allowed = f"a quarter-hour's run within its {high - low:g} degree range, not {slot_k:.0f}"
        fix = "check its power and size: so small a store leaves nothing to plan"
        yield Problem((*key, "power_w"), allowed, fix, warning=slot_k <= _MAX_SLOT_K)
    wanted: dict[Key, float | None] = {("thermostat_c",): device.thermostat_c}
    for index, hot_by in enumerate(device.hot_by):
        wanted["hot_by", index, "temperature_c"] = hot_by.temperature_c
    for place, celsius in wanted.items():
        if celsius is not None and not low <= celsius <= high:
            fix = f"change it, or change comfort_c or {limit}"
            yield Problem((*key, *place), f"{low:g} to {high:g}", fix)
    if device.legionella and not device.litres:
        yield Problem((*key, "legionella"), "only for a water tank", "remove it")
    elif device.hygiene and device.hygiene.temperature_c + 2 > device.limit_c:
        allowed = f"{device.hygiene.temperature_c + 2:g} or more, to hold the legionella cycle"
        fix = "raise it; set legionella = false only if the appliance runs its own cycle"
        yield Problem((*key, limit), allowed, fix)


def _ev_problems(
    key: Key, car: Ev, site: Site, has_charge: bool, has_plug: bool
) -> Iterator[Problem]:
    if not (car.relay or car.control):
        fix = 'add control = { preset = "openevse", topic = "..." }, or relay = 1'
        yield Problem((*key, "control"), "control or relay", fix)
    if car.min_a > car.max_a:
        yield Problem((*key, "min_a"), f"6 to max_a ({car.max_a})", "lower it")
    for name in ("safe_a", "discharge_a"):
        if (amps := getattr(car, name)) and not car.min_a <= amps <= car.max_a:
            yield Problem((*key, name), f"{car.min_a} to {car.max_a}", f"use {car.min_a}")
    if car.max_a * car.phases * site.volts > MAX_POWER_W:
        allowed = f"up to {MAX_POWER_W // (car.phases * site.volts)} ({MAX_POWER_W} W)"
        yield Problem((*key, "max_a"), allowed, "lower it")
    least = "min_a" if car.control else "max_a"
    if site.fuse_a and getattr(car, least) > site.fuse_a:
        allowed = f"within the {site.fuse_a:g} A fuse, or the car never charges"
        yield Problem((*key, least), allowed, "lower it, or check site.fuse_a")
    if (car.target_kwh is None) == (car.target_pct is None):
        fix = "remove one of them" if car.target_kwh else "add target_kwh = 12"
        yield Problem((*key, "target_kwh"), "either target_kwh or target_pct", fix)
    if car.min_kwh and car.min_pct:
        yield Problem((*key, "min_kwh"), "either min_kwh or min_pct", "remove one of them")
    if (car.min_kwh or car.min_pct) and not has_plug:
        advice = "without it the controller cannot tell when the car arrives"
        yield Problem((*key, "connected"), advice, 'add connected = { topic = "..." }', True)
    if needs := [name for name in ("target_pct", "min_pct", "discharge_a") if getattr(car, name)]:
        allowed = "needed for " + needs[0]
        if not car.capacity_kwh:
            yield Problem((*key, "capacity_kwh"), allowed, "add the size of the car's battery")
        if not has_charge:
            yield Problem((*key, "charge"), allowed, _CHARGE_FIX)
    if car.discharge_a and not any(one.preset is None for one in car.control):
        allowed = "0 with a relay or a preset, which cannot discharge"
        yield Problem((*key, "discharge_a"), allowed, "add a control with your own payloads")
