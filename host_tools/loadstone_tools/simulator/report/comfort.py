"""Where Loadstone is less comfortable than the unmanaged home, and what to change."""

from collections.abc import Iterator
from typing import Any

from loadstone_tools.simulator.sim.compare import WEEKLY
from loadstone_tools.simulator.sim.data.scenario import Scenario, is_tank
from loadstone_tools.simulator.sim.outcome import Outcome

_DECIMALS = {"unmet_hot_water_pct": 2, "discomfort_kelvin_hours": 1}  # as the reports show them
_MORE_RESERVE_PCT = 50
_MOST_RESERVE_PCT = 400


def is_worse(figures: dict[str, Any], unmanaged: dict[str, Any]) -> bool:
    return any(_exceeds(figures, unmanaged, key) for key in (*_DECIMALS, "missed_departures"))


def _exceeds(figures: dict[str, Any], unmanaged: dict[str, Any], key: str) -> bool:
    decimals = _DECIMALS.get(key, 0)
    return bool(round(figures[key], decimals) > round(unmanaged[key], decimals))


def warnings(scenario: Scenario, outcomes: dict[str, Outcome]) -> list[str]:
    if "unmanaged" not in outcomes:
        return []
    unmanaged = outcomes["unmanaged"].figures
    found: list[str] = []
    if "loadstone" in outcomes:
        found += _losses(scenario, outcomes["loadstone"].figures, unmanaged)
    if WEEKLY in outcomes and _exceeds(outcomes[WEEKLY].figures, unmanaged, "missed_departures"):
        found.append(
            f"If the driver enters no trips, {_missed(outcomes[WEEKLY].figures, unmanaged)}. "
            "Enter them, or set an earlier departure and a higher target."
        )
    return found


def _losses(
    scenario: Scenario, figures: dict[str, Any], unmanaged: dict[str, Any]
) -> Iterator[str]:
    heaters = [each for each in scenario.config["devices"] if each["kind"] == "boiler"]
    if _exceeds(figures, unmanaged, key := "unmet_hot_water_pct"):
        advice = " ".join(_advice(scenario, each) for each in heaters if is_tank(each))
        yield (
            f"{figures[key]:.2f}% of the hot water is not delivered, against "
            f"{unmanaged[key]:.2f}% unmanaged. {advice}"
        )
    if _exceeds(figures, unmanaged, key := "discomfort_kelvin_hours"):
        advice = " ".join(_advice(scenario, each) for each in heaters if not is_tank(each))
        yield (
            f"The comfort temperature is missed by {figures[key]:.1f} degrees × hours, against "
            f"{unmanaged[key]:.1f} unmanaged. {advice}"
        )
    if _exceeds(figures, unmanaged, "missed_departures"):
        reachable = figures["reachable_departures_missed"]
        yield f"With Loadstone, {_missed(figures, unmanaged)}. " + (
            "Set an earlier departure or a higher target."
            if reachable
            else "The fuse leaves too little for those, and the unmanaged home ignores it: "
            "plug in earlier, or check fuse_a."
        )


def _missed(figures: dict[str, Any], unmanaged: dict[str, Any]) -> str:
    return (
        f"the car is short of charge at {figures['missed_departures']} of {figures['departures']} "
        f"departures, against {unmanaged['missed_departures']} unmanaged"
    )


def _advice(scenario: Scenario, device: dict[str, Any]) -> str:
    where = f"In [devices.{device['name']}],"
    if not scenario.has_sensor(device):
        times = "add a ready_by time before your heaviest use"
        return (
            f"{where} raise daily_kwh from {device['daily_wh'] / 1000:g}, {times}, or fit a sensor."
        )
    reserve_pct = device["reserve_pct"] + _MORE_RESERVE_PCT
    if reserve_pct <= _MOST_RESERVE_PCT:
        return f"{where} try reserve_pct = {reserve_pct}."
    return f"{where} {'lower' if device['cooling'] else 'raise'} comfort_c."
