from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group import dynamic, scheduling, solve_peak
from loadstone_tools.owner.group.model import Heater, Infeasible, steps, tighten
from loadstone_tools.owner.group.scheduling import schedule
from loadstone_tools.owner.group.synthetic import synthetic_case
from support.group_oracles import (
    OBJECTIVES,
    add_cap,
    brute_force,
    checked_value,
    highs_optimum,
    random_case,
)

HOUSEHOLD = range(-3000, 3500)


def guarantee(case, counted=lambda tank: True):
    largest = max(abs(tank["power"]) for tank in case["heaters"] if counted(tank))
    return largest * (2 if case["objective"] == "fluctuation" else 1)


def assert_within_guarantee(case, result):
    assert checked_value(case, result) <= result["bound"] + result["guarantee"] + 0.01


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_bound_is_the_relaxation_and_the_plan_is_within_the_guarantee(objective):
    for seed in range(12):
        case = random_case(Random(seed), 2 + seed, 14, objective, HOUSEHOLD, base=4000)
        result = solve_peak(case)
        assert_within_guarantee(case, result)
        assert result["bound"] == pytest.approx(highs_optimum(case, lambda _: False), abs=0.01)
        assert result["guarantee"] <= guarantee(case)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_powers_and_loads_at_the_limits_keep_the_guarantee(objective):
    powers = (1, -3, 7, 2000, -9_999_999, 10_000_000)
    for seed in range(20):
        case = random_case(Random(seed), 7, 10, objective, powers, base=10 ** (seed % 10))
        assert_within_guarantee(case, solve_peak(case))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_noisy_relaxation_still_gives_a_checked_plan(objective, monkeypatch):
    relax, random = scheduling.relax, np.random.default_rng(1)

    def noisy(group):
        relaxed = relax(group)
        return replace(relaxed, counts=random.normal(relaxed.counts, 1e-7))

    monkeypatch.setattr(scheduling, "relax", noisy)
    for seed in range(6):
        case = random_case(Random(seed), 12, 16, objective, HOUSEHOLD, base=4000)
        assert_within_guarantee(case, solve_peak(case))


@pytest.mark.parametrize(
    ("counts", "message"), [("least", "not within"), ("broken", "breaks a heater's bounds")]
)
def test_a_bad_plan_is_never_returned(counts, message, monkeypatch):
    def spoil(group, *_):
        return steps(group.least) * (counts == "least")

    monkeypatch.setattr(scheduling, "improve", spoil)
    with pytest.raises(RuntimeError, match=message):
        schedule([Heater(1000 + i, [0, 0, 0, 1], [1] * 4) for i in range(8)], [0] * 4)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_groups_of_100_end_within_half_a_heater_of_the_bound(objective):
    cases = [synthetic_case(100, 32, objective, seed) for seed in range(3)]
    gaps = []
    for case in cases:
        result = solve_peak(case)
        largest = max(abs(tank["power"]) for tank in case["heaters"])
        gaps.append((checked_value(case, result) - result["bound"]) / largest)
    assert np.mean(gaps) < 0.5


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_hybrid_is_guaranteed_by_the_small_heaters_alone(objective):
    raised = 0
    for seed in range(10):
        case = random_case(Random(seed), 9, 10, objective, range(500, 2000), base=4000)
        case["heaters"][0] |= {"power": -30_000, "integer": True}
        case["heaters"][1] |= {"power": 18_000, "integer": True}
        result = solve_peak(case)
        assert result["method"] == "hybrid"
        assert_within_guarantee(case, result)
        assert result["guarantee"] <= guarantee(case, lambda tank: "integer" not in tank) + 0.1
        hybrid_bound = highs_optimum(case, lambda tank: "integer" in tank)
        assert result["bound"] == pytest.approx(hybrid_bound, abs=0.1)
        raised += hybrid_bound > highs_optimum(case, lambda _: False) + 1
    assert raised


def test_a_hybrid_out_of_time_keeps_the_plain_guarantee():
    heaters = [Heater(1000 + 37 * i, [0] * 7 + [3], [3] * 8, integer=True) for i in range(15)]
    found = schedule(heaters, [0] * 8, time_limit_s=1e-9)
    assert found.bound_w == pytest.approx(sum(h.power_w for h in heaters) * 3 / 8)
    assert found.value_w <= found.bound_w + found.guarantee_w
    assert found.guarantee_w <= heaters[-1].power_w + 0.01


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_cap_is_kept_whenever_it_can_be(objective, integer):
    outcomes = set()
    for seed in range(40):
        random = Random(seed)
        case = random_case(random, 4, 5, objective)
        case["heaters"][0]["integer"] = integer
        add_cap(random, case, solve_peak(case)["on"])
        result, optimum = solve_peak(case), brute_force(case)
        outcomes.add(result["status"])
        assert (result["status"] == "infeasible") == (optimum is None)
        if optimum is not None:
            assert result["bound"] <= optimum <= checked_value(case, result)
            assert result["value"] == optimum or not result["optimal"]
    assert outcomes == {"solved", "infeasible"}


def test_a_large_group_keeps_out_of_capped_slots():
    case = synthetic_case(40, 24, "maximal", seed=2)
    free = solve_peak(case)
    case["cap"] = [free["load"][slot] - 4000 if 10 <= slot < 14 else None for slot in range(24)]
    assert_within_guarantee(case, solve_peak(case))


def test_a_cap_that_only_fractions_can_keep_is_not_called_solved(monkeypatch):
    heaters = [Heater(power, [0, 1], [1, 1]) for power in (10, 11, 12)]
    with pytest.raises(Infeasible, match="cap"):
        schedule(heaters, [0, 0], cap_w=[17, 17])
    monkeypatch.setattr(dynamic, "MAX_STATES", 0)
    with pytest.raises(UserError, match="too tight to settle.*exceeds it by 4"):
        schedule(heaters, [0, 0], cap_w=[17, 17])


def test_tightening_keeps_exactly_the_counts_of_some_plan():
    random, every = np.random.default_rng(0), np.array(list(product((0, 1), repeat=5))).cumsum(1)
    for _ in range(300):
        least, most = random.integers(-4, 3, (1, 5)), random.integers(1, 7, (1, 5))
        holds = np.logical_and.accumulate((least <= every) & (every <= most), axis=1)
        if holds[:, -1].any():
            plans = every[holds[:, -1]]
            assert np.array_equal(np.vstack(tighten(least, most)), [plans.min(0), plans.max(0)])
        else:
            with pytest.raises(Infeasible) as caught:
                tighten(least, most)
            assert caught.value.slot == holds.any(axis=0).argmin()


def test_published_bounds_may_be_loose_or_huge():
    heaters = [Heater(2000, [-(10**30), 0, 2], [10**30] * 3), Heater(1500, [0, 0, 1], [9, 9, 1])]
    found = schedule(heaters, [0, 0, 0])
    assert found.value_w == 2000
    assert found.on.sum(axis=1).tolist() == [2, 1]


def test_impossible_published_bounds_name_the_heater():
    with pytest.raises(Infeasible) as caught:
        schedule([Heater(1, [0, 0], [1, 1]), Heater(1, [0, 10**30], [1, 10**31])], [0, 0])
    assert (caught.value.heater, caught.value.slot) == (1, 1)
    with pytest.raises(UserError, match="heater 0: expected bounds for 2 slots"):
        schedule([Heater(1, [0], [1])], [0, 0])
