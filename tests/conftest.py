import os
import subprocess
import sys
from pathlib import Path

import pytest

from loadstone_tools import interpreter

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_xdist_auto_num_workers():
    """Many tests wait for a board or a broker, which leaves a core for one more."""
    return (os.cpu_count() or 1) + 1


@pytest.fixture(scope="session", autouse=True)
def own_settings_folder(tmp_path_factory):
    """No test may replace the update key of a real board."""
    os.environ["LOADSTONE_KEYS"] = str(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="session")
def shared():
    """Reference cases and real data that are not part of the project."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def staged_firmware(tmp_path_factory):
    return interpreter.stage_firmware(tmp_path_factory.mktemp("firmware"))


@pytest.fixture
def micropython(staged_firmware, tmp_path):
    """Run source text under the real interpreter and return what it printed."""

    def run(source, *, stdin="", options=(), timeout=120):
        script = tmp_path / "script.py"
        script.write_text(source)
        done = subprocess.run(
            [interpreter.find_micropython(), *options, str(script)],
            input=stdin,
            capture_output=True,
            text=True,
            timeout=timeout,
            cwd=tmp_path,
            env=interpreter.environment(staged_firmware),
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def cli(tmp_path):
    """Run the `loadstone` command as a user would, in an empty folder."""

    def run(*arguments, stdin=None, timeout=300):
        return subprocess.run(
            [sys.executable, "-m", "loadstone_tools", *map(str, arguments)],
            input=stdin,
            capture_output=True,
            text=True,
            timeout=timeout,
            cwd=tmp_path,
        )

    return run
