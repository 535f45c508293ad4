"""The estimate of a home's RAM, which stands in for a chip where there is none."""

import json
from types import SimpleNamespace

import pytest

from loadstone_tools.config import load_home
from loadstone_tools.measuring.board_test.cases import DAY, all_cases
from loadstone_tools.owner.deploy.bundle import home_files
from loadstone_tools.owner.deploy.fit import fit
from loadstone_tools.paths import EXAMPLES
from support import certificates

CASES = {case.name: case for case in all_cases(None) if case.name != DAY}
# A steered home needs more than the same home unsteered, and TLS adds a fixed amount.
LARGEST = [name for name in CASES if name.endswith("-steered")]


def written(name, board, folder):
    mqtt = {"host": "broker.local"}
    certificates.tls_settings(folder)
    if CASES[name].tls:
        mqtt["ca_file"] = "ca.pem"
    settings = {"wifi": {"ssid": "My network"}, "mqtt": mqtt}
    return CASES[name].write(SimpleNamespace(folder=folder, settings=settings), board)


@pytest.mark.parametrize("name", LARGEST)
def test_every_home_of_the_board_test_fits_both_chips(name, tmp_path):
    for board in "esp32", "esp32-c3":
        found = fit(load_home(written(name, board, tmp_path)))
        assert found.fix is None and found.system_free_bytes >= 20 * 1024, board


@pytest.mark.parametrize(
    ("board", "psram", "slots"),
    [("esp32", False, 108), ("esp32", True, 200), ("esp32-s3", False, 200)],
)
def test_only_a_cramped_chip_plans_less_far_ahead(board, psram, slots, tmp_path):
    path = written("everything-steered", board, tmp_path)
    path.write_text("psram = true\n" * psram + path.read_text())
    home = load_home(path)
    config = json.loads(home_files(home, "xtensawin")["config.json"])
    assert config.get("store_slots", 200) == slots
    if not psram:
        assert fit(home).heap_bytes == config["heap_bytes"]
        assert ("27 hours ahead" in fit(home).line()) == (slots == 108)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_fits_its_own_board(path):
    assert fit(load_home(path)).fix is None


def test_check_refuses_a_home_that_cannot_connect_and_says_what_to_change(cli, tmp_path):
    path = written("everything-steered", "esp32", tmp_path)
    path.write_text(path.read_text().replace("[mqtt]", '[mqtt]\nca_file = "ca.pem"'))
    done = cli("check", path, "--json")
    verdict = json.loads(done.stdout)
    assert (done.returncode, verdict["ok"]) == (2, False)
    assert verdict["ram"]["system_free_bytes"] < 20 * 1024
    assert "do without TLS" in done.stderr and "psram = true" in done.stderr

    path.write_text("psram = true\n" + path.read_text())
    assert cli("check", path).returncode == 0
