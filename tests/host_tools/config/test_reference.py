"""Keeps docs/reference/configuration.md and docs/reference/boards.md in step with the code."""

import json
import re
from pathlib import Path

import pytest

from loadstone_tools.config import devices, schema
from loadstone_tools.config.boards import all_boards
from loadstone_tools.config.links import PRESETS, QUANTITIES
from loadstone_tools.config.problems import keys_of, table_in
from support.toml_homes import BOILER, HEAD, problems

DOCS = Path(__file__).parents[3] / "docs/reference"
PAGE = (DOCS / "configuration.md").read_text(encoding="utf-8")
# Each section's table, and the table whose keys it leaves to another section.
SECTIONS = {
    "Top level": (schema.Settings, None),
    "Wi-Fi": (schema.Wifi, None),
    "MQTT": (schema.Mqtt, None),
    "Prices": (schema.Prices, None),
    "Web": (schema.Web, None),
    "Tariff": (schema.Tariff, None),
    "Bands": (schema.Band, None),
    "Site": (schema.Site, None),
    "Operator limit": (schema.OperatorLimit, None),
    "Meter": (schema.Meter, None),
    "Solar": (schema.Solar, None),
    "Steering": (schema.Steering, None),
    "Panel": (schema.Panel, None),
    "Every device": (devices.Device, None),
    "Limits": (devices.Limits, None),
    "Relays": (devices.Switched, devices.Device),
    "A relay as a table": (devices.Relay, None),
    "Boiler, heat pump, floor and freezer": (devices.Thermal, devices.Switched),
    "Hot by": (devices.HotBy, None),
    "Legionella": (devices.Legionella, None),
    "SG-Ready": (devices.SgReady, None),
    "Car": (devices.Ev, devices.Switched),
    "Departures": (devices.Departure, None),
    "Battery": (devices.Battery, devices.Device),
    "Readings": (schema.Reading, None),
    "Controls": (schema.Control, None),
}


def rows(text, first_heading):
    """The cells of the first table whose first column has that heading."""
    lines = text.split(f"| {first_heading} |")[1].split("\n\n")[0].strip().splitlines()[2:]
    return [[cell.strip().strip("`") for cell in line.split("|")[1:-1]] for line in lines]


def listed_keys(title):
    """What is allowed and the default, from a section's lines "- `key`, ... (allowed; default)"."""
    recurring = dict(re.findall(r"^- (\*\w+\*): (.*)", PAGE, re.MULTILINE))
    section = PAGE.split(f"# {title}\n")[1].split("\n#")[0]
    lines = re.findall(r"^- ((?:`\w+`,? )+)\((.*?)(?:; (.*?))?\)(?::|$)", section, re.MULTILINE)
    return {
        name: (recurring.get(allowed, allowed), default.strip("`"))
        for names, allowed, default in lines
        for name in re.findall(r"\w+", names)
    }


@pytest.mark.parametrize("title", SECTIONS)
def test_each_key_stands_with_its_range_and_default(title):
    model, parent = SECTIONS[title]
    inherited = keys_of(parent) if parent else {}
    fields = {name: field for name, field in keys_of(model).items() if name not in inherited}
    table = listed_keys(title)
    assert {name: row[0] for name, row in table.items()} == {
        name: field.description for name, field in fields.items()
    }
    for name, field in fields.items():
        # Times, days and months are written as text and held as numbers.
        parsed = field.annotation is int and "to" not in field.description.split()
        if isinstance(field.default, str | int | float) and not parsed:
            assert table[name][1] == json.dumps(field.default), name


def test_no_table_lacks_a_section():
    models = {model for model, _ in SECTIONS.values()}
    inner = {table_in(field.annotation) for model in models for field in keys_of(model).values()}
    models |= {base for model in models for base in model.__bases__}
    assert (inner - {None}) | {model for model, _ in devices.KINDS.values()} <= models


def test_defaults_by_kind():
    table = {row[0]: row[1:] for row in rows(PAGE, "Default of")}
    for column, kind in enumerate(["boiler", "heat_pump", "floor", "freezer"]):
        for name, value in devices.KINDS[kind][1].items():
            assert float(table[name][column]) == value


def test_presets_and_quantities():
    assert [row[0] for row in rows(PAGE, "Meter preset")] == list(PRESETS["meter"])
    assert [row[0] for row in rows(PAGE, "Payload preset")] == list(PRESETS["payload"])
    controls = [[name, kind] for kind, presets in PRESETS["control"].items() for name in presets]
    every_kind = [["home-assistant", kind] for kind in PRESETS["control"]]
    listed = [row[:2] for row in rows(PAGE, "Control preset")]
    assert sorted(listed + every_kind) == sorted(controls)
    ages = {name: str(quantity.max_age_s) for name, quantity in QUANTITIES.items()}
    assert {row[0]: row[2] for row in rows(PAGE, "Quantity")} == ages


@pytest.mark.parametrize("text", re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
def test_the_samples_are_valid(text):
    head = "" if text.startswith("version") else HEAD
    assert not problems(text if "[devices" in text else text + BOILER, head=head)


def test_the_table_of_boards():
    table = {row[0]: row for row in rows((DOCS / "boards.md").read_text("utf-8"), "`board`")}
    assert table.keys() == all_boards().keys()
    for name, board in all_boards().items():
        assert table[name][1:3] == [board.chip, ", ".join(map(str, board.relay_pins))]
        assert bool(table[name][5]) == bool(board.unverified)
        assert not board.relay_rating_a or table[name][3] == f"{board.relay_rating_a} A"
