"""The Shelly Plus 1PM's cut-outs and meter, under the real controller."""

import json

import pytest

from support.stand_in_board import BOARD_TIME, USE_STAND_INS
from support.toml_homes import compiled

BOILER = """
[devices.boiler]
litres = 120
power_w = 2500
relay = 1
temperature = { topic = "tank" }
"""
# By hand, for a 10 kOhm thermistor with B = 3350 under 10 kOhm at 3.3 V.
MV = {25: 1650, 64: 707, 70: 615, 79: 500, 81: 478}
WATTS_A_HERTZ = 1.218**2 * 1925 / 0.001 / 1721506

SHELLY = """
import json
from loadstone.control.controller import Controller
from loadstone.hardware import monitored_relay
from loadstone.hardware.board import Board
monitored_relay.time = Time
board = Board()
home = Controller(json.load(sys.stdin), board, None)
boiler = home.devices[0]
seconds = 0

def run(duration_s, level_mv, hertz):
    global seconds
    machine.analog_mv[32] = level_mv
    for seconds in range(seconds + 1, seconds + 1 + duration_s):
        Time.ms += 1000
        machine.Counter.pulses += hertz * machine.levels[26]
        boiler.relay.sample()
        tank = b"20.%d" % (seconds % 10)
        home.receive("tank", tank, 0, len(tank), False)
        home.tick(seconds, None)
    print(json.dumps([machine.levels[26], boiler.problem, boiler.measured_w]))
"""


@pytest.fixture
def shelly(micropython):
    def run(*spells, more=""):
        """Each spell is seconds, the thermistor's mV, and the load's watts while it is on."""
        calls = [f"run({s}, {mv}, {round(watts / WATTS_A_HERTZ)})" for s, mv, watts in spells]
        config = json.dumps(compiled(BOILER + more, "shelly-plus-1pm"))
        script = USE_STAND_INS + BOARD_TIME + SHELLY + "\n".join(calls)
        return [json.loads(line) for line in micropython(script, stdin=config + "\n").splitlines()]

    return run


def test_the_meter_is_the_devices_own_but_never_from_before_a_switch(shelly):
    first, second, later = shelly((1, MV[25], 2400), (1, MV[25], 2400), (3, MV[25], 2400))
    assert first[0] == 1 and second == [1, None, None]
    assert later == [1, None, pytest.approx(2400, abs=2)]


def test_behind_a_contactor_the_meter_is_not_the_devices(shelly):
    assert shelly((9, MV[25], 3), more="via_contactor = true") == [[1, None, None]]


def test_over_80_degrees_it_opens_until_it_has_rested_and_cooled(shelly):
    spells = (9, MV[79]), (1, MV[81]), (1, MV[81]), (900, MV[70]), (2, MV[64])
    states = [state[:2] for state in shelly(*[(*spell, 2400) for spell in spells])]
    hot = [0, "relay is too hot"]
    assert states == [[1, None], [1, None], hot, hot, [1, None]]


@pytest.mark.parametrize(("level_mv", "words"), [(0, "too hot"), (3139, "thermistor is broken")])
def test_a_shorted_or_cut_thermistor_keeps_it_open(shelly, level_mv, words):
    [(closed, problem, _)] = shelly((2000, level_mv, 2400))
    assert not closed and words in problem


def test_over_3600_watts_it_opens_and_the_third_time_for_good(shelly):
    spells = (
        (9, 3590),
        (1, 9000),
        (9, 2400),
        (2, 3610),
        (590, 2400),
        (20, 2400),
        (3000, 3610),
        (3000, 2400),
    )
    states = [state[:2] for state in shelly(*[(s, MV[25], watts) for s, watts in spells])]
    on, resting = [1, None], [0, "relay is overloaded"]
    for_good = [0, "relay is overloaded: off until a restart"]
    assert states == [on, on, on, resting, resting, on, for_good, for_good]


def test_the_watch_opens_the_relay_without_the_controller(micropython):
    settings = compiled(BOILER, "shelly-plus-1pm")["devices"][0]["relay"]
    output = micropython(f"""{USE_STAND_INS}
import asyncio
from loadstone.hardware.board import Board
asyncio.sleep_ms = lambda delay_ms: asyncio.core.sleep_ms(0)
board = Board()
relay = board.relay({settings})
relay.set(True)
machine.analog_mv[32] = {MV[81]}
async def main():
    asyncio.create_task(board.watches[0]())
    for _ in range(9):
        await asyncio.sleep_ms(0)
    relay.set(True)
    print(machine.levels[26])
asyncio.run(main())
""")
    assert output.split() == ["0"]
