from random import Random
from statistics import mean

import pytest

from loadstone.units import SLOTS, UNSET
from loadstone_tools.config import load_home
from loadstone_tools.measuring.bench.joint_plan import compare, plan_on_micropython, summarise
from loadstone_tools.measuring.bench.on_micropython.plan_case import build, plan
from loadstone_tools.measuring.bench.planned_homes import make_home
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from support.homes import battery, boiler, car, home, stored_wh


def test_within_two_percent_of_the_whole_home_milp():
    scenario = build_scenario(load_home(None), Request(), usual_days=120)
    kinds = ("spot", "no battery", "fuse", "import cap", "v2g")
    homes = [make_home(scenario, kind, Random(seed), 72) for kind in kinds for seed in range(2)]
    results = plan_on_micropython(homes)
    rows = [compare(each, done["plans_w"]) for each, done in zip(homes, results, strict=True)]
    summary = summarise("all", [row | {"plan_us": 0, "step_us": 0} for row in rows])
    assert summary["mean_saving"] > 0.2
    assert summary["mean_gap_pct"] < 2


def test_f17_the_battery_does_not_drain_into_the_car():
    store = battery(stored_wh=3000, wear=2000)
    case = home([10_000] * 8 + [35_000] * 8, car(8, 5000), store, base_w=[0] * 8 + [2500] * 8)
    car_w, battery_w = plan(case)["plans_w"]
    assert sum(car_w) >= 5000 * 4
    assert min(battery_w[:8]) >= 0
    assert sum(battery_w[8:]) == pytest.approx(-5000 * 0.95 * 4, abs=4)


def test_f8_a_battery_below_its_minimum_leaves_the_others_alone():
    low = battery(stored_wh=1400, min_wh=1500, max_wh=10_000)
    case = home([30_000, 40_000, 10_000, 20_000], boiler(4, 1), car(4, 920), low, base_w=[500] * 4)
    boiler_w, car_w, battery_w = plan(case)["plans_w"]
    assert (boiler_w, car_w) == ([0, 0, 2000, 0], [0, 0, 3680, 0])
    assert min(stored_wh(low, battery_w)) > 1499


def test_a_boiler_moves_to_where_a_battery_has_energy_to_spare():
    # Slot 2 is the cheapest, but there the battery is at its power limit with the household.
    store = battery(stored_wh=1100, max_wh=1100, charge_w=0, discharge_w=2000, wear=100)
    case = home([30_000, 30_000, 29_000], boiler(3, 1), store, base_w=[0, 0, 2000])
    assert plan(case)["net_w"] == [0, 0, 0]


def test_devices_share_one_fuse():
    devices = boiler(6, 2), boiler(6, 2), car(6, 1840), car(4, 1840)
    result = plan(home([10, 20, 30, 40, 50, 60], *devices, phase_limit_w=5750))
    assert max(result["net_w"]) <= 5750
    assert result["shortfalls_wh"] == [0] * 4
    assert [sum(plan_w) for plan_w in result["plans_w"][:2]] == [4000, 4000]


def test_boilers_on_different_phases_run_together():
    devices = boiler(2, 1, phase_mask=1), boiler(2, 1, phase_mask=2)
    assert plan(home([10, 20], *devices, phases=3, phase_limit_w=2000))["net_w"] == [4000, 0]
    devices[1]["phase_mask"] = 1
    assert plan(home([10, 20], *devices, phases=3, phase_limit_w=2000))["net_w"] == [2000, 2000]


def test_the_car_yields_the_fuse_to_hot_water():
    result = plan(home([10, 10], car(2, 1840), boiler(2, 2), phase_limit_w=4300))
    assert result["plans_w"] == [[2300, 2300], [2000, 2000]]
    assert result["shortfalls_wh"] == [690, 0]


def test_a_battery_is_not_counted_on_to_take_a_car_past_the_fuse():
    store = battery(stored_wh=2000, end_price=30_000)
    result = plan(home([10_000] * 2, car(2, 1840), store, phase_limit_w=2300))
    assert result["plans_w"][0] == [2300, 2300]
    assert result["shortfalls_wh"] == [690, 0]


def test_a_target_is_followed_by_all_three_together():
    random, slots = Random(1), 32
    store = battery(stored_wh=2500, charge_permille=1000, discharge_permille=1000)
    target_w = [random.randrange(1500, 2500) for _ in range(slots)]
    base_w = [random.randrange(1000) for _ in range(slots)]
    case = home([0] * slots, boiler(slots, 8), car(24, 8000), store, base_w=base_w)
    case["site"] |= {"target_w": target_w, "weight": 5000}
    errors_w = [abs(a - b) for a, b in zip(plan(case)["net_w"], target_w, strict=True)]
    assert mean(errors_w) < 50


def test_an_abandoned_plan_leaves_no_trace():
    case = home([30, 10, 20, 90], boiler(4, 1), car(4, 900), battery(), base_w=[900] * 4)
    site = build(case)
    for steps in range(1, 12):
        work = site.plan()
        for _ in range(steps):
            next(work)
        list(site.plan())
        assert [list(each.plan_w[:4]) for each in site.planners] == plan(case)["plans_w"]


def test_inactive_devices_plan_nothing():
    devices = boiler(2, 1, active=False), car(2, 9000, active=False), battery(active=False)
    result = plan(home([-10, 20], *devices))
    assert result["plans_w"] == [[0, 0]] * 3
    assert result["shortfalls_wh"] == [0] * 3


def test_a_target_that_covers_no_slot_changes_neither_the_plan_nor_its_steps():
    case = home([30, 10, 20, 90], boiler(4, 1), car(4, 900), battery(), base_w=[900] * 4)
    steps, plans_w = len(list(build(case).plan())), plan(case)["plans_w"]
    case["site"] |= {"target_w": [UNSET] * SLOTS, "weight": 5000}
    assert (len(list(build(case).plan())), plan(case)["plans_w"]) == (steps, plans_w)
