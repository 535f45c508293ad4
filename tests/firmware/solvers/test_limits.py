"""The 64-bit desktop hides 32-bit faults, so here every value and index is range-checked."""

from array import array

import pytest

from loadstone.solvers import (
    allocation,
    boiler,
    exclusive,
    knapsack,
    levels,
    peac,
    pieces,
    runs,
    tank,
)
from loadstone.solvers.workspace import SOLVED, Workspace
from loadstone_tools.measuring.bench.instances import instance
from loadstone_tools.owner.solving.on_micropython.jobs import answer
from loadstone_tools.owner.solving.problems import read_job
from loadstone_tools.owner.solving.results import solve_case
from support.range_check import range_checked
from support.solver_cases import ANY, KINDS, extreme_cases, small_cases
from support.solver_oracles import Chain, assert_cannot_be_improved, assert_matches_brute_force


@pytest.fixture(autouse=True)
def checked():
    with range_checked(allocation, boiler, exclusive, knapsack, levels, peac, pieces, runs, tank):
        yield


@pytest.mark.parametrize("kind", KINDS)
def test_problems_at_the_stated_limits_are_solved_in_32_bits(kind):
    by_states = kind in ("runs", "exclusive", "knapsack")
    solved = 0
    for case in extreme_cases(kind, 100):
        result = solve_case(case, answer)
        (assert_matches_brute_force if by_states else assert_cannot_be_improved)(case, result)
        solved += result["status"] == "solved"
    assert solved >= 15


@pytest.mark.parametrize("kind", KINDS)
def test_any_32_bit_input_is_solved_or_refused_but_never_wrapped(kind):
    """The host's own checks are bypassed: on a board there are none."""
    jobs = [read_job(case) for case in small_cases(kind, 12) + extreme_cases(kind, 4)]
    refused = 0
    for job in jobs:
        for key in job.keys() - {"solver", "width", "place", "first", "last", "capacity"}:
            for value in (ANY, -ANY - 1):
                if key.startswith("min_") and value < 0:
                    value = 0
                changed = [*job[key][:-1], value] if isinstance(job[key], list) else value
                if job[key] != []:
                    refused += "refused" in answer(job | {key: changed})
    assert refused >= 40


@pytest.mark.parametrize("problem", ["boiler", "sra_levels"])
def test_the_longest_horizon_fits_its_indexes(problem):
    case = instance(problem, 0, 8192, "falling", amps=(0, 16))
    result = solve_case(case, answer)
    assert Chain(case).value(result.get("on") or result["energy"]) == result["value"]


def test_the_largest_exclusive_battery_keeps_its_costs_exact():
    case = {"problem": "peac", "exclusive": True, "capacity": 65_535, "initial": 0}
    case |= {"buy": [-(10**7), 10**7], "sell": [-(10**7), 10**7], "demand": 0, "pv": 0}
    result = solve_case(case | {"buy_max": [65_535, 0], "sell_max": [0, ANY]}, answer)
    assert (result["bought"], result["sold"]) == ([65_535, 0], [0, 65_535])


def test_the_exclusive_costs_of_the_longest_horizon_fit_in_two_words():
    case = {"problem": "peac", "exclusive": True, "capacity": 0, "initial": 0, "pv": 0}
    case |= {"buy": [10**7] * 8192, "sell": -(10**7), "demand": 1}
    result = solve_case(case | {"buy_max": 10**6, "sell_max": ANY}, answer)
    assert result["value"] == 8192 * 10**7 * (2 * 10**6 - 1)


def test_a_knapsack_at_its_limits_of_width_and_profit():
    item = {"weight": 1, "profit": 7629, "copies": ANY, "arrival": 0}
    case = {"problem": "knapsack", "items": [item], "lower": 0, "upper": [65_535]}
    assert solve_case(case, answer)["copies"] == [65_535]
    item["profit"] += 1
    assert answer(read_job(case)) == {"refused": "profit"}


def _two_pieces(**changes):
    work = Workspace(3, 3)
    limit = pieces.LIMIT
    fields = {"level": [-limit, 0, limit], "slope": [-limit, limit, 0], "price": [limit, -limit, 0]}
    fields |= {"first": [0] * 3, "last": [2] * 3}
    fields |= {"sum_lower": [-2 * limit] * 3, "sum_upper": [2 * limit] * 3}
    for name, values in (fields | changes).items():
        setattr(work, name, array(getattr(work, name).typecode, values))
    return work


def test_pieces_at_their_own_limits():
    limit = pieces.LIMIT
    work = _two_pieces(sum_lower=[-2 * limit, -2 * limit, 2 * limit])
    assert pieces.solve(work, 3) == SOLVED
    assert list(work.amount) == [0, limit, limit]


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"level": [0, 2, 1]}, "level"),
        ({"level": [0, 1, pieces.LIMIT + 1]}, "level"),
        ({"slope": [2, 1, 0]}, "slope"),
        ({"price": [0, 0, -pieces.LIMIT - 1]}, "price"),
        ({"last": [2, 2, 3]}, "last"),
        ({"first": [0, 2, 0], "last": [2, 1, 2]}, "first"),
        ({"sum_upper": [ANY] * 3}, "running sum"),
    ],
)
def test_a_bad_table_of_pieces_is_refused(changes, named):
    with pytest.raises(ValueError, match=named):
        pieces.solve(_two_pieces(**changes), 3)


def _share(level, total, slots=2, **changes):
    job = {"solver": "sra_levels", "level": level, "total": total, "weight": 0}
    job |= {"price": [10**8] + [-(10**8)] * (slots - 1), "target": [0] * slots}
    return answer(job | {"first": [0] * slots, "last": [len(level) - 1] * slots} | changes)


def test_one_total_over_the_widest_levels():
    widest = [-(10**8), 10**8]
    assert _share(widest, 4 * 10**8 + 1, 6) == {"plan": {"energy": [1 - 10**8] + [10**8] * 5}}
    assert _share(widest, 0, 7) == {"refused": "running sum"}
    assert _share(widest, 5 * 10**8 + 1, 6) == {"refused": "total"}


def test_a_bad_table_of_levels_is_refused():
    assert _share([0, 2, 1], 1) == {"refused": "level"}
    assert _share([0, 1, 2], 1, first=[0, 2], last=[2, 1]) == {"refused": "first, last"}
    assert _share([0, 1, 2], 1, last=[2, 3]) == {"refused": "first, last"}


def test_arrays_that_are_too_short_are_refused():
    ints, counts = array("i", [1] * 4), array("H", [0] * 4)
    wide = array("H", [4] * 4)
    for solve in (
        lambda: boiler.solve(Workspace(3), 4, ints, counts, counts),
        lambda: boiler.solve(Workspace(5), 5, ints, counts, counts),
        lambda: tank.count_bounds(5, 1, 0, ints, ints, ints, counts, counts),
        lambda: pieces.solve(Workspace(3, 8), 4),
        lambda: allocation.solve_sra(Workspace(5, 10), 5, ints, ints, 1, ints, ints, 5),
        lambda: allocation.solve_sra(Workspace(4, 7), 4, ints, ints, 0, ints, ints, 4),
        lambda: levels.solve_sra(Workspace(5, 10), 5, ints, ints, 1, 5),
        lambda: peac.solve(Workspace(4, 11), 4, ints, ints, ints, ints, 1, 1, ints, ints),
        lambda: runs.solve(
            Workspace(4), runs.RunTables(4, 2, 4), 4, ints, counts, wide, 2, 2, 0, 2
        ),
        lambda: runs.solve(
            Workspace(4), runs.RunTables(4, 2, 5), 4, ints, counts, wide, 3, 2, 0, 2
        ),
        lambda: exclusive.solve(
            exclusive.ExclusiveTables(4, 5), 4, ints, ints, ints, ints, 6, 0, ints, ints
        ),
        lambda: knapsack.solve(
            knapsack.KnapsackTables(4, 1), 4, ints, ints, ints, ints, 4, array("i", [0] * 4), ints
        ),
    ):
        with pytest.raises(ValueError):
            solve()
