"""docs/reference/safety.md names real tests, and every fault, problem and invariant."""

import re
from pathlib import Path

from loadstone_tools.interpreter import firmware_sources

TESTS = Path(__file__).parent
PAGE = (TESTS.parent / "docs/reference/safety.md").read_text(encoding="utf-8")


def text_of(paths):
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def test_every_named_test_exists():
    defined = set(re.findall(r"^def (test_\w+)", text_of(TESTS.rglob("test_*.py")), re.MULTILINE))
    assert set(re.findall(r"\btest_\w+", PAGE)) - defined == set()


def test_each_field_fault_has_a_row_with_its_own_test():
    for number in (*range(1, 31), 35):
        assert re.search(rf"^\| F{number} \|.*`test_f{number}_", PAGE, re.MULTILINE), number


def test_every_problem_that_the_firmware_reports_is_listed():
    pattern = (
        r'\b(?:problem|fault|misrated|miswired) ?= ?(?:device\.reason = |self\.\w+ or )?"(.+?)"'
    )
    problems = re.findall(pattern, text_of(firmware_sources()))
    assert len(problems) > 10
    assert [problem for problem in problems if f"`{problem}`" not in PAGE] == []


def test_every_invariant_is_listed_and_shown_to_fail():
    rules = (
        TESTS.parent / "host_tools" / "loadstone_tools" / "measuring" / "chaos" / "invariants.py"
    )
    names = re.findall(r"def (\w+)\(self\) -> Verdict", text_of([rules]))
    breaks = text_of([TESTS / "host_tools" / "chaos" / "test_chaos.py"])
    assert len(names) > 10
    assert [
        name for name in names if f"| `{name}` |" not in PAGE or f'"{name}"' not in breaks
    ] == []
