"""Finds the firmware modules that one home needs, by following imports."""

import ast
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from loadstone.units import SLOT_S
from loadstone_tools.paths import BOOT_FILES, FIRMWARE_PACKAGE


def optional_modules(config: dict[str, Any]) -> dict[str, bool]:
    """The modules that the firmware imports on demand, and whether this home ever demands them.

    One that is not listed, or that another imports at its top level, is always included.
    """
    devices, site = config["devices"], config["site"]
    kinds = {device["kind"] for device in devices}
    readings = {reading["name"] for reading in config["readings"]}
    boilers = [device for device in devices if device["kind"] == "boiler"]
    measured = [
        bool(one["sensor"]) or f"{one['name']}.temperature_cc" in readings for one in boilers
    ]
    probes = {one["sensor"].get("model", "ds18b20") for one in boilers if one["sensor"]}
    metered = bool(readings & {"grid_w", "l1_ma", "l1_w"})
    capacity_tariff = config["tariff"]["capacity_price"]
    panel = config["panel"]
    limited = site["fuse_ma"] or site["operator_limit"]
    takes = {device["takes"] for device in devices}
    wanted = {
        "broker.discovery": config["discovery"],
        "broker.session": config["mqtt"],
        "control.grid_meter": metered,
        "control.guard": metered or capacity_tariff or limited or len(devices) > 1,
        "control.operator_limit": site["operator_limit"],
        "devices.battery": "battery" in kinds,
        "devices.car.car": "ev" in kinds,
        "devices.car.watched": any(
            one["min_wh"] or f"{one['name']}.charge_permille" in readings
            for one in devices
            if one["kind"] == "ev"
        ),
        "devices.grid_battery": "grid" in takes,
        "devices.heat.boiler": any(measured),
        "devices.heat.legionella": any(one["legionella"] for one in boilers),
        "devices.heat.sg_ready": any(one["sg_ready"] for one in boilers),
        "devices.heat.timed_boiler": not all(measured),
        "devices.mode_battery": "mode" in takes,
        "devices.solar": site["curtail"],
        "fetching.download": config["prices"],
        "fetching.fetcher": config["prices"],
        "hardware.ds18b20": "ds18b20" in probes,
        "hardware.monitored_relay": any((one["relay"] or {}).get("monitor") for one in devices),
        "hardware.panel": panel,
        "hardware.ws2812": panel and panel["light"] and panel["light"]["addressable"],
        "hardware.wts01": "wts01" in probes,
        "home.capacity": capacity_tariff,
        "home.daily_peaks": capacity_tariff and config["tariff"]["capacity_peaks"] > 1,
        "home.combined": any(name.endswith(("_export_w", "solar1_w")) for name in readings),
        "home.household": metered or site["solar_peak_w"],
        "home.solar_bias": site["solar_peak_w"],
        "messages.forecast": metered or site["solar_peak_w"],
        "messages.grid_setpoints": "grid" in takes,
        "messages.keepalive": config["keepalives"],
        "messages.readings": readings,
        "messages.setpoints": site["curtail"] or any(device["outputs"] for device in devices),
        "net.mqtt": config["mqtt"],
        "net.tls": any(peer and peer["ca_file"] for peer in (config["mqtt"], config["prices"])),
        "planning.cost": len(devices) > 1 or capacity_tariff or config["steering"],
        "planning.joint": len(devices) > 1,
        "planning.runs": any(max(one["min_on_s"], one["min_off_s"]) > SLOT_S for one in boilers),
        "solvers.battery_limits": False,  # For the solver's use by itself.
        "solvers.curtailment": site["curtail"] or site["export_limit_w"] is not None,
        "solvers.meter": kinds != {"boiler"},
        "steering.bounds": config["steering"] and config["steering"]["share_bounds"],
        "steering.member": config["steering"],
        "update.over_mqtt": config["mqtt"],
        "update.over_web": config["web"],
        "web.routes": config["web"],
    }
    return {f"loadstone.{name}": bool(needed) for name, needed in wanted.items()}


def needed_modules(config: dict[str, Any], scripts: Iterable[Path] = BOOT_FILES) -> dict[str, Path]:
    """Each module's name and source file."""
    unwanted = {name for name, wanted in optional_modules(config).items() if not wanted}
    return _closure(scripts, unwanted)


def source_of(name: str) -> Path | None:
    package, *parts = name.split(".")
    if package != FIRMWARE_PACKAGE.name:
        return None
    path = FIRMWARE_PACKAGE.joinpath(*parts)
    return next(filter(Path.is_file, (path / "__init__.py", path.with_suffix(".py"))), None)


def _closure(roots: Iterable[Path], unwanted: set[str]) -> dict[str, Path]:
    found: dict[str, Path] = {}
    waiting = list(roots)
    while waiting:
        for name, on_demand in _imports(ast.parse(waiting.pop().read_bytes())):
            if on_demand and name in unwanted:
                continue
            # Importing a module imports the packages above it.
            while name and name not in found:
                if source := source_of(name):
                    found[name] = source
                    waiting.append(source)
                name = name.rpartition(".")[0]
    return dict(sorted(found.items()))


def _imports(node: ast.AST, in_function: bool = False) -> Iterator[tuple[str, bool]]:
    """Each name that may be a module, and whether a function imports it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, in_function) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            inner = f"{node.module}.{alias.name}"
            yield (inner if source_of(inner) else str(node.module)), in_function
    typing_only = isinstance(node, ast.If) and ast.unparse(node.test) == "False"
    in_function = in_function or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    for child in getattr(node, "orelse", ()) if typing_only else ast.iter_child_nodes(node):
        yield from _imports(child, in_function)
