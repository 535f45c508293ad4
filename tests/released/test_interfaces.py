"""Files, calls, commands and messages written for the last release. Additions are allowed."""

import json

import pytest

from released import uses
from released.board import HERE, recorded, shape


def part(found, expected):
    return {key: found.get(key, "absent") for key in expected}


@pytest.mark.parametrize("home", sorted((HERE / "homes").iterdir()), ids=lambda path: path.stem)
def test_homes_pass_the_check(home):
    assert json.loads(uses.loadstone("check", home, "--json"))["ok"]


def test_library_calls_give_the_same_plans():
    expected = recorded("library_calls")
    found = uses.library_calls()
    found["signal"] = part(found["signal"], expected["signal"])
    assert found == expected


def test_solve_gives_the_same_lines():
    found = {line["id"]: line for line in uses.solved_lines()}
    for name, line in recorded("solved_lines").items():
        assert part(found[name], line) == line


@pytest.mark.parametrize("command", recorded("flags"))
def test_commands_keep_their_flags(command):
    assert set(recorded("flags")[command]) - set(uses.flags(command)) == set()


@pytest.mark.parametrize("command", recorded("json_keys"))
def test_json_output_keeps_its_keys(command):
    printed = json.loads(uses.loadstone(*uses.JSON_COMMANDS[command]))
    assert set(recorded("json_keys")[command]) - shape(printed) == set()


@pytest.mark.parametrize("name", recorded("mqtt_keys"))
def test_messages_have_the_same_effect_and_answers_keep_their_keys(name):
    published = uses.converse(name)
    assert set(recorded("mqtt_keys")[name]) - shape(published) == set()
    assert ("~/error" in published) == ("~/error" in recorded("mqtt_keys")[name])
    expected = recorded("mqtt_facts")[name]
    assert part(uses.facts(published), expected) == expected
