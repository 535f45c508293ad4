import json

import pytest

from loadstone_tools.measuring.bench.instances import PROBLEMS, instance
from loadstone_tools.measuring.bench.timer import solver_timer
from loadstone_tools.owner.solving.on_micropython import jobs as runner
from loadstone_tools.owner.solving.on_micropython.jobs import answer
from loadstone_tools.owner.solving.problems import read_job
from loadstone_tools.owner.solving.worker import micropython_worker
from support.solver_cases import KINDS, extreme_cases, small_cases


@pytest.fixture(scope="module")
def jobs():
    cases = [instance(problem, 3) for problem in PROBLEMS]
    for kind in KINDS:
        cases += small_cases(kind, 40) + extreme_cases(kind, 20)
    return [read_job(case) for case in cases]


@pytest.mark.parametrize("viper", [True, False], ids=["viper", "bytecode"])
def test_micropython_gives_the_plans_of_cpython(jobs, viper):
    with micropython_worker(viper=viper) as ask:
        for job in jobs:
            assert ask(job) == answer(job), job


def test_every_solver_runs_with_the_heap_locked(jobs):
    with solver_timer() as ask:
        ask(["load", "all", jobs])
        assert ask(["allocated_bytes", "all"]) == [0]


def test_a_used_workspace_gives_the_plans_of_a_fresh_one(monkeypatch, jobs):
    fresh = [answer(job) for job in jobs]
    shared = runner.Workspace(200, 600)
    monkeypatch.setattr(runner, "Workspace", lambda *sizes: shared)
    for job, expected in zip(jobs, fresh, strict=True):
        shared.level.extend([0] * (600 - len(shared.level)))
        found = answer(job)
        for key, plan in expected.get("plan", {}).items():
            del found["plan"][key][len(plan) :]
        assert found == expected, job


def test_a_boiler_loads_no_other_solver(micropython):
    loaded = micropython(
        "import json, sys\n"
        "from loadstone.solvers import boiler, workspace\n"
        "print(json.dumps(sorted(name for name in sys.modules if 'solvers.' in name)))"
    )
    assert json.loads(loaded) == ["loadstone.solvers.boiler", "loadstone.solvers.workspace"]


def test_the_workspace_of_200_slots_fits_in_20_kb():
    with solver_timer() as ask:
        assert 10_000 < ask(["table_bytes", "Workspace", 200, 600])[0] <= 20_000
