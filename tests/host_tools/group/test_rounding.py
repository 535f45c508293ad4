from itertools import product
from random import Random

import numpy as np
import pytest

from loadstone_tools.owner.group.model import Heater, Reduction, steps
from loadstone_tools.owner.group.peak import read_heaters
from loadstone_tools.owner.group.relaxation import relax
from loadstone_tools.owner.group.rounding import round_counts
from support.group_oracles import OBJECTIVES, random_case


def unbounded_group(powers, slots):
    heaters = [Heater(power, [0] * slots, [slots] * slots) for power in powers]
    return Reduction(heaters, [0] * slots, "maximal").group


def assert_theorem_holds(group, counts):
    on = round_counts(group, counts)
    assert group.allows(on)
    assert (np.abs(on.cumsum(axis=1) - counts) < 1).all()
    assert np.abs(group.load_w(on) - group.fractional_load_w(counts)).max() < group.power_w.max()


def test_every_plan_in_quarters_rounds_to_neighbouring_counts():
    # The second heater decides which slot is the pivot, and from which side it is met.
    group = unbounded_group([4, 4], 4)
    others = [np.roll([share, 0, 0, 0], slot) for slot in range(4) for share in (1, 3)]
    for index, shares in enumerate(product(range(5), repeat=4)):
        for other in others[index % 2 :: 2]:
            assert_theorem_holds(group, np.cumsum([shares, other], axis=1) / 4)
            assert_theorem_holds(group, np.cumsum([other, shares], axis=1) / 4)


@pytest.mark.parametrize("grid", [2, 4, 1000])
def test_plans_far_from_a_vertex_move_no_load_by_a_whole_heater(grid):
    random = np.random.default_rng(grid)
    for _ in range(40):
        heaters, slots = random.integers(1, 16), random.integers(1, 14)
        group = unbounded_group(random.integers(2000, 3000, heaters).tolist(), slots)
        shares = random.integers(0, grid + 1, (heaters, slots))
        assert_theorem_holds(group, shares.cumsum(axis=1) / grid)


def test_many_half_heaters_do_not_all_round_the_same_way():
    group = unbounded_group([2000] * 60, 8)
    on = round_counts(group, np.full((60, 8), 0.5).cumsum(axis=1))
    assert (on.sum(axis=0) == 30).all()


@pytest.mark.parametrize("noise", [1e-13, 1e-9, 1e-7, 1e-5, 1e-2])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_noise_in_the_relaxation_never_breaks_a_tank(objective, noise):
    for seed in range(4):
        case = random_case(Random(seed), 10, 16, objective, range(-3000, 3500), base=4000)
        group = Reduction(read_heaters(case), case["base"], objective).group
        counts = relax(group).counts
        noisy = counts + np.random.default_rng(seed).uniform(-noise, noise, counts.shape)
        on = round_counts(group, noisy)
        assert group.allows(on)
        moved_w = np.abs(group.load_w(on) - group.fractional_load_w(counts)).max()
        assert moved_w <= group.power_w.max() + 2 * noise * group.power_w.sum()


def test_counts_that_are_whole_but_for_noise_are_kept():
    group = unbounded_group([1000, 3000], 4)
    counts = np.array([[0, 1, 1, 2], [1, 1, 2, 3]])
    noise = np.array([[1, -1, 1, -1], [1, -1, -1, 1]]) * 1e-10
    assert (round_counts(group, counts + noise) == steps(counts)).all()
