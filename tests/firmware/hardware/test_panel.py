"""The button and the light on MicroPython, with the real controller and no network."""

import json

import pytest

from loadstone_tools.config.boards import all_boards
from loadstone_tools.owner.deploy.modules import needed_modules
from support.stand_in_board import USE_STAND_INS
from support.toml_homes import BOILER, EV, compiled, problems

RUNNING, BOOSTING = "#...............", ".#.#############"
OFFLINE, FAULT = "########........", "#.#.#.#.#.#.#.#."
PANEL = "[panel]\nbutton_pin = 0\nlight_pin = 4\n"
SET_UP = """
import json
from loadstone.control.controller import Controller
from loadstone.hardware.board import Board
from loadstone.hardware.panel import Panel
config = json.loads(%r)
class App:
    online = False
    controller = Controller(config, Board(), None)
controller, panel = App.controller, Panel(config["panel"], App)
relay_pin = config["devices"][0]["relay"]["pin"]
panel.poll(0)
def tick(time_s=None):
    controller.tick(controller.now.uptime_s + 40, time_s)
def press(polls):
    machine.stuck[config["panel"]["button_pin"]] = 0
    for _ in range(polls):
        panel.poll(0)
    machine.stuck.clear()
    panel.poll(0)
    tick()
    print(controller.devices[0].reason == "boost", machine.levels[relay_pin])
def show():
    light, beats = config["panel"]["light"], ""
    for beat in range(16):
        panel.poll(beat * 128)
        lit = any(machine.streams[-1]) if light["addressable"] else machine.levels[light["pin"]]
        beats += "#" if lit != light["active_low"] else "."
    print(beats)
tick()
tick()
"""


@pytest.fixture
def run(micropython):
    def run(code, text=PANEL + BOILER, board=None):
        config = json.dumps(compiled(text, board))
        return micropython(USE_STAND_INS + SET_UP % config + code).splitlines()

    return run


@pytest.mark.parametrize(
    "board", [name for name, one in all_boards().items() if one.button_pin is not None]
)
def test_a_press_boosts_and_the_next_ends_it_without_network_or_time(run, board):
    code = "show(); press(3); show(); press(3); show()"
    assert run(code, BOILER, board) == [OFFLINE, "True 1", BOOSTING, "False 0", OFFLINE]


def test_a_spike_or_something_leaning_on_the_button_is_no_press(run):
    assert run("press(1); press(400); press(2)") == ["False 0", "False 0", "True 1"]


def test_the_light_tells_running_offline_and_fault_apart(run):
    code = """
App.online = True
tick(0)
signal = b'{"start":1704067200,"step_s":3600,"price":[0.2]}'
show()
controller.receive("loadstone/home/signal", signal, 0, len(signal), True)
while controller.plan_step(): pass
tick(1); show()
App.online = False
show()
machine.stuck[26] = 1 - machine.levels[26]
tick(2); show()
"""
    assert run(code) == [OFFLINE, RUNNING, OFFLINE, FAULT]


def test_a_sensor_on_the_network_is_no_fault_while_offline(run):
    text = PANEL + BOILER + 'temperature = { topic = "tank" }'
    code = "for _ in range(20): tick()\nshow(); App.online = True; show()"
    assert run(code, text) == [OFFLINE, FAULT]


def test_polling_and_counting_energy_allocate_nothing(run):
    code = """
import micropython
from loadstone.devices.everyday import count_energy
press(3)
def poll():
    micropython.heap_lock()
    for now_ms in range(0, 3000, 30):
        panel.poll(now_ms)
        count_energy(controller.devices[0], 36)
    micropython.heap_unlock()
poll()
print(controller.devices[0].everyday[1])
"""
    assert run(code, BOILER, "waveshare-s3-relay-6ch")[-1] == "2000"


def test_only_a_board_with_a_button_or_light_carries_their_code():
    def carried(text, board=None):
        modules = needed_modules(compiled(text, board))
        return [name for name in ("panel", "ws2812") if "loadstone.hardware." + name in modules]

    assert carried(BOILER) == []
    assert carried(BOILER, "lilygo-t-relay") == carried(PANEL + BOILER) == ["panel"]
    assert carried(BOILER, "waveshare-s3-relay-6ch") == ["panel", "ws2812"]
    assert carried("[panel]\nbutton = false\nlight = false\n" + BOILER, "sonoff-thr316") == []


def test_the_button_boosts_hot_water_unless_told_otherwise():
    assert compiled(PANEL + EV + BOILER)["panel"]["device"] == "boiler"
    assert compiled(PANEL + 'device = "ev"\n' + EV + BOILER)["panel"]["device"] == "ev"


@pytest.mark.parametrize(
    ("line", "board", "words"),
    [
        ("button_pin = 26", None, "devices.boiler.relay has GPIO 26"),
        ("button_pin = 4\nlight_pin = 4", None, "panel.button_pin has GPIO 4"),
        ("light_pin = 6", None, "flash"),
        ("light_pin = 19", "lilygo-t-relay", "not a relay's pin"),
        ("button_pin = 4", "shelly-plus-1pm", "no free connector"),
        ('device = "boyler"', None, "boiler"),
    ],
)
def test_the_panels_pins_are_checked(line, board, words):
    (problem,) = problems(f"[panel]\n{line}\n" + BOILER, board=board).values()
    assert words in problem["allowed"]
