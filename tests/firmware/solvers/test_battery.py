import math
from random import Random

import pytest

from loadstone.solvers.battery import Battery
from loadstone.solvers.meter import LEVELS, Meter
from loadstone.solvers.workspace import Workspace
from loadstone_tools.measuring.bench.home_milp import cost_of, optimum
from loadstone_tools.measuring.bench.on_micropython.plan_case import fill
from support.homes import battery, home, stored_wh


def solve(case):
    meter, solver = Meter(), Battery(0, 0, 1000, 1000, 0)
    fill(meter, case["site"])
    fill(solver, case["devices"][0])
    solver.solve(Workspace(200, 200 * LEVELS), meter)
    return solver, list(solver.plan_w[: meter.slots]), list(meter.net_w[: meter.slots])


def random_case(seed, slots, lowest_spot):
    random = Random(seed)
    spot = [lowest_spot + int(9000 * (1 + math.sin(t / 7))) for t in range(slots)]
    spot = [price + random.randrange(6000) for price in spot]
    solar_w = [int(max(0, 5000 * math.sin(t / 9 + seed))) for t in range(slots)]
    max_wh = random.choice((2000, 10_000, 30_000))
    device = battery(max_wh=max_wh, min_wh=max_wh // 10, wear=random.choice((0, 2000)))
    device |= {key: random.randrange(1000, 6000) for key in ("charge_w", "discharge_w")}
    device |= {f"{way}_permille": random.randrange(850, 1001) for way in ("charge", "discharge")}
    device |= {"stored_wh": random.randrange(max_wh // 10, max_wh), "end_price": spot[0] + 9000}
    base_w = [random.randrange(2500) - power for power in solar_w]
    case = home([price + 12_000 for price in spot], device, sell=spot, base_w=base_w)
    case["site"]["first_slot_s"] = random.choice((900, 333))
    return case, solar_w


@pytest.mark.parametrize("seed", range(20))
def test_convex_cases_match_highs(seed):
    case, solar_w = random_case(seed, 48, -8000 if seed % 2 else 0)
    if seed % 2:
        case["site"]["solar_w"] = solar_w
    if seed % 3 == 0:
        case["site"] |= {"limit_w": [2500] * 48, "export_limit_w": 1500}
    solver, plan_w, _ = solve(case)
    assert solver.convex
    assert cost_of(case, [plan_w]) == pytest.approx(optimum(case).cost, abs=3e-4)


@pytest.mark.parametrize("seed", range(12))
def test_other_cases_come_within_one_percent_of_the_milp(seed):
    slots = (12, 40, 96)[seed % 3]
    case, _ = random_case(seed, slots, 0 if seed % 2 else -25_000)
    if seed % 2:
        case["site"]["sell"] = [sorted(case["site"]["buy"])[slots // 3]] * slots
    else:
        case["devices"][0] |= {"wear": 0, "charge_permille": 900}
    solver, plan_w, _ = solve(case)
    assert not solver.convex
    best = optimum(case, gap=1e-3, nodes=20).cost
    assert cost_of(case, [plan_w]) - best <= 0.01 * (cost_of(case, [[0] * slots]) - best)


@pytest.mark.parametrize("seed", range(3))
def test_a_target_comes_within_half_a_percent(seed):
    case, _ = random_case(seed, 16, 10_000)
    case["site"] |= {"target_w": [0] * 16, "weight": 5000}
    best = optimum(case, gap=1e-3, nodes=20).cost
    assert cost_of(case, [solve(case)[1]]) - best <= 0.005 * (cost_of(case, [[0] * 16]) - best)


def test_f7_exports_while_it_pays_and_charges_when_it_costs():
    device = battery(max_wh=2000, charge_permille=1000)
    sell = [8000] * 4 + [-5000] * 4 + [8000] * 4
    _, plan_w, net_w = solve(
        home([30_000] * 12, device, sell=sell, base_w=[-2000] * 8 + [1900] * 4)
    )
    assert plan_w == [0] * 4 + [2000] * 4 + [-1900] * 4
    assert net_w == [-2000] * 4 + [0] * 8


def test_f8_recovers_from_below_its_minimum_within_the_import_limit():
    device = battery(stored_wh=1400, min_wh=1500, max_wh=10_000, charge_permille=1000)
    case = home([90_000, 80_000, 70_000, 10], device, base_w=[1000] * 4)
    case["site"]["limit_w"] = [900, 1300, 9000, 9000]
    assert stored_wh(device, solve(case)[1]) == [1400, 1475, 1500, 1500]


def test_from_above_its_maximum_it_covers_the_load_and_dumps_nothing():
    device = battery(stored_wh=5400, discharge_permille=1000, end_price=90_000)
    assert solve(home([10_000] * 4, device, base_w=[-500, 1000, 1000, 1000]))[1] == [
        0,
        -1000,
        -600,
        0,
    ]


def test_curtails_only_where_export_costs_or_the_limit_demands():
    case = home([20_000] * 3, battery(max_wh=0), sell=[5000, -5000, 5000], solar_w=[3000] * 3)
    case["site"] |= {"base_w": [-1000, -1000, -2800], "export_limit_w": 2000}
    assert solve(case)[2] == [-1000, 0, -2000]


def test_keeps_energy_for_the_import_limit():
    device = battery(stored_wh=500, charge_w=0, discharge_permille=1000)
    case = home([90_000, 100], device, base_w=[3000, 3000], limit_w=[9000, 1400])
    assert solve(case)[1] == [-400, -1600]


@pytest.mark.parametrize("seed", range(4))
def test_worth_is_the_slope_of_the_optimum(seed):
    case, _ = random_case(seed, 32, 0)
    worth = solve(case)[0].worth / 100_000
    costs = []
    for change_wh in (-10, 10, 10):
        case["devices"][0]["stored_wh"] += change_wh
        costs.append(optimum(case).cost)
    # The yardstick values only the change in stored energy.
    end = case["devices"][0]["end_price"] / 100_000
    assert (
        (costs[1] - costs[2]) * 100 + end - 1e-4
        <= worth
        <= (costs[0] - costs[1]) * 100 + end + 1e-4
    )


@pytest.mark.parametrize(
    ("site", "device", "named"),
    [
        ({"buy": [4_000_001]}, {}, "buy must be from -4000000 to 4000000"),
        ({"base_w": [-250_001]}, {}, "base_w"),
        ({"slots": 201}, {}, "slots"),
        ({"first_slot_s": 0}, {}, "first_slot_s"),
        ({}, {"charge_permille": 0}, "charge_permille"),
        ({}, {"min_wh": 5001}, "min_wh"),
        ({}, {"discharge_w": 100_001}, "discharge_w"),
    ],
)
def test_input_beyond_the_limits_is_refused(site, device, named):
    case = home([0], battery(**device))
    case["site"] |= site
    with pytest.raises(ValueError, match=named):
        solve(case)


def test_a_solve_allocates_nothing_and_loads_the_search_only_when_needed(micropython):
    printed = micropython("""
import micropython, sys
from loadstone.solvers.battery import Battery
from loadstone.solvers.meter import LEVELS, Meter
from loadstone.solvers.workspace import Workspace
work, meter, battery = Workspace(200, 200 * LEVELS), Meter(), Battery(3000, 3000, 950, 950, 0)
battery.max_wh = 9000
for sell in (0, 25000):
    for slot in range(200):
        meter.buy[slot], meter.sell[slot] = 9000 + slot * 7919 % 30000, sell
        meter.base_w[slot] = 500
    battery.solve(work, meter)
    micropython.heap_lock()
    battery.solve(work, meter)
    micropython.heap_unlock()
    print(battery.convex, "loadstone.solvers.battery_search" in sys.modules)
""")
    assert printed.split() == ["True", "False", "False", "True"]
