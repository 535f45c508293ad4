import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.owner.group import solve_peak

TANK = {"power": 2000, "heat": 5, "demand": [0, 0, 5], "initial": 0, "lower": 0, "upper": 10}


def line(tank=None, **fields):
    return {"problem": "peak", "base": [300, 0, 100], "heaters": [TANK | (tank or {})]} | fields


def test_the_reference_cases_pass_through_the_command(cli, shared):
    path = shared / "cases" / "group.jsonl"
    done = cli("solve", path)
    assert done.returncode == 0, done.stderr
    check = [sys.executable, shared / "check_cases.py", path]
    judged = subprocess.run(check, input=done.stdout, capture_output=True, text=True)
    assert judged.returncode == 0, judged.stdout
    bounds = {r["id"]: r["bound"] for r in map(json.loads, done.stdout.splitlines())}
    for case in map(json.loads, path.read_text().splitlines()):
        if "relaxed" in case["expect"]:
            assert bounds[case["id"]] == pytest.approx(case["expect"]["relaxed"], abs=0.002)


def test_the_manuals_example_gives_the_result_it_shows():
    page = (Path(__file__).parents[3] / "docs/reference/group-solvers.md").read_text()
    case, shown = map(json.loads, re.findall(r"```json\n(.*?)```", page, re.DOTALL)[:2])
    assert {"id": case["id"], **solve_peak(case)} == shown


def test_base_and_objective_default_to_basic_peak_shaving():
    assert solve_peak({"heaters": [TANK, TANK]})["value"] == 2000


@pytest.mark.parametrize("exact", [False, True])
def test_a_group_with_nothing_to_choose_is_its_base_load(exact):
    result = solve_peak(line(heaters=[], objective="fluctuation", exact=exact))
    assert (result["on"], result["value"], result["bound"]) == ([], 300, 300)
    result = solve_peak(line({"power": 0}, exact=exact))
    assert (result["on"], result["value"], result["optimal"]) == ([[0, 0, 1]], 300, True)


def test_an_impossible_tank_is_named_with_its_first_impossible_slot():
    result = solve_peak(line(heaters=[TANK, TANK | {"demand": [0, 11, 99]}]))
    assert (result["status"], result["heater"], result["slot"]) == ("infeasible", 1, 1)


def test_a_cap_below_the_base_load_names_the_slot():
    result = solve_peak(line(cap=[None, None, 99]))
    assert (result["status"], result["slot"]) == ("infeasible", 2)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({}, "heaters: expected a list of objects, but it is missing"),
        (line(heaters=[3]), "heaters: expected a list of objects"),
        (line(heaters=[], base=0), "base: expected a list"),
        (line(heaters=[], base=[]), "1 to 2000 slots"),
        (line(base=[0] * 2001), "1 to 2000 slots"),
        (line(heaters=[TANK] * 70_000), "heaters times slots is at most 200000"),
        (line(base=[0, 1.5, 0]), r"base\[1\]: expected an integer .* got 1.5"),
        (line(objective="flat"), 'maximal, absolute or fluctuation, but got "flat"'),
        (line(objective=[]), "objective: expected"),
        (line(exact="yes"), "exact: expected true or false"),
        (line(cap=[1, 2]), "cap: expected 3 values, but got 2"),
        (line(cap="9"), "cap: expected an integer"),
        (line(caps=9), "caps: unknown key; did you mean cap"),
        (line(time_limit_s=0), "time_limit_s: expected an integer from 1"),
        (line({"heat": 0}), r"heaters\[0\].heat: expected an integer from 1"),
        (line({"power": True}), r"heaters\[0\].power: .* got true"),
        (line({"power": 10**30}), r"heaters\[0\].power: .* to 10000000,"),
        (line({"upper": None}), r"heaters\[0\].upper: .* it is missing"),
        (line({"demand": [1]}), r"heaters\[0\].demand: expected 3 values"),
        (line({"min_on": 2}), "no minimum run or rest"),
    ],
)
def test_bad_input_is_named(case, message):
    with pytest.raises(UserError, match=message):
        solve_peak(case)
