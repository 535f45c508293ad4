"""What a new owner gets wrong on the command line, and what long work shows."""

import pytest

from loadstone_tools import progress
from loadstone_tools.paths import EXAMPLES

HOME = (EXAMPLES / "everything.toml").read_text()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["check"], "loadstone check home.toml"),
        (["simulate", "--days", 0], "loadstone simulate home.toml"),
        (["run", "--id", "#"], "loadstone run home.toml"),
        (["status", "--id", "#"], "loadstone status home.toml"),
        (["publish", "absent.csv"], "--config home.toml"),
    ],
)
def test_beside_a_homes_file_the_demo_home_is_announced(cli, tmp_path, arguments, advice):
    (tmp_path / "home.toml").write_text(HOME)
    first_line = cli(*arguments).stderr.splitlines()[0]
    assert "demo home" in first_line and advice in first_line


def test_it_is_not_announced_elsewhere_or_when_the_file_is_named(cli, tmp_path):
    assert "Using the demo home" not in cli("check").stderr
    (tmp_path / "home.toml").write_text(HOME)
    assert "demo home" not in cli("check", "home.toml").stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["simulate", "report.html", "--out", "."],
        ["simulate", "--load", "link", "--trace", "./report.html"],
        ["demo", "--prices", "report.html", "--out", "."],
    ],
)
def test_no_output_overwrites_an_input(cli, tmp_path, arguments):
    (tmp_path / "report.html").write_text(HOME)
    (tmp_path / "link").symlink_to("report.html")
    done = cli(*arguments)
    assert done.returncode == 2 and "would overwrite the input" in done.stderr
    assert (tmp_path / "report.html").read_text() == HOME


def test_two_outputs_may_not_be_one_file(cli):
    assert "two outputs" in cli("simulate", "--trace", "out/../out/report.html").stderr


def test_progress_shows_the_time_left_once_it_can_tell(monkeypatch, capsys):
    clock_s = iter([0, 1, 60, 270, 300])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock_s))
    show = progress.show_progress("Done.")
    for share in (0.1, 0.2, 0.9, 1):
        show(share)
    monkeypatch.undo()
    shown = capsys.readouterr().err
    assert shown == "10%; 20%, about 4 min left; 90%, about 30 s left; 100% Done.\n"
