"""Writes `recorded/` with the code of a release, checked out in RELEASE:

PYTHONPATH=RELEASE/firmware:RELEASE/host_tools:tests python -m released.record
"""

import json
import math
import shutil
import tempfile
from pathlib import Path

from released import uses
from released.board import NOW_UNIX_S, RECORDED, Board, boot, shape

MODES = {
    "boiler": {"boiler": "away"},
    "sensorless-boiler": {"boiler": "boost"},
    "everything": {"boiler": "off", "ev": "boost", "battery": "away"},
    "heat-stores": {"heat_pump": "boost", "floor": "away", "freezer": "off"},
}
_DAYS = 4
_STEP_S = 60
# A synthetic house. In kelvin an hour: with the device on, always, and while people use it.
_RATES = {
    "boiler": (8.6, -0.3, -9),
    "heat_pump": (7.7, -0.2, -5),
    "floor": (2, -0.4, -0.6),
    "freezer": (-5.6, 1.2, 2),
}


def _signal(start, hours):
    prices = [0.12 + 0.1 * math.sin((start // 3600 + hour) / 3.7) for hour in range(hours)]
    return {"start": start, "step_s": 3600, "price": [round(price, 4) for price in prices]}


def _live(home, path):
    """Some days in the house, ending with a car half charged and a signal of every column."""
    board = Board(home, path, NOW_UNIX_S - _DAYS * 86400)
    heat_c = {"boiler": 52, "heat_pump": 50, "floor": 24, "freezer": -21}
    published = board.run()
    while (left_s := NOW_UNIX_S - board.unix_s) > 0:
        if left_s % 86400 == 0:
            board.send("~/signal", _signal(board.unix_s, 36))
        if left_s == 1800:
            board.send("~/ev/set", {"departure": "05:30", "target_kwh": 30})
        hour = (board.unix_s // 3600 + 1) % 24
        power_w = {name: published.get(f"~/{name}/state", {}).get("power_w", 0) for name in heat_c}
        for name, (on, always, used) in _RATES.items():
            rate = on * bool(power_w[name]) + always + used * (hour in (5, 13, 14))
            heat_c[name] += rate * _STEP_S / 3600
        board.temperature_c = heat_c["boiler"] = min(heat_c["boiler"], 70)
        solar_w = max(0, 2400 - 500 * abs(hour - 12)) * (home == "everything")
        car_w = 6900 * (left_s <= 1800 and home == "everything")
        grid_w = 250 + 40 * hour + 1500 * (hour == 18) + sum(power_w.values()) + car_w - solar_w
        board.hear(grid_w, solar_w, car_w, left_s <= 3600, **heat_c)
        board.run(_STEP_S)
    columns = {"export_price": [0.01 * hour for hour in range(20)], "limit_w": 12000}
    board.send("~/signal", _signal(NOW_UNIX_S, 20) | columns | {"target_w": 800, "weight": 0.002})
    board.run()
    return board


def _states(folder):
    found = {}
    for home, modes in MODES.items():
        board = _live(home, folder / home)
        shutil.copy(folder / home, RECORDED / f"{home}.learned.bin")
        for device, mode in modes.items():
            board.send(f"~/{device}/set", mode)
        board.run()
        shutil.copy(folder / home, RECORDED / f"{home}.modes.bin")
        for name in (f"{home}.learned", f"{home}.modes"):
            shutil.copy(RECORDED / f"{name}.bin", folder / name)
            published = boot(home, folder / name).published
            plans = {topic: each for topic, each in published.items() if topic.endswith("/plan")}
            energy_wh = {topic: sum(plan["power_w"]) // 4 for topic, plan in plans.items()}
            found[name] = {"facts": uses.facts(published), "planned_wh": energy_wh}
    return found


def _write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (RECORDED / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    with tempfile.TemporaryDirectory() as folder:
        _write("states", _states(Path(folder)))
    talks = {name: uses.converse(name) for name in uses.CONVERSATIONS}
    _write("mqtt_keys", {name: sorted(shape(each)) for name, each in talks.items()})
    _write("mqtt_facts", {name: uses.facts(each) for name, each in talks.items()})
    _write("flags", {command: uses.flags(command) for command in uses.COMMANDS.split()})
    printed = {name: json.loads(uses.loadstone(*each)) for name, each in uses.JSON_COMMANDS.items()}
    _write("json_keys", {name: sorted(shape(each)) for name, each in printed.items()})
    _write("solved_lines", {line["id"]: line for line in uses.solved_lines()})
    _write("library_calls", uses.library_calls())


if __name__ == "__main__":
    main()
