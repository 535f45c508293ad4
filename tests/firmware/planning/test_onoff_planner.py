from random import Random

import pytest

from loadstone_tools.measuring.bench.home_milp import cost_of, optimum
from loadstone_tools.measuring.bench.on_micropython.plan_case import build, plan
from support.homes import boiler, home


def on_slots(case):
    return [slot for slot, power in enumerate(plan(case)["plans_w"][0]) if power]


@pytest.mark.parametrize("seed", range(16))
def test_matches_highs_with_solar_a_target_and_minimum_times(seed):
    random, slots = Random(seed), 16
    device = boiler(slots, 0, hold_price=random.choice((0, 100)), running=seed % 3 == 0)
    device |= {"least": [t // 4 for t in range(slots)], "most": [t // 3 + 4 for t in range(slots)]}
    device |= {"min_on": random.choice((1, 3)), "min_off": random.choice((1, 2)), "held_slots": 1}
    solar_w = [random.randrange(3000) for _ in range(slots)]
    case = home(
        [random.randrange(-5000, 40_000) for _ in range(slots)],
        device,
        sell=[random.randrange(-8000, 12_000) for _ in range(slots)],
        base_w=[random.randrange(1500) - power for power in solar_w],
    )
    if seed % 2:
        case["site"] |= {"target_w": [500] * slots, "weight": 5000}
    elif seed % 4:
        case["site"] |= {"solar_w": solar_w, "export_limit_w": 1500}
    result = plan(case)
    cost = cost_of(case, result["plans_w"])
    assert cost == pytest.approx(optimum(case).cost, abs=5e-4)
    assert result["cost"] / 100_000 == pytest.approx(cost, abs=1e-3)


def test_no_price_outweighs_one_watt_above_the_cap():
    case = home([-400_000, 400_000], boiler(2, 1), limit_w=[1999, 2000])
    assert on_slots(case) == [1]


def test_comfort_breaks_the_cap_where_least_and_before_the_fuse():
    case = home([0] * 3, boiler(3, 1), base_w=[4000, 0, 0], phase_limit_w=5750)
    case["site"]["limit_w"] = [9000, 500, 1500]
    assert on_slots(case) == [2]


def test_only_its_own_phase_counts():
    case = home([1000, 9000], boiler(2, 1), base_w=[9000, 0], phases=3, phase_limit_w=5000)
    assert on_slots(case) == [0]
    case["site"]["phase_limit_w"] = 4999
    assert on_slots(case) == [1]


def test_on_a_tie_a_run_goes_on_and_none_starts_late_in_a_slot():
    assert on_slots(home([20_000] * 4, boiler(4, 1, running=True), first_slot_s=100)) == [0]
    assert on_slots(home([20_000] * 4, boiler(4, 1), first_slot_s=100)) == [1]


def test_standing_loss_puts_heating_off():
    assert on_slots(home([20_000] * 4, boiler(4, 2, hold_price=10))) == [2, 3]


def test_comfort_comes_before_minimum_rest():
    device = boiler(4, 1, least=[1] * 4, min_off=3, held_slots=0)
    assert on_slots(home([9, 1, 1, 1], device)) == [0]


def test_impossible_bounds_are_refused():
    with pytest.raises(ValueError, match="least, most"):
        plan(home([0, 0], boiler(2, 3)))


def test_an_inactive_device_plans_nothing():
    site = build(home([1, 2], boiler(2, 1), base_w=[300, 400]))
    list(site.plan())
    site.planners[0].active = False
    list(site.plan())
    assert not any(site.planners[0].plan_w)
    assert list(site.net_w[:2]) == [300, 400]


def test_a_boiler_alone_loads_no_other_planning_code(micropython):
    loaded = micropython(
        "import sys\n"
        "from loadstone.planning.site import Site\n"
        "from loadstone.planning.onoff import OnOffPlanner\n"
        "site = Site()\n"
        "site.planners = [OnOffPlanner(2000)]\n"
        "site.allocate()\n"
        "list(site.plan())\n"
        "print(*[name.split('.')[2] for name in sys.modules if name.count('.') == 2])\n"
    )
    assert set(loaded.split()) == {"site", "planner", "onoff", "boiler", "penalties", "workspace"}
