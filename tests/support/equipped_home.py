"""The real controller, a home's real file, and stand-ins for its equipment on their real topics."""

import json

from loadstone.control.controller import Controller
from loadstone_tools.simulator.sim.house import GridSetpoint, SurplusOnly
from loadstone_tools.simulator.sim.stand_ins import Equipment
from support.scripted_home import Relay, board_time
from support.toml_homes import compiled


def at(clock, day=11):
    return f"2027-01-{day}T{clock}+01:00"


class EquippedHome:
    """Set `house_w`, `sun_w`, `phases` and `takes` to make the truth differ from the file.

    `takes` has, by device, a function from its command to its power. `distort` changes readings.
    """

    def __init__(self, text, start, step_s=5, store=None):
        self.config = config = compiled(text)
        self.step_s, self.store = step_s, store
        self.now_s = board_time(start)
        self.settings = {device["name"]: device for device in config["devices"]}
        self.equipment = Equipment(config, step_s)
        for reading in config["readings"]:
            # A reading is a step old by the tick that uses it.
            reading["max_age_s"] += step_s if reading["max_age_s"] else 0
        self.house_w = [0] * config["site"]["phases"]
        self.sun_w = []  # by inverter, all on L1
        self.phases = {
            name: [phase for phase in range(3) if device["phase_mask"] >> phase & 1]
            for name, device in self.settings.items()
        }
        self.takes = {}
        self.values = {"ev.connected": 1, "battery.charge_permille": 500}
        self.distort = lambda values: values
        self.closed = False  # the contact
        self.relays = {}
        self.power_w = dict.fromkeys(self.settings, 0)
        self.energy_wh = dict.fromkeys(self.settings, 0)
        self.log, self.sent, self.errors, self.messages = [], [], [], {}
        self.problems = set()
        self.reboot()

    def reboot(self):
        self.uptime_s = 0
        self.controller = Controller(self.config, self, self.store)

    def relay(self, settings):
        return self.relays.setdefault(settings["pin"], Relay())

    def contact(self, pin):
        return lambda: self.closed

    def send(self, topic, payload):
        data = bytearray((payload if isinstance(payload, str) else json.dumps(payload)).encode())
        self.controller.receive(topic, data, 0, len(data), False)

    def tell(self, topic, payload):
        self.send(self.controller.prefix + topic, payload)

    def prices(self, start, hourly, **more):
        self.tell("signal", {"start": start, "step_s": 3600, "price": hourly} | more)

    def state(self, name=""):
        return self.messages[f"{name}/state".lstrip("/")]

    def _solar_w(self):
        caps_w = [each.command(self.now_s) for each in self.equipment.inverters]
        return list(map(min, self.sun_w, caps_w)) if caps_w else self.sun_w

    def _obey(self):
        rest_w = sum(self.house_w) - sum(self._solar_w())
        for name, device in sorted(self.settings.items(), key=lambda item: item[0] == "battery"):
            if device["relay"]:
                command = device["power_w"] * self.relay(device["relay"]).on
            else:
                command = self.equipment.devices[name].command(self.now_s)
            if isinstance(command, SurplusOnly):
                command = max(0, -rest_w)
            elif command is None or isinstance(command, GridSetpoint):
                command = (command or 0) - rest_w
            if name in self.takes:
                command = self.takes[name](command)
            elif name == "battery":
                command = max(-device["discharge_w"], min(command, device["charge_w"]))
            self.power_w[name] = command
            rest_w += command

    def phases_w(self):
        phases_w = list(self.house_w)
        phases_w[0] -= sum(self._solar_w())
        for name, phases in self.phases.items():
            for phase in phases:
                phases_w[phase] += self.power_w[name] / len(phases)
        return phases_w

    def _readings(self):
        values = {f"{name}.power_w": round(power_w) for name, power_w in self.power_w.items()}
        names = {each["name"] for each in self.config["readings"]}
        flows = dict(zip(("l1", "l2", "l3"), self.phases_w(), strict=False))
        for name, power_w in (flows | {"grid": sum(flows.values())}).items():
            apart = f"{name}_export_w" in names
            values[f"{name}_w"] = round(max(power_w, 0) if apart else power_w)
            values[f"{name}_export_w"] = round(max(-power_w, 0))
            values[f"{name}_ma"] = round(abs(power_w) * 1000 / 230)
        values |= {f"solar{n}_w": round(w) for n, w in enumerate(self._solar_w(), 1)}
        return self.distort(values | {"solar_w": round(sum(self._solar_w()))} | self.values)

    def _step(self):
        controller = self.controller
        self._obey()
        for topic, payload in self.equipment.publish(self._readings(), self.now_s):
            self.send(topic, payload)
        controller.tick(self.uptime_s, self.now_s)
        while controller.plan_step():
            pass
        while message := controller.next_setpoint():
            self.sent.append(message[:2])
            self.equipment.hear(*message[:2], self.now_s)
        while message := controller.next_report():
            payload = message[1]
            report = json.loads(payload if isinstance(payload, str) else bytes(payload))
            self.messages[message[0].removeprefix(controller.prefix)] = report
            self.errors += [report["error"]] if "error" in report else []
            self.problems |= {report.get("problem")} - {None}

    def run(self, seconds):
        for _ in range(seconds // self.step_s):
            self._step()
            self._obey()
            self.log.append(self.power_w | {"phases": self.phases_w(), "time": self.now_s})
            for name, power_w in self.power_w.items():
                self.energy_wh[name] += power_w * self.step_s / 3600
            self.now_s += self.step_s
            self.uptime_s += self.step_s

    def run_until(self, time):
        self.run(board_time(time) - self.now_s)

    def longest_overload_s(self, fuse_w=5800):
        longest_s = lasted_s = 0
        for row in self.log:
            lasted_s = lasted_s + self.step_s if max(map(abs, row["phases"])) > fuse_w else 0
            longest_s = max(longest_s, lasted_s)
        return longest_s

    def changes(self, ending):
        """The payloads on the topic that ends so, without repeats."""
        payloads = [payload for topic, payload in self.sent if topic.endswith(ending)]
        return [new for old, new in zip([None, *payloads], payloads, strict=False) if new != old]
