import random
from array import array
from itertools import accumulate, pairwise, product

import pytest

from loadstone.solvers import boiler, pieces
from loadstone.solvers.workspace import SOLVED, Workspace
from loadstone_tools.measuring.bench.instances import ORDERINGS, PROBLEMS, WHOLE_AMPS, instance
from loadstone_tools.measuring.bench.reference import programme, solve_with_highs
from loadstone_tools.owner.solving.on_micropython.jobs import answer
from loadstone_tools.owner.solving.problems import read_job
from loadstone_tools.owner.solving.results import solve_case
from support.solver_cases import ANY, KINDS, extreme_cases, small_cases
from support.solver_oracles import Chain, assert_matches_brute_force, level_lists, milp_value


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_match_brute_force(kind):
    statuses = []
    for case in small_cases(kind, 300):
        result = solve_case(case, answer)
        assert_matches_brute_force(case, result)
        statuses.append(result["status"])
    assert statuses.count("solved") > 60
    assert statuses.count("infeasible") > 5


@pytest.mark.parametrize("ordering", ORDERINGS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_two_days_match_highs(problem, ordering):
    for late in (False, True):
        case = instance(problem, 7, 200, ordering, late=late)
        result = solve_case(case, answer)
        assert solve_with_highs(programme(read_job(case), result))[0] == result["value"]


@pytest.mark.parametrize("seed", range(2))
def test_the_dynamic_programmes_match_highs(seed):
    rng = random.Random(seed)
    ranges = {"weight": (3, 40), "profit": (-20, 90), "copies": (1, 6)}
    items = [
        {key: rng.randint(*ends) for key, ends in ranges.items()} | {"arrival": index % 6}
        for index in range(24)
    ]
    lower = [30 * period for period in range(6)]
    for case in (
        instance("boiler", seed, 96) | {"min_on": 4, "min_off": 3},
        instance("peac", seed, 16) | {"exclusive": True, "capacity": 2000, "initial": 300},
        {"problem": "knapsack", "items": items, "lower": lower, "upper": [90 + x for x in lower]},
    ):
        assert solve_case(case, answer)["value"] == milp_value(case)


@pytest.mark.parametrize("kind", ["sra_levels", "cra_levels"])
def test_a_bound_is_tight_between_any_two_slots_off_their_levels(kind):
    tied = [instance(kind, seed, 96, "equal", amps=WHOLE_AMPS) | {"weight": 0} for seed in range(5)]
    seen = 0
    for case in small_cases(kind, 600) + tied:
        if not (energy := solve_case(case, answer).get("energy")):
            continue
        between = [t for t, levels in enumerate(level_lists(case)) if energy[t] not in levels]
        sums = zip(accumulate(energy), Chain(case).bounds, strict=True)
        tight = [total in bounds for total, bounds in sums]
        assert all(any(tight[one:other]) for one, other in pairwise(between)), case
        seen += len(between)
    assert seen > 100


def test_the_search_for_one_total_gives_the_very_plan_of_pieces():
    cases = small_cases("sra_levels", 600) + extreme_cases("sra_levels", 100)
    for ordering, weight in product(ORDERINGS, (0, 3)):
        cases.append(instance("sra_levels", 1, 96, ordering, amps=WHOLE_AMPS) | {"weight": weight})
    for case in cases:
        job = read_job(case)
        free = len(job["price"]) - 1
        bounds = {"sum_lower": [-ANY] * free, "sum_upper": [ANY] * free}
        bounds = {key: [*values, job["total"]] for key, values in bounds.items()}
        assert answer(job) == answer(job | bounds | {"solver": "cra_levels"}), case


def test_any_convex_cost_can_be_passed_as_pieces():
    # Slot 0 earns 5 a unit up to 2, then pays 1; slot 1 pays 3 from -1 to 0, then 4.
    work = Workspace(2, 7)
    work.level[:] = array("i", [0, 2, 2, 6, -1, 0, 9])
    work.slope[:] = array("i", [-5, 0, 1, 0, 3, 4, 0])
    work.first[:], work.last[:] = array("H", [0, 4]), array("H", [3, 6])
    work.price[:] = array("i", [0, 0])
    pieces.set_bounds(work, 2, array("i", [0, 7]), array("i", [5, 99]))
    assert pieces.solve(work, 2) == SOLVED
    assert list(work.amount) == [5, 2]


@pytest.mark.parametrize(
    ("fields", "plan"),
    [
        ({"weight": 0, "lower": 0, "upper": 2}, [2, 2, 1, 0]),
        ({"weight": 1, "lower": 0, "upper": 2}, [2, 1, 1, 1]),
        ({"weight": 0, "levels": [0, 1, 2]}, [2, 2, 1, 0]),
    ],
)
def test_ties_go_to_the_earlier_slot(fields, plan):
    case = {"problem": "sra", "price": [3] * 4, "total": 5} | fields
    assert solve_case(case, answer)["energy"] == plan


def test_the_boiler_heats_early_among_equals_and_never_for_nothing():
    work = Workspace(4)
    least, most = array("h", [0, 0, 0, 2]), array("h", [4] * 4)
    assert boiler.solve(work, 4, array("i", [0] * 4), least, most) == SOLVED
    assert list(work.on) == [1, 1, 0, 0]
    assert (list(least), list(most)) == ([0, 0, 0, 2], [4] * 4)
