"""On a cramped chip, cars and batteries plan less far ahead than boilers."""

from random import Random

import pytest

from loadstone_tools.config import load_home
from loadstone_tools.measuring.bench.joint_plan import plan_on_micropython
from loadstone_tools.measuring.bench.on_micropython.plan_case import plan
from loadstone_tools.measuring.bench.planned_homes import KINDS, SINGLE_KINDS, make_home
from loadstone_tools.owner.deploy.ram import SHORT_STORE_SLOTS as SHORT
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from support.homes import boiler, car, home, stored_wh


def short(case):
    return case | {"store_slots": SHORT}


@pytest.fixture(scope="module")
def scenario():
    return build_scenario(load_home(None), Request(), usual_days=30)


@pytest.mark.parametrize("kind", [*KINDS, *SINGLE_KINDS[1:]])
def test_every_need_and_bound_is_kept_under_both_interpreters(kind, scenario):
    case = short(make_home(scenario, kind, Random(kind), 200))
    done = plan(case)
    assert plan_on_micropython([case])[0]["plans_w"] == done["plans_w"]
    assert any(done["plans_w"][0 if kind in SINGLE_KINDS else 1])
    for device, plan_w in zip(case["devices"], done["plans_w"], strict=True):
        if device["kind"] == "onoff":
            assert sum(map(bool, plan_w)) >= device["least"][-1]
            continue
        assert not any(plan_w[SHORT:])
        if device["kind"] == "charge":
            assert sum(plan_w[: device["end_slot"]]) >= 4 * device["need_wh"]
        else:
            stored = stored_wh(device, plan_w)
            assert device["min_wh"] - 2 <= min(stored) <= max(stored) <= device["max_wh"] + 2


def test_a_car_that_leaves_later_gets_its_need_in_the_slots_that_it_sees():
    prices = [30_000] * 200
    prices[100], prices[150] = 20_000, 10_000
    done = plan(short(home(prices, boiler(200, 1), car(190, 920))))
    boiler_w, car_w = done["plans_w"]
    assert (boiler_w[150], sum(boiler_w)) == (2000, 2000)
    assert (car_w[100], sum(car_w)) == (3680, 3680)


@pytest.mark.parametrize(("need_slots", "lacking_slots"), [(150, 0), (195, 5)])
def test_a_car_lacks_only_what_all_the_time_until_it_leaves_cannot_give(need_slots, lacking_slots):
    done = plan(short(home([10] * 200, car(190, need_slots * 920))))
    assert done["plans_w"][0][:SHORT] == [3680] * SHORT
    assert done["shortfalls_wh"] == [lacking_slots * 920]
