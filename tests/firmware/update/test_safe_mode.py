"""What runs while the controller does not."""

import json

from loadstone_tools.owner.deploy.updater_settings import updater_settings
from support.stand_in_board import USE_STAND_INS
from support.toml_homes import BATTERY, BOILER, EV, METER, PROBE, compiled

TANK = f"""{USE_STAND_INS}
import json
from array import array
from loadstone.control.store import Store
from loadstone.hardware.board import Board
from loadstone.update import records
from loadstone.update.loads import Load

class Probe:
    def read(self): return self.value_cc
probe, board = Probe(), Board()
board.thermometer = lambda settings: probe
records.STATE = "state.bin"
[settings] = json.loads(input())

def run(mode, safe_mode, *moments):
    Store(records.STATE).save({{settings["section"]: array("i", [mode, 7])}})
    load = Load(settings, board, safe_mode)
    for uptime_s, probe.value_cc in moments:
        load.tick(uptime_s)
        print(machine.levels[26], end="")
    print()
"""


def loads(text):
    found = json.loads(updater_settings(compiled(text))["loads.json"])
    return {load["name"]: load for load in found}


def test_a_tank_heats_up_to_its_limit_unless_it_is_switched_off(micropython):
    code = """
run(0, True, (0, 5000), (5, 5000), (9, 7500), (700, 7100), (701, 6900), (702, 7600), (703, 6000))
run(0, True, (5, None))
run(2, True, (5, 2000))
run(3, True, (5, 2000))
run(0, False, (5, 2000))
"""
    settings = json.dumps(list(loads(BOILER + PROBE).values()))
    output = micropython(TANK + code, stdin=settings + "\n")
    assert output.split()[-5:] == ["0100100", "1", "0", "0", "0"]


def test_only_what_limits_itself_and_fits_the_fuse_runs():
    floor = "[devices.floor]\npower_w = 1000\nrelay = { pin = 27 }\ntemperature = { topic = 't' }\n"
    home = METER + EV + BOILER + BATTERY + floor
    roomy, tight = loads("[site]\nfuse_a = 25\n" + home), loads("[site]\nfuse_a = 13\n" + home)
    powers_w = {name: load["power_w"] for name, load in roomy.items()}
    assert powers_w == {"ev": 1380, "boiler": 2000, "battery": 0, "floor": 0}
    assert (tight["boiler"]["power_w"], tight["ev"]["power_w"]) == (2000, 0)
    assert (roomy["ev"]["on"], roomy["ev"]["off"]) == ([["car/set", "6"]], [["car/set", "0"]])
    assert roomy["battery"]["off"] == [["battery/set", "0"]]
