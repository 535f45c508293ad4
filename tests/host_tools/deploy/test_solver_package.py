"""package.json and manifest.py, for those who want just the solvers."""

import json
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from loadstone_tools import interpreter
from support.pty_board import PtyBoard

ROOT = Path(__file__).parents[3]
PACKAGE = json.loads((ROOT / "package.json").read_text())

USE = """
import os
from array import array
for name in os.listdir("/lib/loadstone/solvers"):
    __import__("loadstone.solvers." + name[:-3])
from loadstone.solvers import boiler, workspace
work = workspace.Workspace(3)
boiler.solve(work, 3, array("i", [5, 2, 9]), array("h", [0, 0, 1]), array("h", [3, 3, 3]))
print(list(work.on))
"""


def test_both_list_every_solver_at_the_projects_version():
    frozen, about = set(), {}

    def package(name, files=None, base_path="."):
        files = files or [path.name for path in (ROOT / base_path / name).glob("*.py")]
        frozen.update((f"{name}/{file}", f"{base_path}/{name}/{file}") for file in files)

    runpy.run_path(str(ROOT / "manifest.py"), {"metadata": about.update, "package": package})
    assert {tuple(pair) for pair in PACKAGE["urls"]} == frozen
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert PACKAGE["version"] == about["version"] == version


@pytest.mark.skipif(not interpreter.has_viper(), reason="needs a native emitter")
def test_mip_installs_working_solvers(tmp_path):
    with PtyBoard(tmp_path) as board:
        mpremote = [sys.executable, "-m", "mpremote", "connect", board.port]
        command = [*mpremote, "mip", "install", "./package.json"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert board.run(USE) == "[0, 1, 0]\n"
