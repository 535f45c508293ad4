"""Wild inputs: nothing passes 32 bits, every plan can be followed, and both runtimes agree."""

from itertools import accumulate
from random import Random

import pytest

from loadstone_tools.measuring.bench.joint_plan import plan_on_micropython
from loadstone_tools.measuring.bench.on_micropython.plan_case import plan
from support.homes import stored_wh, wild_home
from support.range_check import range_checked

MIXES = (
    ["onoff"],
    ["charge"],
    ["storage"],
    ["onoff", "onoff"],
    ["charge", "onoff", "storage"],
    ["storage", "charge", "storage", "onoff", "charge"],
)


def wild_homes(count, slots):
    return [wild_home(Random(seed), slots, MIXES[seed % len(MIXES)]) for seed in range(count)]


def check_boiler(device, plan_w):
    assert set(plan_w) <= {0, device["power_w"]}
    for slot, count in enumerate(accumulate(power > 0 for power in plan_w)):
        assert device["least"][slot] <= count <= device["most"][slot]


def check_car(device, plan_w, shortfall_wh, site):
    least = device["min_steps"]
    allowed = {0, *range(least, device["max_steps"] + 1)}
    allowed |= set(range(-device["discharge_steps"], 1 - least))
    assert {power / device["step_w"] for power in plan_w} <= allowed
    assert not any(plan_w[device["end_slot"] :])
    charged_wh = 0
    for slot, power in enumerate(plan_w):
        energy_wh = power * (900 if slot else site["first_slot_s"]) / 3600
        charged_wh += energy_wh if power > 0 else energy_wh * 1000 / device["discharge_permille"]
        assert charged_wh >= device["floor_wh"] - 25
    later_wh = max(0, device["end_slot"] - len(plan_w)) * device["max_steps"] * device["step_w"] / 4
    assert charged_wh + shortfall_wh + later_wh >= device["need_wh"] - 25


def check_battery(device, plan_w, site):
    assert -device["discharge_w"] <= min(plan_w) and max(plan_w) <= device["charge_w"]
    levels_wh = stored_wh(device, plan_w, max(60, site["first_slot_s"]))
    slack_wh = 1 + len(plan_w) / 4
    assert min(levels_wh) >= min(device["min_wh"], device["stored_wh"]) - slack_wh
    assert max(levels_wh) <= max(device["max_wh"], device["stored_wh"]) + slack_wh


def check(home, result):
    site = home["site"]
    outcomes = zip(home["devices"], result["plans_w"], result["shortfalls_wh"], strict=True)
    for device, plan_w, shortfall_wh in outcomes:
        if device["kind"] == "onoff":
            check_boiler(device, plan_w)
        elif device["kind"] == "storage":
            check_battery(device, plan_w, site)
        else:
            check_car(device, plan_w, shortfall_wh, site)
            if site["phase_limit_w"]:
                check_fuse(home, result["plans_w"], device, plan_w)


def check_fuse(home, plans_w, car, car_w):
    site = home["site"]
    for phase in range(site["phases"]):
        masks = [
            each["phase_mask"] if site["phases"] > 1 else 1 for each in (*home["devices"], car)
        ]
        *shares, own = [(mask >> phase & 1) / mask.bit_count() for mask in masks]
        for slot in (slot for slot, power in enumerate(car_w) if own and power > 0):
            load_w = sum(share * each[slot] for share, each in zip(shares, plans_w, strict=True))
            assert load_w + site["base_w"][slot] / site["phases"] <= site["phase_limit_w"]


@pytest.mark.parametrize(("count", "slots"), [(120, 9), (18, 200)])
def test_nothing_passes_32_bits(count, slots):
    homes = [home for home in wild_homes(count, slots) if slots < 200 or len(home["devices"]) < 3]
    with range_checked():
        for home in homes:
            check(home, plan(home))


def test_every_plan_can_be_followed():
    homes = wild_homes(300, 200) + wild_homes(600, 12) + wild_homes(60, 1)
    for home, result in zip(homes, plan_on_micropython(homes), strict=True):
        check(home, result)


def test_both_runtimes_give_the_same_plans():
    homes = wild_homes(90, 24)
    for home, result in zip(homes, plan_on_micropython(homes), strict=True):
        assert plan(home) | {"times_us": 0} == result | {"times_us": 0}
