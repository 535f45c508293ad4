"""What a version's updater needs to know of the home, worked out here so that it stays simple."""

import copy
import json
from collections.abc import Iterator
from typing import Any

from loadstone import selftest

# Time for a probe's first reading.
_LEAST_REST_S = 10
_FIRST_REST_S = 3


def updater_settings(config: dict[str, Any]) -> dict[str, bytes]:
    """The files that lie beside the updater's code."""
    relays = [
        f"{relay['pin']} {int(relay['active_low'])}"
        for device in config["devices"]
        for relay in (device["relay"], *(device.get("sg_ready") or {}).values())
        if relay
    ]
    return {
        "loads.json": json.dumps(_loads(config), ensure_ascii=False).encode(),
        "relays.txt": " ".join(relays).encode(),
    }


def _loads(config: dict[str, Any]) -> list[dict[str, Any]]:
    """The `Settings` of loadstone.update.loads, for each device."""
    powers_w = dict(_safe_powers_w(config))
    home = selftest.rehearsal(copy.deepcopy(config))
    sections = {device.name: device.section for device in home.devices}
    found = []
    for device in config["devices"]:
        power_w = powers_w.get(device["name"], 0)
        rest_s = max(device["min_off_s"], _LEAST_REST_S)
        compressor = device.get("cooling") or device.get("cop_pct", 0) > 100
        found.append(
            {
                "name": device["name"],
                "kind": device["kind"],
                "section": sections[device["name"]],
                "relay": device["relay"],
                "sensor": None if device.get("cooling") else device.get("sensor"),
                "max_cc": device.get("max_cc", 0),
                "power_w": power_w,
                "rest_s": rest_s,
                "first_rest_s": rest_s if compressor else _FIRST_REST_S,
                "on": _setpoints(device, power_w),
                "off": _setpoints(device, 0),
            }
        )
    return found


def _safe_powers_w(config: dict[str, Any]) -> Iterator[tuple[str, int]]:
    """What runs in safe mode: all that limits itself, cars last, as far as the fuse allows."""
    site = config["site"]
    room_w = [site["fuse_ma"] * site["volts"] // 1000 - site["base_load_w"]] * 3
    for device in sorted(config["devices"], key=lambda device: device["kind"] == "ev"):
        if device["kind"] == "ev" and not device["contactor"]:
            power_w = device["safe_a"] * device["phases"] * site["volts"]
        elif (device.get("litres") or device.get("cooling")) and not device["sg_ready"]:
            power_w = device["power_w"]
        else:
            continue
        phases = [phase for phase in range(3) if device["phase_mask"] >> phase & 1]
        share_w = power_w // len(phases)
        if not site["fuse_ma"] or all(share_w <= room_w[phase] for phase in phases):
            for phase in phases:
                room_w[phase] -= share_w
            yield device["name"], power_w


def _setpoints(device: dict[str, Any], power_w: int) -> list[tuple[str, str]]:
    current_a = device.get("safe_a", 0) if power_w else 0
    found = []
    for output in device["outputs"]:
        text = output["positive" if power_w else "zero"]
        if device["kind"] == "battery":
            # The inverter's own rule, where it has one.
            choices = output.get("release"), output["follow"], text
            text = next((choice for choice in choices if choice is not None), None)
        if text is not None:
            text = text.replace("{power_w}", str(power_w)).replace("{current_a}", str(current_a))
            found.append((output["topic"], text.replace("{grid_w}", "0")))
    return found
