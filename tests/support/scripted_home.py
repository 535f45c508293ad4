"""The real controller in a home whose clock, readings and faults a test scripts."""

import json
from datetime import datetime
from itertools import groupby

from loadstone.control.controller import Controller
from loadstone.units import EPOCH_UNIX_S
from loadstone_tools.config import load_home


def board_time(text):
    return int(datetime.fromisoformat(text).timestamp()) - EPOCH_UNIX_S


def configure(*, readings=(), site=None, tariff=None, **devices):
    """The demo home's board configuration, cut down to `devices` with their changed settings."""
    config = load_home(None).board_config()
    templates = {device["kind"]: device for device in config["devices"]}
    config["devices"] = [
        templates[name.rstrip("0123456789")] | {"name": name} | settings
        for name, settings in devices.items()
    ]
    config["site"] |= {"fuse_ma": 0, "solar_peak_w": 0, "base_load_w": 0} | (site or {})
    config["tariff"] |= {"add": 0} | (tariff or {})
    plain = {"path": [], "decimals": 0, "multiply": 1, "divide": 1, "offset": 0, "one_of": None}
    config["readings"] = [
        plain | {"name": name, "topic": name, "max_age_s": 60} for name in readings
    ]
    return config


class Relay:
    def __init__(self):
        self.on = False
        self.stuck = None

    def set(self, on):
        self.on = on

    def get(self):
        return self.on if self.stuck is None else self.stuck


class ScriptedHome:
    """A well-mixed tank, a car and a battery that do as they are told, unless a test says not."""

    def __init__(self, config, start, store=None):
        self.config = config
        self.store = store
        self.now_s = board_time(start)
        self.time_known = True
        self.relays = {}
        self.tank_c = 60.0
        self.thermostat_c = 80.0
        self.leak_w = 60
        self.draw_w = 0
        self.sensor = lambda: round(self.tank_c * 16) * 100 // 16
        self.house_w = 0
        self.connected = True
        self.car_takes = 1.0
        self.car_wh = 0.0
        self.battery_wh = 5000.0
        self.silent = set()
        self.log = []
        self.messages = {}
        self.errors = []
        self.setpoints = []
        self.reboot()

    def relay(self, settings):
        return self.relays.setdefault(settings["pin"], Relay())

    def thermometer(self, settings):
        return self

    def read(self):
        return self.sensor()

    def reboot(self):
        self.uptime_s = 0
        for relay in self.relays.values():
            relay.on = False
        self.controller = Controller(self.config, self, self.store)
        self.devices = {device.name: device for device in self.controller.devices}

    def send(self, topic, payload, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        data = bytearray(text.encode())
        self.controller.receive(topic, data, 0, len(data), retained)

    def tell(self, topic, payload, retained=False):
        self.send(self.controller.prefix + topic, payload, retained)
        self.settle()

    def signal(self, start, price, step_s=900, **more):
        payload = {"start": start, "step_s": step_s, "price": price} | more
        self.send(self.controller.prefix + "signal", payload, retained=True)

    def drawn_w(self, name):
        device = self.devices.get(name)
        if device is None:
            return 0
        if device.kind == "boiler":
            return device.power_w * (self.tank_c < self.thermostat_c)
        if device.kind == "ev":
            return round(device.power_w * self.car_takes * self.connected)
        return device.power_w

    def grid_w(self):
        return self.house_w + sum(map(self.drawn_w, self.devices))

    def readings(self):
        return {
            "grid_w": self.grid_w(),
            "l1_ma": self.grid_w() * 1000 // 230,
            "solar_w": max(0, -self.house_w),
            "boiler.power_w": self.drawn_w("boiler"),
            "ev.power_w": self.drawn_w("ev"),
            "ev.connected": int(self.connected),
            "ev.charge_permille": 500 + round(self.car_wh * 0.9 / 60),
            "battery.charge_permille": round(self.battery_wh / 10),
        }

    def settle(self):
        while self.controller.plan_step():
            pass
        while message := self.controller.next_setpoint():
            self.setpoints.append(message)
        while message := self.controller.next_report():
            topic, payload, _ = message
            value = json.loads(payload if isinstance(payload, str) else bytes(payload))
            self.messages[topic.removeprefix(self.controller.prefix)] = value
            if topic.endswith("/error"):
                self.errors.append(value["error"])

    def tick(self):
        values = self.readings()
        # A board ticks every second, so readings are fresh however long the test's steps are.
        ticked_s, self.controller.now.uptime_s = self.controller.now.uptime_s, self.uptime_s
        for reading in self.config["readings"]:
            if reading["name"] not in self.silent:
                self.send(reading["topic"], values[reading["name"]])
        self.controller.now.uptime_s = ticked_s
        self.controller.tick(self.uptime_s, self.now_s if self.time_known else None)
        self.settle()

    def run(self, seconds, step_s=60):
        for _ in range(seconds // step_s):
            self.tick()
            power = {name: device.power_w for name, device in self.devices.items()}
            self.log.append(power | {"time": self.now_s, "step": step_s, "grid": self.grid_w()})
            hours = step_s / 3600
            loss_w = self.leak_w * (self.tank_c - 18) / 40 + self.draw_w
            self.tank_c += (self.drawn_w("boiler") - loss_w) * hours / 233
            self.car_wh += self.drawn_w("ev") * hours
            battery_w = self.drawn_w("battery")
            self.battery_wh += battery_w * hours * (0.95 if battery_w > 0 else 1 / 0.95)
            self.now_s += step_s
            self.uptime_s += step_s

    def run_until(self, time, step_s=300):
        self.run(board_time(time) - self.now_s, step_s)

    def state(self, name):
        return self.messages[name + "/state"]

    def plan(self, name):
        return self.messages[name + "/plan"]

    def spells(self, name):
        """Each unbroken run or rest as (on, start, length in seconds)."""
        groups = (list(rows) for _, rows in groupby(self.log, lambda row: row[name] > 0))
        return [(g[0][name] > 0, g[0]["time"], sum(row["step"] for row in g)) for g in groups]

    def runs(self, name):
        return [(start, start + length) for on, start, length in self.spells(name) if on]

    def energy_wh(self, name, start, end):
        rows = (row for row in self.log if board_time(start) <= row["time"] < board_time(end))
        return sum(row[name] * row["step"] for row in rows) / 3600
