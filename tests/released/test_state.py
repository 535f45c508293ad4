"""A board that is upgraded keeps all that it knew."""

import shutil

import pytest

from loadstone.control.store import Store
from released.board import RECORDED, boot, recorded, sections
from released.uses import facts

STATES = recorded("states")
# These change no plan in their home. Another home, or the state with modes, shows them.
_IDLE = {
    "boiler": ("export_price", "target_w", "limit_w"),
    "sensorless-boiler": ("export_price", "target_w", "limit_w"),
    "everything": ("battery",),
    "heat-stores": ("export_price", "limit_w", "boiler.floor"),
}
LEARNED = [
    (f"{home}.learned", section)
    for home, idle in _IDLE.items()
    for section in sections(RECORDED / f"{home}.learned.bin")
    if not section.startswith(idle)
]


def upgraded(name, tmp_path):
    shutil.copy(RECORDED / f"{name}.bin", tmp_path / "state.bin")
    return boot(name.split(".")[0], tmp_path / "state.bin")


@pytest.mark.parametrize("name", STATES)
def test_reports_show_the_saved_modes_session_peak_and_prices(name, tmp_path):
    published = upgraded(name, tmp_path).published
    assert "~/error" not in published
    found, expected = facts(published), STATES[name]["facts"]
    assert {key: found.get(key, "absent") for key in expected} == expected


@pytest.mark.parametrize("name", STATES)
def test_plans_take_about_the_energy_that_they_did(name, tmp_path):
    published = upgraded(name, tmp_path).published
    for topic, energy_wh in STATES[name]["planned_wh"].items():
        # A battery's net energy is the planner's choice, and not the home's need.
        if "battery" not in topic:
            assert sum(published[topic]["power_w"]) / 4 == pytest.approx(energy_wh, rel=0.1), topic


@pytest.mark.parametrize(("name", "section"), LEARNED)
def test_each_section_bears_on_the_plans_or_reports(name, section, tmp_path):
    def told(board):
        plans = [each for topic, each in board.published.items() if topic.endswith("/plan")]
        return plans, facts(board.published)

    rest = sections(RECORDED / f"{name}.bin")
    del rest[section]
    Store(str(tmp_path / "rest.bin")).save(rest)
    assert told(boot(name.split(".")[0], tmp_path / "rest.bin")) != told(upgraded(name, tmp_path))


@pytest.mark.parametrize("name", STATES)
def test_the_next_save_loses_no_section_or_number(name, tmp_path):
    board = upgraded(name, tmp_path)
    (tmp_path / "state.bin").unlink()
    topic = next(key for key in facts(board.published) if key.endswith(" mode")).split()[0]
    board.send(topic.replace("/state", "/set"), board.published[topic]["mode"])
    board.run()
    saved = sections(tmp_path / "state.bin")
    for section, numbers in sections(RECORDED / f"{name}.bin").items():
        assert list(saved[section][: len(numbers)]) == list(numbers), section
