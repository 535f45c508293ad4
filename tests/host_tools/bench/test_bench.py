"""What the bench reports and checks. Its timing targets are for `make bench`, not for tests."""

import json
from itertools import accumulate

import pytest
import typer

from loadstone_tools.commands import bench
from loadstone_tools.measuring.bench import speed
from loadstone_tools.measuring.bench.instances import PROBLEMS, instance
from loadstone_tools.measuring.bench.reference import programme, solve_with_highs
from loadstone_tools.measuring.bench.sections import markdown_table
from loadstone_tools.owner.solving.objective import objective
from loadstone_tools.owner.solving.on_micropython.jobs import answer
from loadstone_tools.owner.solving.problems import read_job
from loadstone_tools.owner.solving.results import solve_case
from support.solver_oracles import Chain, amounts_of


def test_json_is_one_row_a_problem(monkeypatch, capsys):
    monkeypatch.setattr(speed.run, "__defaults__", (2, 1))
    bench.command(as_json=True)
    rows = {row["problem"]: row for row in json.loads(capsys.readouterr().out)}
    assert list(rows) == ["boiler", "sra", "cra", "sra_levels", "cra_levels", "peac"]
    for row in rows.values():
        assert row["micropython_us"] > 0 and row["highs_us"] > 0
        assert row["same_optimum"] and row["allocated_bytes"] == 0
        assert 0 < row["times_faster_than_best"] <= row["times_faster"]
    assert rows["sra"]["highs_us"] == rows["cra"]["highs_us"] == rows["cra_levels"]["highs_us"]


def test_a_solver_must_beat_both_of_highs_settings():
    assert speed.fast_enough("sra_levels", 10, highs_us=250, no_presolve_us=100)
    assert not speed.fast_enough("sra_levels", 10, highs_us=249, no_presolve_us=9000)
    assert not speed.fast_enough("sra_levels", 10, highs_us=9000, no_presolve_us=99)


@pytest.mark.parametrize("problem", [p for p in PROBLEMS if not p.startswith("sra")])
def test_both_bounds_of_the_instances_bind(problem):
    case = instance(problem, 0)
    chain = Chain(case)
    sums = [total * chain.scale for total in accumulate(amounts_of(solve_case(case, answer)))]
    slack = [(x - low, high - x) for x, (low, high) in zip(sums, chain.bounds, strict=True)]
    for side in zip(*slack, strict=True):
        assert min(side[:-1]) < chain.scale


def test_highs_notices_a_quadratic_plan_that_is_not_optimal():
    job = read_job(instance("sra", 0))
    plan = answer(job)["plan"]
    energy = plan["energy"]
    energy[energy.index(max(energy))] -= 1
    energy[energy.index(0)] += 1
    assert solve_with_highs(programme(job, plan))[0] < objective(job, plan)


@pytest.mark.parametrize(
    ("row", "check"), [({"same_optimum": False}, False), ({"met": False}, True)]
)
def test_a_wrong_optimum_always_fails_and_a_missed_target_on_request(monkeypatch, row, check):
    monkeypatch.setattr(bench, "run_section", lambda name: [row])
    with pytest.raises(typer.Exit) as stopped:
        bench.command(["speed"], check=check)
    assert stopped.value.exit_code == 1


def test_sections_print_as_markdown(cli):
    done = cli("bench", "--section", "memory", "--section", "code", "--check")
    assert done.returncode == 0, done.stderr
    assert "| Workspace(200, 600) " in done.stdout
    assert "| xtensawin bytes | rv32imc bytes |" in done.stdout
    assert markdown_table([{"name": "a", "took_us": 1200, "met": False}]).splitlines() == [
        "| name | took us | met |",
        "| ---- | ------: | --: |",
        "| a    |   1,200 |  NO |",
    ]


def test_an_unknown_section_is_refused(cli):
    done = cli("bench", "--section", "sped")
    assert done.returncode == 2
    assert "choose from speed" in done.stderr
