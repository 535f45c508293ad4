"""A board's /boot.py under real MicroPython, with versions that hold next to nothing."""

import pytest

from loadstone_tools.owner.deploy.launcher import folder_of, launcher
from support.pty_board import PtyBoard

A, B = "/loadstone-a", "/loadstone-b"
HELPERS = f"""
import machine, os, sys
def put(path, text):
    with open(path, "w") as file:
        file.write(text)
def start(cause="WDT_RESET"):
    os.chdir("/")
    machine.last_reset, machine.Timer.callback = getattr(machine, cause), None
    _board["start"]("boot.py")
    print(os.getcwd()[11:], sys.argv[1], end=", ")
for folder in {A!r}, {B!r}:
    os.mkdir(folder)
    os.mkdir(folder + "/updater")
    put(folder + "/boot.py", "")
put("/boot.py", {launcher().decode()!r})
put("/launch.current", "{A} control 21 0")
put("/state.bin", "new")
put("/state.old", "old")
"""


@pytest.fixture
def board(tmp_path):
    return PtyBoard(tmp_path, flash_kb=256)


def test_the_fourth_crash_in_a_row_starts_the_safe_mode_and_then_control_gets_another_chance(board):
    output = board.run(HELPERS + "for _ in range(5): start()")
    assert output == "a control, " * 3 + "a/updater safe, a control, "


@pytest.mark.parametrize(
    "calm",
    [
        "start('PWRON_RESET')",
        "start('SOFT_RESET')",
        f"put('/launch.once', '{A} control'); start('HARD_RESET')",
        "assert machine.Timer.period_ms == 30 * 60000; machine.Timer.callback(None)",
    ],
)
def test_crashes_that_lie_apart_do_not_add_up(board, calm):
    crashes = "\nfor _ in range(3): start()\n"
    assert "safe" not in board.run(HELPERS + crashes + calm + crashes)


@pytest.mark.parametrize("cause", ["PWRON_RESET", "WDT_RESET", "HARD_RESET", "SOFT_RESET"])
def test_any_restart_ends_a_trial_and_restores_the_state(board, cause):
    code = f"""put("/launch.once", "{B} trial 5 1")
start("HARD_RESET")
machine.levels.update({{5: 0, 21: 1}})
start({cause!r})
print(open("/state.bin").read(), sorted(machine.levels.items()), "launch.trial" in os.listdir("/"))
"""
    assert board.run(HELPERS + code) == "b trial, a control, old [(5, 1), (21, 0)] False\n"


@pytest.mark.parametrize("passed", [False, True])
def test_a_trial_that_never_ends_is_ended(board, passed):
    code = f"""put("/launch.once", "{B} trial")
start("HARD_RESET")
if {passed}: os.rename("/launch.trial", "/launch.current")
assert machine.Timer.period_ms == 10 * 60000
machine.Timer.callback(None)
start()
print(open("/state.bin").read())"""
    assert board.run(HELPERS + code) == ("b trial, b control, new\n" if passed else "b trial, ")
    assert ("reset" in board.events()) != passed


def test_the_folder_of_each_launcher():
    first = b'# Loadstone launcher, version 1.\nos.chdir("/loadstone-b")\n'
    assert folder_of(first, b"/loadstone-a control") == B
    assert folder_of(launcher(), b"/loadstone-b trial 21 0") == B
    assert folder_of(b"# mine", b"/loadstone-a control") is None
