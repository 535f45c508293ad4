"""Seeded planning problems cut from a scenario, and what an unmanaged home would do in them."""

from random import Random
from typing import Any

import numpy as np

from loadstone_tools.simulator.sim.data.scenario import Scenario

Home = dict[str, Any]

SLOTS = 144
KINDS = ("spot", "no battery", "fuse", "import cap", "fixed export", "two of each", "v2g", "target")
# One device alone. The last two are a battery under prices that make its costs not convex.
SINGLE_KINDS = ("boiler", "battery, fixed export", "battery, negative prices")
_TAX = 15_000
_FUSE_W = 25 * 230
_TANK_WH = 7000


def make_home(scenario: Scenario, kind: str, random: Random, slots: int = SLOTS) -> Home:
    """A boiler, a car that is plugged in now and a battery, at a random time of the scenario."""
    start = random.randrange(scenario.span.slots - slots)
    window = slice(start, start + slots)
    spot = np.rint(scenario.spot.per_slot(scenario.span)[window] * 100_000).astype(int)
    solar_w = np.rint(scenario.solar_w[window] * random.uniform(1, 2)).astype(int)
    load_w = np.minimum(np.rint(scenario.load_w[window]).astype(int), 3000)
    heat_wh = next(iter(scenario.heat_wh.values()))[window]
    site: Home = {
        "slots": slots,
        "buy": (spot + _TAX).tolist(),
        "sell": spot.tolist(),
        "base_w": (load_w - solar_w).tolist(),
        "phases": 1 if kind == "fuse" else 3,
        "phase_limit_w": _FUSE_W,
    }
    end_price = max(int(np.quantile(site["buy"], 0.25)), 0)
    car_phases = 1 if kind == "fuse" else random.choice((1, 3))
    devices = [
        _boiler(random, heat_wh, phase_mask=2),
        _car(random, slots, car_phases),
        _battery(random, end_price, site["phases"]),
    ]
    if kind == "no battery":
        del devices[2]
    elif kind == "import cap":
        site["limit_w"] = [5000] * slots
    elif kind.endswith("fixed export"):
        site["sell"] = [int(np.quantile(site["buy"], 0.3))] * slots
    elif kind == "two of each":
        site["solar_w"] = solar_w.tolist()
        devices += [
            _boiler(random, heat_wh[::-1], phase_mask=4),
            _car(random, slots, 3),
            _battery(random, end_price, 3),
        ]
    elif kind == "v2g":
        devices[1] |= {"discharge_steps": 16, "floor_wh": -10_000, "discharge_permille": 810}
        devices[1] |= {"wear": 3000, "room_wh": devices[1]["need_wh"] + 10_000}
        devices[1]["extra_price"] = end_price
    elif kind == "target":
        site |= {"target_w": [random.randrange(0, 1500)] * slots, "weight": 5000}
    elif kind.endswith("negative prices"):
        site["buy"] = site["sell"] = (spot - int(np.quantile(spot, 0.3))).tolist()
        devices[2] |= {"wear": 0, "end_price": 0}
    if kind in SINGLE_KINDS:
        devices = devices[:1] if kind == "boiler" else devices[2:]
    return {"site": site, "devices": devices}


def _boiler(random: Random, heat_wh: np.ndarray, phase_mask: int) -> Home:
    power_w = random.choice((2000, 2000, 2400))
    slot_wh = power_w / 4
    lacking = np.cumsum(heat_wh + 15) - random.uniform(0.2, 0.9) * _TANK_WH
    most = np.floor((lacking + _TANK_WH) / slot_wh).astype(int)
    least = np.maximum(np.ceil(lacking / slot_wh), 0).astype(int)
    # A bath may ask for more than the element can give: keep only what can be met.
    for slot in range(len(most)):
        most[slot] = min(most[slot], (most[slot - 1] if slot else 0) + 1)
    return {
        "kind": "onoff",
        "power_w": power_w,
        "least": np.minimum(least, most).tolist(),
        "most": most.tolist(),
        "hold_price": 10,
        "phase_mask": phase_mask,
    }


def _car(random: Random, slots: int, phases: int) -> Home:
    end_slot = random.randrange(slots // 3, 2 * slots // 3)
    need_wh = random.randrange(5000, 30_000)
    # Two thirds of what the slowest charger could deliver, so that every need can be met.
    need_wh = min(need_wh, end_slot * 600)
    return {
        "kind": "charge",
        "step_w": 230 * phases,
        "min_steps": 6,
        "max_steps": 16,
        "discharge_steps": 0,
        "end_slot": end_slot,
        "need_wh": need_wh,
        "room_wh": need_wh,
        "phase_mask": 7 if phases == 3 else 1,
    }


def _battery(random: Random, end_price: int, phases: int) -> Home:
    capacity_wh = random.choice((5000, 10_000, 15_000))
    power_w = random.choice((2500, 3000, 5000))
    efficiency = random.choice((930, 950, 970))
    return {
        "kind": "storage",
        "charge_w": power_w,
        "discharge_w": power_w,
        "charge_permille": efficiency,
        "discharge_permille": efficiency,
        "wear": 2000,
        "stored_wh": random.randrange(capacity_wh // 10, capacity_wh),
        "min_wh": capacity_wh // 10,
        "max_wh": capacity_wh,
        "end_price": end_price * 9 // 10,
        "phase_mask": 7 if phases == 3 else 1,
    }


def unmanaged(home: Home) -> tuple[Home, list[list[int]]]:
    """The home without its import limits, and the plans of devices that ignore prices.

    Boilers and cars take what they need as early as they can, and batteries follow the meter.
    """
    site = {key: value for key, value in home["site"].items() if "limit" not in key}
    net_w = np.array(site["base_w"])
    plans: dict[int, list[int]] = {}
    order = sorted(enumerate(home["devices"]), key=lambda each: each[1]["kind"] == "storage")
    for index, device in order:
        if device["kind"] == "onoff":
            counts = np.minimum(device["most"], device["least"][-1])
            plans[index] = (np.diff(counts, prepend=0) * device["power_w"]).tolist()
        elif device["kind"] == "charge":
            plans[index] = _on_arrival(device, site["slots"])
        else:
            plans[index] = _follow_meter(device, net_w.tolist())
        net_w += plans[index]
    return home | {"site": site}, [plans[index] for index in sorted(plans)]


def _on_arrival(car: Home, slots: int) -> list[int]:
    steps = -(-car["need_wh"] * 4 // car["step_w"])
    running = -(-steps // car["max_steps"])
    shares = [max(len(part), car["min_steps"]) for part in np.array_split(range(steps), running)]
    return [share * car["step_w"] for share in shares] + [0] * (slots - running)


def _follow_meter(battery: Home, net_w: list[int]) -> list[int]:
    stored_wh, plan_w = float(battery["stored_wh"]), []
    gain, loss = battery["charge_permille"] / 4000, 250 / battery["discharge_permille"]
    for load_w in net_w:
        highest_w = min(battery["charge_w"], int((battery["max_wh"] - stored_wh) / gain))
        lowest_w = -min(battery["discharge_w"], int((stored_wh - battery["min_wh"]) / loss))
        plan_w.append(min(max(-load_w, lowest_w), highest_w))
        stored_wh += plan_w[-1] * (gain if plan_w[-1] > 0 else loss)
    return plan_w
