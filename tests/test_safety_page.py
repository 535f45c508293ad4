"""docs/reference/safety.md names every fault and problem, and its claims about tests hold."""

import re
from pathlib import Path

from loadstone_tools.interpreter import firmware_sources

TESTS = Path(__file__).parent
PAGE = (TESTS.parent / "docs/reference/safety.md").read_text(encoding="utf-8")


def text_of(paths):
    return "\n".join(path.read_text(encoding="utf-8") for path in paths)


def defined_tests():
    return re.findall(r"^def (test_\w+)", text_of(TESTS.rglob("test_*.py")), re.MULTILINE)


def test_every_named_test_exists():
    defined = " ".join(defined_tests())
    assert [name for name in re.findall(r"\btest_\w+", PAGE) if name not in defined] == []


def test_each_field_fault_is_listed_and_has_its_own_test():
    listed = set(map(int, re.findall(r"^- \*\*F(\d+)\*\*", PAGE, re.MULTILINE)))
    tested = set(map(int, re.findall(r"\btest_f(\d+)_", " ".join(defined_tests()))))
    assert {*range(1, 31), 35} <= listed <= tested


def test_every_problem_that_the_firmware_reports_is_listed():
    pattern = (
        r'\b(?:problem|fault|misrated|miswired) ?= ?(?:device\.reason = |self\.\w+ or )?"(.+?)"'
    )
    problems = re.findall(pattern, text_of(firmware_sources()))
    assert len(problems) > 10
    assert [problem for problem in problems if f"`{problem}`" not in PAGE] == []


def test_every_invariant_is_described_and_shown_to_fail():
    rules = (
        TESTS.parent / "host_tools" / "loadstone_tools" / "measuring" / "chaos" / "invariants.py"
    )
    names = re.findall(r"def (\w+)\(self\) -> Verdict", text_of([rules]))
    breaks = text_of([TESTS / "host_tools" / "chaos" / "test_chaos.py"])
    assert len(names) > 10
    described = re.findall(r'def (\w+)\(self\) -> Verdict:\n +"""', text_of([rules]))
    assert [name for name in names if name not in described or f'"{name}"' not in breaks] == []
