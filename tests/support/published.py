"""What the real controller publishes for the demo home, for the tests of what displays it."""

import json

from loadstone.control.controller import Controller
from loadstone.units import EPOCH_UNIX_S
from loadstone.update import gate
from loadstone_tools.config import load_home

NOON = 1766142000  # Friday 2025-12-19, 12:00 in Amsterdam
PRICES = [0.3] * 14 + [0.01] * 4 + [0.3] * 18  # hourly: cheap from 02:00 to 06:00


class _Pins:
    on = False

    def relay(self, settings):
        return _Pins()

    thermometer = relay

    def set(self, on):
        self.on = on

    def get(self):
        return self.on

    def read(self):
        return 5850


def demo_config():
    """The demo home, with every optional entity switched on."""
    config = load_home().board_config()
    charge = next(each for each in config["readings"] if each["name"] == "battery.charge_permille")
    config["readings"].append(charge | {"name": "ev.charge_permille"})
    config["tariff"]["capacity_price"] = 100
    next(each for each in config["devices"] if each["kind"] == "ev")["capacity_wh"] = 60000
    return config


class Published:
    """`latest` maps each topic to its last payload."""

    def __init__(self, *, informed=True):
        """Unless `informed`, the controller has no time, prices or readings."""
        config = demo_config()
        self.controller = Controller(config, _Pins(), None)
        self.latest = {"loadstone/demo/update": gate.news()}
        self._now_s = NOON - EPOCH_UNIX_S if informed else None
        self.controller.tick(0, self._now_s)
        if informed:
            house = json.dumps(dict(power=0, l1=1, l2=1, l3=1, connected=True, charge=40))
            for topic in {each["topic"] for each in config["readings"]}:
                self.send(topic, house)
            signal = {"start": NOON, "step_s": 3600, "price": PRICES}
            self.send("loadstone/demo/signal", json.dumps(signal))
        self.send("elsewhere", "")

    def send(self, topic, text):
        payload = bytearray(text.encode())
        self.controller.receive(topic, payload, 0, len(payload), False)
        self.controller.tick(1, self._now_s)
        while self.controller.plan_step():
            pass
        self.controller.connected()
        while report := self.controller.next_report():
            topic, payload, _retain = report
            self.latest[topic] = payload if isinstance(payload, str) else bytes(payload).decode()
