"""The documented ways to use Loadstone, each run alike by the recorder and by the tests."""

import contextlib
import io
import json
import re
import sys
from array import array
from importlib.metadata import entry_points
from unittest import mock

from loadstone.solvers import (
    allocation,
    boiler,
    exclusive,
    knapsack,
    levels,
    peac,
    pieces,
    runs,
    tank,
)
from loadstone.solvers.battery import Battery
from loadstone.solvers.meter import LEVELS, Meter
from loadstone.solvers.workspace import SOLVED, Workspace
from loadstone.units import UNSET
from loadstone_tools.feeds import read_prices
from released.board import HERE, NOW_UNIX_S, Board

COMMANDS = "demo init check simulate run flash build deploy status prices publish steer solve bench"
JSON_COMMANDS = {
    "check": ["check", HERE / "homes/everything.toml", "--json"],
    "prices": ["prices", HERE / "prices.csv", "--per", "MWh", "--json"],
    "simulate": ["simulate", HERE / "homes/boiler.toml", "--days", 1, "--json"],
}
_SLOT = {"start": NOW_UNIX_S, "step_s": 900}
_STEER = {"version": 1, "round": 3, "weight": 0.5} | _SLOT
_STREET = "loadstone-steering/street/"
# Each is a home, and the messages that it gets after a signal.
CONVERSATIONS = {
    "signal in MWh": (
        "boiler",
        [("~/signal", _SLOT | {"step_s": 1800, "per": "MWh", "price": [-12.5, 300], "new": 1})],
    ),
    "signal with every key": (
        "everything",
        [
            (
                "~/signal",
                _SLOT
                | {"price": [0.3, 0.1], "export_price": 0.02, "target_w": [500, -500]}
                | {"weight": 0.2, "limit_w": 9000, "per": "kWh"},
            )
        ],
    ),
    "bad signal": ("boiler", [("~/signal", _SLOT | {"price": [21]})]),
    "forecast": ("everything", [("~/forecast", _SLOT | {"load_w": [300], "solar_w": [2100]})]),
    "modes": (
        "everything",
        [("~/boiler/set", "boost"), ("~/ev/set", {"mode": "away"}), ("~/battery/set", "off")],
    ),
    "back to auto": ("sensorless-boiler", [("~/boiler/set", "off"), ("~/boiler/set", "auto")]),
    "local departure": ("car", [("~/ev/set", {"departure": "05:30", "target_kwh": 30})]),
    "ISO departure": ("everything", [("~/ev/set", {"departure": "2027-01-12T09:15+01:00"})]),
    "Unix departure": ("everything", [("~/ev/set", {"departure": NOW_UNIX_S + 30000})]),
    "scheduled departure": (
        "everything",
        [("~/ev/set", {"departure": "05:30"}), ("~/ev/set", {"departure": "schedule"})],
    ),
    "steering call": ("heat-stores", [(_STREET + "call", {"version": 1})]),
    "steering trial": (
        "heat-stores",
        [(_STREET + "stores/target", _STEER | {"trial_w": [900] * 200})],
    ),
    "steering target": (
        "heat-stores",
        [(_STREET + "stores/target", _STEER | {"target_w": [900] * 200})],
    ),
}
# Their values follow from the messages and the saved state, however the planner works.
_FACTS = (
    "kind mode departure target_kwh target_pct delivered_kwh charge_pct temperature_c peak_w"
    " start step_s estimated_from price version round steered"
).split()


def facts(published):
    return {
        f"{topic} {key}": payload[key]
        for topic, payload in published.items()
        for key in _FACTS
        if isinstance(payload, dict) and key in payload
    }


def converse(name):
    home, messages = CONVERSATIONS[name]
    board = Board(home)
    board.run()
    prices = [0.21, 0.19, 0.08, 0.07] * 6
    board.send("~/signal", {"start": "2027-01-11T21:00+01:00", "step_s": 3600, "price": prices})
    for message in messages:
        board.hear()
        board.run(1)
        board.send(*message)
    board.run(1)
    return board.run(1)


def loadstone(*arguments):
    """What the command prints, if it succeeds."""
    (script,) = entry_points(group="console_scripts", name="loadstone")
    output = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["loadstone", *map(str, arguments)]),
        contextlib.redirect_stdout(output),
    ):
        try:
            script.load()()
        except SystemExit as stop:
            assert not stop.code, output.getvalue()
    return output.getvalue()


def flags(command):
    lines = re.findall(
        r"^  (-[a-z-]+(?:(?:,| /) -[a-z-]+)*)", loadstone(command, "--help"), re.MULTILINE
    )
    return sorted(re.findall(r"--?[a-z][a-z-]*", " ".join(lines)))


def solved_lines():
    printed = loadstone("solve", HERE / "problems.jsonl", "--runtime", "cpython")
    return [json.loads(line) for line in printed.splitlines()]


def _ints(*values):
    return array("i", values)


def library_calls():
    """Each public function's return value and plan, on problems with one optimum."""
    work = Workspace(200, 200 * LEVELS)
    price, sell = _ints(30, -5, 20, 10), _ints(25, -9, 3, 1)
    zero, full, solar = _ints(0, 0, 0, 0), _ints(900, 900, 900, 900), _ints(0, 600, 700, 100)
    due, cap = _ints(200, 200, 900, 1500), _ints(1500, 1500, 1500, 1500)
    need, lot = _ints(2, 2, 2, 2), _ints(5, 5, 5, 5)
    least, most = array("H", [0] * 4), array("H", [0] * 4)
    found = {"SOLVED": SOLVED}

    def note(name, result, *plans):
        found[name] = [result, *(list(plan[:4]) for plan in plans)]

    tank.count_bounds(4, 500, 400, _ints(300, 300, 300, 300), zero, full, least, most)
    note("tank", None, least, most)
    note("boiler", boiler.solve(work, 4, price, least, most), work.on)
    few, many = array("H", [0, 0, 0, 2]), array("H", [2] * 4)
    tables = runs.RunTables(4, 2, 5)
    note("runs", runs.solve(work, tables, 4, price, few, many, 2, 2, False, 9), work.on)
    note("sra", allocation.solve_sra(work, 4, price, solar, 1, zero, full, 1500), work.amount)
    note("cra", allocation.solve_cra(work, 4, price, solar, 1, zero, full, due, cap), work.amount)
    note("peac", peac.solve(work, 4, price, sell, need, zero, 6, 3, lot, lot), work.amount)
    tables = exclusive.ExclusiveTables(4, 6)
    result = exclusive.solve(tables, 4, price, sell, need, zero, 6, 3, lot, lot)
    note("exclusive", result, tables.bought, tables.sold)
    tables = knapsack.KnapsackTables(2, 10)
    items = _ints(3, 2), _ints(5, 3), _ints(2, 3), _ints(0, 1)
    note("knapsack", knapsack.solve(tables, 2, *items, 2, zero, _ints(4, 9)), tables.taken)

    work.level[:3] = _ints(0, 400, 900)
    for slot in range(4):
        work.first[slot], work.last[slot] = 0, 2
    note("sra levels", levels.solve_sra(work, 4, price, solar, 1, 1500), work.amount)
    note("sra levels, too much", levels.solve_sra(work, 4, price, solar, 1, 3601))
    note("cra levels", levels.solve_cra(work, 4, price, solar, 1, due, cap), work.amount)
    work.slope[:2] = _ints(0, 17)
    work.price[:4], work.sum_lower[:4], work.sum_upper[:4] = price, due, cap
    note("pieces", pieces.solve(work, 4), work.amount)

    meter = Meter(4)
    for slot, buy in enumerate((10_000, 12_000, 40_000, 35_000)):
        meter.buy[slot], meter.sell[slot] = buy, 0
        meter.base_w[slot], meter.limit_w[slot] = 1000, UNSET
    battery = Battery(2000, 2000, 950, 950, 2000, slots=4)
    battery.max_wh = 5000
    battery.solve(work, meter)
    note("battery", bool(battery.convex), battery.plan_w, meter.net_w, battery.worths)
    found["battery worth"] = battery.worth

    series = read_prices(HERE / "prices.csv", per="MWh", gaps="hold")
    found["read_prices"] = [series.start, series.step_s, list(series.price), series.currency]
    found["signal"] = series.signal()
    return found
