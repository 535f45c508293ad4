from loadstone_tools.measuring.bench.group import measure, milp_value_w
from loadstone_tools.owner.group import solve_peak
from loadstone_tools.owner.group.model import Reduction
from loadstone_tools.owner.group.peak import read_heaters
from loadstone_tools.owner.group.synthetic import synthetic_case


def test_the_rival_milp_finds_the_optimum_of_a_small_group():
    case = synthetic_case(4, 12, "fluctuation", seed=0)
    group = Reduction(read_heaters(case), case["base"], case["objective"]).group
    assert milp_value_w(group, budget_s=60) == solve_peak(case | {"exact": True})["value"]


def test_a_row_shows_what_local_moves_gain():
    row = measure(20, "maximal", groups=2, milp_groups=0, slots=24)
    assert 0 <= row["gap"] < row["rounded_gap"] < 1
    assert (row["milp_plans"], row["milp_gap"]) == (0, None)
