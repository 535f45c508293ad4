"""A controller driven through its fixed names alone, so that this runs on any release."""

import json
import struct
import zlib
from array import array
from pathlib import Path

from loadstone.control.controller import Controller
from loadstone.control.store import Store
from loadstone_tools.config import load_home

HERE = Path(__file__).parent
RECORDED = HERE / "recorded"
EPOCH_UNIX_S = 1704067200
# Monday 11 January 2027, 21:00 in Amsterdam: when the states were saved.
NOW_UNIX_S = 1799697600


class Relay:
    on = False

    def set(self, on):
        self.on = on

    def get(self):
        return self.on


class Board:
    """Also the controller's hardware, and its one thermometer."""

    def __init__(self, home, state_path=None, unix_s=NOW_UNIX_S):
        self.unix_s, self.uptime_s = unix_s, 0
        self.temperature_c = 52
        self.published = {}
        config = load_home(HERE / "homes" / f"{home}.toml").board_config()
        self.prefix = f"loadstone/{config['id']}/"
        self.controller = Controller(config, self, state_path and Store(str(state_path)))
        self.controller.connected()

    def relay(self, settings):
        return Relay()

    def thermometer(self, settings):
        return self

    def read(self):
        return round(self.temperature_c * 100)

    def send(self, topic, payload):
        """Deliver a message as a broker would: only if the controller subscribes to it."""
        topic = topic.replace("~/", self.prefix)
        text = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        if any(_matches(wanted, topic) for wanted in self.controller.subscriptions):
            self.controller.receive(topic, bytearray(text), 0, len(text), False)

    def run(self, seconds=0):
        """Tick, plan to the end, and keep each topic's last payload. `~/` is the home's prefix."""
        self.unix_s += seconds
        self.uptime_s += seconds
        self.controller.tick(self.uptime_s, self.unix_s - EPOCH_UNIX_S)
        while self.controller.plan_step():
            pass
        while message := self.controller.next_setpoint() or self.controller.next_report():
            topic, text = message[0].replace(self.prefix, "~/"), message[1]
            self.published[topic] = json.loads(text if isinstance(text, str) else bytes(text))
        return self.published

    def hear(self, grid_w=600, solar_w=0, car_w=0, connected=True, **temperatures_c):
        """One reading of everything that any of the homes measures."""
        amps = {phase: round(grid_w / 690, 2) for phase in ("l1", "l2", "l3")}
        self.send("demo-house/meter", {"power": grid_w} | amps)
        self.send("demo-house/solar", {"power": solar_w})
        self.send("demo-house/charger", {"power": car_w, "connected": connected})
        self.send("demo-house/battery", {"power": 0, "charge": 55})
        usual_c = {"heat_pump": 50, "floor": 24, "freezer": -21}
        for name, value in (usual_c | temperatures_c).items():
            self.send(f"demo-house/{name}", round(value, 2))


def _matches(wanted, topic):
    wanted, topic = wanted.split("/"), topic.split("/")
    if wanted[-1] == "#":
        wanted, topic = wanted[:-1], topic[: len(wanted) - 1]
    return len(wanted) == len(topic) and all(
        a in ("+", b) for a, b in zip(wanted, topic, strict=True)
    )


def boot(home, state_path):
    board = Board(home, state_path)
    board.hear()
    board.run()
    return board


def sections(path):
    """A state file's arrays, read as the manual describes format 1."""
    data = path.read_bytes()
    assert data[:5] == b"LDST\1" and data[-4:] == struct.pack("<I", zlib.crc32(data[:-4]))
    found, at = {}, 6
    for _ in range(data[5]):
        name_bytes, element_bytes, data_bytes = struct.unpack_from("<BBI", data, at)
        name = data[at + 6 : at + 6 + name_bytes].decode()
        at += 6 + name_bytes + data_bytes
        found[name] = array({1: "b", 2: "h", 4: "i"}[element_bytes], data[at - data_bytes : at])
    return found


def recorded(name):
    return json.loads((RECORDED / f"{name}.json").read_text())


def shape(value):
    """Every key at any depth, with the type of its value. A null says nothing of the type."""
    if isinstance(value, dict):
        inner = {f"{key}.{path}" for key, each in value.items() for path in shape(each)}
        return set(value) | inner
    if isinstance(value, list):
        return {"<list>"} | {f"[].{path}" for each in value for path in shape(each)}
    names = {int: "<number>", float: "<number>", str: "<text>", bool: "<boolean>"}
    return set() if value is None else {names[type(value)]}
