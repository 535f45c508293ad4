from random import Random

import pytest

from loadstone_tools.measuring.bench.home_milp import cost_of, optimum
from loadstone_tools.measuring.bench.on_micropython.plan_case import plan
from support.homes import car, home


def amps(case):
    return [power // case["devices"][0]["step_w"] for power in plan(case)["plans_w"][0]]


@pytest.mark.parametrize("style", ["prices", "target", "v2g"])
def test_is_close_to_highs(style):
    missed = spent = 0
    for seed in range(8):
        random, slots = Random(seed), 16
        device = car(slots, random.randrange(2000, 9000))
        spot = [random.randrange(20_000) for _ in range(slots)]
        base_w = [random.randrange(-2500, 1500) for _ in range(slots)]
        case = home([price + 15_000 for price in spot], device, sell=spot, base_w=base_w)
        if style == "target":
            case["site"] |= {"target_w": [1000] * slots, "weight": 5000}
        if style == "v2g":
            device |= {"discharge_steps": 16, "floor_wh": -2000, "discharge_permille": 850}
            device |= {"wear": 1000, "room_wh": 12_000, "extra_price": 12_000}
        missed += cost_of(case, plan(case)["plans_w"]) - optimum(case).cost
        spent += device["need_wh"] * 0.00025
    assert missed < 0.005 * spent


def test_rounds_up_to_whole_amps_in_the_cheapest_slots():
    assert amps(home([30, 10, 20, 40], car(4, 1500))) == [0, 16, 11, 0]


def test_a_remainder_below_the_minimum_is_shared_out():
    assert amps(home([10, 20, 30], car(3, 1035))) == [12, 6, 0]


def test_a_tiny_need_still_takes_the_minimum():
    assert amps(home([20, 10], car(2, 1))) == [0, 6]


def test_a_contactor_is_all_or_nothing():
    assert amps(home([30, 10, 20], car(3, 1000, min_steps=16))) == [0, 16, 16]


def test_equal_prices_charge_early():
    assert amps(home([20_000] * 4, car(4, 1840))) == [16, 16, 0, 0]


def test_an_unreachable_need_charges_flat_out_and_reports_the_rest():
    result = plan(home([10, 90, 10], car(2, 5000), first_slot_s=450))
    assert result["plans_w"] == [[3680, 3680, 0]]
    assert result["shortfalls_wh"] == [5000 - 460 - 920]


def test_a_departure_that_has_passed_leaves_the_whole_need():
    assert plan(home([10, 10], car(0, 5000)))["shortfalls_wh"] == [5000]


def test_a_departure_beyond_the_horizon_defers_what_can_wait():
    assert amps(home([20, 10], car(4, 2760))) == [0, 16]


def test_never_plans_above_the_fuse():
    case = home([10, 10], car(2, 5000), base_w=[14 * 230, 21 * 230], phase_limit_w=25 * 230)
    assert amps(case) == [11, 0]
    assert plan(case)["shortfalls_wh"] == [5000 - 11 * 230 // 4]


def test_the_cap_yields_only_as_far_as_the_need_demands():
    assert amps(home([-400_000, 400_000], car(2, 345), limit_w=[1379, 1380])) == [0, 6]
    assert sorted(amps(home([10, 20], car(2, 1207), limit_w=[2300, 2300]))) == [10, 11]


def test_surplus_is_taken_beyond_the_need_while_it_is_cheap():
    device = car(3, 0, room_wh=9000, extra_price=12_000)
    case = home([30_000] * 3, device, sell=[5000, 5000, 15_000], base_w=[-2350, -600, -3000])
    assert amps(case) == [10, 0, 0]


def test_feeds_the_house_down_to_its_floor_and_makes_it_up():
    device = car(4, 0, discharge_steps=16, floor_wh=-1000, discharge_permille=920, room_wh=0)
    case = home([60_000, 50_000, 10_000, 11_000], device, base_w=[3680] * 4)
    assert amps(case) == [-16, 0, 12, 6]
