"""Says in a few lines what a home's file means, so that its owner can spot a wrong assumption."""

from typing import Any

from loadstone_tools.config.devices import Battery, Device, Ev, Thermal
from loadstone_tools.config.home import Home
from loadstone_tools.config.web import page_address


def summary(home: Home) -> list[str]:
    config, tariff = home.board_config(), home.settings.tariff
    parts = ["spot"] * tariff.spot + [f"{tariff.markup + tariff.tax:g}"]
    parts += ["the band's fee"] * bool(tariff.bands)
    vat = f", plus {tariff.vat_pct:g}% VAT" if tariff.vat_pct else ""
    lines = {
        "board": home.board.title,
        "topics": _topics(config),
        "time zone": home.timezone,
        "price": f"{' + '.join(parts)} {home.currency} a kWh{vat}",
        "readings": ", ".join(reading["name"] for reading in config["readings"]) or "none",
    }
    if prices := home.settings.prices:
        lines["spot"] = f"{prices.tariff or prices.area}, fetched from {config['prices']['host']}"
    if config["web"]:
        lines["page"] = f"http://{page_address(config)}, with the password under [web]"
    rows = list(lines.items())
    for compiled in config["devices"]:
        facts = _facts(home.devices[compiled["name"]]) + _connections(compiled)
        rows.append((compiled["name"], ", ".join(facts)))
    if home.board.unverified:
        rows.append(("unverified", "; ".join(home.board.unverified)))
    width = max(len(label) for label, _ in rows)
    return [f"  {label:<{width}}  {text}" for label, text in rows]


def _topics(config: dict[str, Any]) -> str:
    if not (mqtt := config["mqtt"]):
        return "none: this home has no broker"
    return f"loadstone/{config['id']}/ on {mqtt['host']}:{mqtt['port']}"


def _facts(device: Device) -> list[str]:
    if isinstance(device, Thermal):
        facts = [f"{device.litres:g} l"] if device.litres else []
        facts.append(f"{device.power_w:g} W")
        if not device.measured:
            share_kwh = device.daily_wh / 1000 / len(device.deadlines_min)
            times = " and again by ".join(map(_clock, device.deadlines_min))
            return [*facts, f"no sensor, {share_kwh:.3g} kWh by {times}"]
        facts.append(f"{device.comfort_c:g} to {device.limit_c:g} C")
        if device.hygiene:
            facts.append(f"legionella cycle every {device.hygiene.every_days} days")
        return facts
    if isinstance(device, Ev):
        target = f"{device.target_kwh:g} kWh" if device.target_kwh else f"{device.target_pct:g}%"
        times = " or ".join(dict.fromkeys(_clock(one.time) for one in device.departure))
        return [f"{device.phases} x {device.max_a} A", f"{target} by {times or 'command'}"]
    assert isinstance(device, Battery)
    return [f"{device.capacity_kwh:g} kWh", f"{device.charge_w:g} W"]


def _connections(compiled: dict[str, Any]) -> list[str]:
    pins = {"relay": compiled["relay"], "probe": compiled.get("sensor")}
    pins |= compiled.get("sg_ready") or {}
    wired = [f"{use} on GPIO {settings['pin']}" for use, settings in pins.items() if settings]
    return wired + [f"setpoint to {output['topic']}" for output in compiled["outputs"]]


def _clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"
