import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.owner.solving.lines import MAX_FILE_BYTES, read_lines
from loadstone_tools.owner.solving.on_micropython.jobs import answer
from loadstone_tools.owner.solving.results import solve_line

TANK = {"heat": 5, "demand": [3, 3, 3], "initial": 3, "lower": 0, "upper": 9}
BOILER = {"id": "bøiler", "problem": "boiler", "price": [4, 9, 2], **TANK}
CAR = {"problem": "sra", "price": [1, 2], "lower": 0, "upper": 3, "total": 4}
LEVELS = {"problem": "sra", "price": [1, 2], "levels": [0, 3], "total": 4}
BATTERY = {"problem": "peac", "buy": [1, 5], "sell": 0, "demand": 2, "pv": 0, "capacity": 9}
BATTERY |= {"initial": 0, "buy_max": 9, "sell_max": 0}
ITEM = {"weight": 1, "profit": 1, "copies": 10**6, "arrival": 0}
KNAPSACK = {"problem": "knapsack", "items": [ITEM], "lower": 0, "upper": [5]}


def results_of(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize("name", ["core", "discrete"])
def test_the_reference_cases_pass_with_the_same_plans_on_both_runtimes(cli, shared, name):
    cases = shared / "cases" / f"{name}.jsonl"
    on_micropython = cli("solve", cases)
    assert on_micropython.returncode == 0, on_micropython.stderr
    assert cli("solve", cases, "--runtime", "cpython").stdout == on_micropython.stdout
    checker = [sys.executable, shared / "check_cases.py", cases]
    verdict = subprocess.run(checker, input=on_micropython.stdout, capture_output=True, text=True)
    assert verdict.returncode == 0, verdict.stdout


@pytest.mark.parametrize("runtime", ["micropython", "cpython"])
def test_a_bad_line_spoils_no_other(cli, runtime):
    peak = {"problem": "peak", "objective": "maximal", "base": [0, 0, 0]}
    peak["heaters"] = [TANK | {"power": 2000}]
    cases = [BOILER | {"heat": 0}, BOILER, BOILER | {"demand": [3, 9, 9]}, peak]
    lines = "\n".join(["{oops", *map(json.dumps, cases)])
    done = cli("solve", "-", "--runtime", runtime, stdin=lines)
    broken, refused, solved, impossible, shaved = results_of(done)
    assert (broken["id"], broken["status"], broken["line"]) == (None, "error", 1)
    assert (refused["id"], refused["status"], refused["line"]) == ("bøiler", "error", 2)
    assert solved == {"id": "bøiler", "status": "solved", "value": 6, "on": [1, 0, 1]}
    assert impossible == {"id": "bøiler", "status": "infeasible", "slot": 2}
    assert (shaved["status"], shaved["value"]) == ("solved", 2000)
    assert done.returncode == 2
    assert "2 of 5 problems are bad; line 1" in done.stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("[1]", "expected a JSON object"),
        ('{"id": 1, "id": 2}', "id: given twice"),
        ('{"id": NaN}', "id: expected a text or a number"),
        pytest.param("[" * 100_000, "nesting too deep", id="deep"),
        pytest.param("9" * 5000, "number too long", id="long"),
        ('{"id": "\udce9"}', "not valid UTF-8"),
        ({"problem": ["kettle"]}, "problem: expected boiler, sra, cra, peac, knapsack or peak"),
        (BOILER | {"heat": None}, "heat: expected an integer from 1 to 250000000, but it is miss"),
        (BOILER | {"price": [1, 2.5, 3]}, "price[1]: expected an integer"),
        (BOILER | {"price": [1, True, 3]}, "price[1]: expected an integer"),
        (BOILER | {"price": [1, 2, 2**32]}, "but got 4294967296"),
        (BOILER | {"price": []}, "price: expected 1 to 8192 values, but got 0"),
        (BOILER | {"price": [0] * 8193}, "price: expected 1 to 8192 values, but got 8193"),
        (BOILER | {"lower": [0, 0]}, "lower: expected 3 values, but got 2"),
        (BOILER | {"demand": 10**8}, "demand: the size of its running sum reaches 300000000"),
        (BOILER | {"minOn": 2}, "minOn: unknown key; did you mean min_on?"),
        (BOILER | {"price": [0] * 8000, "demand": 0, "upper": 10**4, "min_on": 2}, "of 4000000"),
        (CAR | {"weight": 10**6, "target": 51}, "weight * |lower - target| reaches 51000000"),
        (CAR | {"levels": [0, 1]}, "either levels, or lower and upper"),
        (LEVELS | {"levels": [[0, 1], [3, 2]]}, "levels[1]: expected rising levels"),
        (LEVELS | {"levels": [[0, 1], 3]}, "levels[1]: expected a list"),
        (BATTERY | {"sell": [0, 6]}, "sell[1]: expected at most the buy price, 5, but got 6"),
        (BATTERY | {"exclusive": "yes"}, "exclusive: expected true or false"),
        (BATTERY | {"exclusive": True, "buy": [1] * 96, "capacity": 60_000}, "capacity + 1"),
        (KNAPSACK | {"items": [ITEM | {"arrival": 1}]}, "items[0].arrival: expected"),
        (KNAPSACK | {"upper": [70_000]}, "above the limit of 65535"),
        (KNAPSACK | {"items": [ITEM | {"profit": 2 * 10**8}]}, "profit: a total is too large"),
    ],
)
def test_an_error_names_its_cause(line, message):
    result = solve_line(1, line if isinstance(line, str) else json.dumps(line), answer)
    assert result["status"] == "error"
    assert message in result["error"]


@pytest.mark.parametrize(
    "data",
    [
        "\ufeff{0}\r\n\r\n  {0}  ".format(json.dumps(BOILER, ensure_ascii=False)).encode(),
        "{0}\r{0}\r".format(json.dumps(BOILER, ensure_ascii=False)).encode("utf-16"),
        json.dumps([BOILER, BOILER], indent=2).encode(),
    ],
    ids=["windows", "utf-16", "indented list"],
)
def test_files_as_people_save_them(tmp_path, data):
    (tmp_path / "cases").write_bytes(data)
    assert [json.loads(line) for _, line in read_lines(tmp_path / "cases")] == [BOILER, BOILER]


def test_whole_numbers_may_have_a_point():
    line = json.dumps(BOILER | {"price": [4.0, 9e0, 2.0]})
    assert solve_line(1, line, answer)["on"] == [1, 0, 1]


def test_unusable_files_are_named(tmp_path):
    (tmp_path / "empty").write_text("\n \n")
    with (tmp_path / "large").open("wb") as large:
        large.truncate(MAX_FILE_BYTES + 1)
    for name, message in (("empty", "is empty"), ("large", "64 MB"), ("absent", "cannot be read")):
        with pytest.raises(UserError, match=f"{name}: .*{message}"):
            read_lines(tmp_path / name)


def test_the_manual_s_examples_give_what_it_shows(cli, micropython):
    page = (Path(__file__).parents[3] / "docs/reference/solvers.md").read_text(encoding="utf-8")
    script = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert micropython(script).splitlines() == re.findall(r"print\(.*  # (.*)", script)
    problems, results = re.findall(r"```json\n(.*?)```", page, re.DOTALL)
    assert cli("solve", "-", stdin=problems).stdout == results
