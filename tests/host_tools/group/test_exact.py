from random import Random

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group import dynamic, scheduling, solve_peak
from loadstone_tools.owner.group.equal_power import solve_equal_powers
from loadstone_tools.owner.group.model import Reduction, steps
from loadstone_tools.owner.group.peak import read_heaters
from loadstone_tools.owner.group.synthetic import synthetic_case
from support.group_oracles import (
    OBJECTIVES,
    add_cap,
    brute_force,
    checked_value,
    highs_optimum,
    random_case,
)

EQUAL, UNEQUAL = (5, 5, -5, 0), range(-9, 13)


def assert_optimal(case, optimum):
    result = solve_peak(case | {"exact": True})
    if optimum is None:
        assert result["status"] == "infeasible"
    else:
        assert checked_value(case, result) == round(optimum)
        assert result["optimal"] and result["bound"] <= result["value"]
    return result


@pytest.mark.parametrize(("powers", "method"), [(EQUAL, "flow"), (UNEQUAL, "dynamic")])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_exact_methods_match_brute_force_with_and_without_a_cap(objective, powers, method):
    outcomes = set()
    for seed in range(50):
        random = Random(seed)
        case = random_case(random, random.randint(1, 4), random.randint(1, 6), objective, powers)
        result = assert_optimal(case, brute_force(case))
        add_cap(random, case, result["on"])
        outcomes.add(assert_optimal(case, brute_force(case)).get("method", "infeasible"))
    assert {method, "infeasible"} <= outcomes


@pytest.mark.parametrize(("powers", "heaters"), [(EQUAL, 12), (UNEQUAL, 4)])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_exact_methods_match_the_milp(objective, powers, heaters):
    for seed in range(4):
        random = Random(seed)
        case = random_case(random, heaters, 12, objective, powers)
        result = assert_optimal(case, highs_optimum(case))
        add_cap(random, case, result["on"])
        assert_optimal(case, highs_optimum(case))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_flow_and_dynamic_programme_agree_without_a_good_start(objective):
    for seed in range(40):
        case = random_case(Random(seed), 4, 10, objective, (5, -5))
        group = Reduction(read_heaters(case), case["base"], objective).group
        plans = [solve_equal_powers(group, steps(start)) for start in (group.least, group.most)]
        plans.append(dynamic.DynamicProgramme(group).solve())
        assert all(group.allows(on) for on in plans)
        assert len({group.value_w(group.load_w(on)) for on in plans}) == 1


def test_many_heaters_are_exact_when_few_have_a_choice_at_once():
    def runs_once_from(slot, power):
        lower = [int(t > slot) for t in range(160)]
        upper = [int(t >= slot) for t in range(160)]
        return dict(power=power, heat=1, demand=[0] * 160, initial=0, lower=lower, upper=upper)

    heaters = [runs_once_from(2 * index, 100 + index) for index in range(80)]
    case = {"objective": "maximal", "base": [50, 0] * 80, "heaters": heaters}
    assert_optimal(case, 179)


@pytest.mark.parametrize("heaters", [20, 1000])
def test_too_many_unequal_heaters_are_refused_before_any_solving(heaters, monkeypatch):
    monkeypatch.setattr(scheduling, "relax", lambda group: pytest.fail("began to solve"))
    with pytest.raises(UserError, match="too large for `exact`.*Leave out `exact`"):
        solve_peak(synthetic_case(heaters, 48, "maximal", seed=1) | {"exact": True})


def test_the_fluctuation_search_stops_when_its_steps_are_spent(monkeypatch):
    case = random_case(Random(3), 4, 10, "fluctuation", range(500, 3000), base=2000)
    group = Reduction(read_heaters(case), case["base"], "fluctuation").group
    monkeypatch.setattr(dynamic, "_FLUCTUATION_PASSES", 1)
    programme = dynamic.DynamicProgramme(group)
    monkeypatch.setattr(dynamic, "MAX_STEPS", programme._steps_per_pass)
    with pytest.raises(UserError, match="no proof within"):
        programme.solve()
