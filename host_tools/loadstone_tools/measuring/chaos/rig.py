"""The demo home, its network and its board, with faults in between.

The network is modelled where it meets the Controller: what is not delivered, and `connected`
and the retained messages afterwards. real_network.py puts the MQTT client itself to the test.
"""

import json
import random
from collections import Counter, deque
from pathlib import Path
from typing import Any

from loadstone_tools.measuring.chaos import bad_messages
from loadstone_tools.measuring.chaos.board import MortalBoard
from loadstone_tools.measuring.chaos.faults import OFFLINE, Fault
from loadstone_tools.simulator.sim.data.scenario import Scenario
from loadstone_tools.simulator.sim.house import Battery, Car, GridSetpoint, House, Tank
from loadstone_tools.simulator.sim.lockstep import Board, Reply
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.stand_ins import Equipment
from loadstone_tools.simulator.sim.stand_ins.templates import Templated
from loadstone_tools.simulator.sim.wiring import Wiring

_DAY_S = 86400
_CLOCK_STEPS_S = (-400 * _DAY_S, -_DAY_S, -3600, -120, 120, 3600, _DAY_S, 3 * _DAY_S, 400 * _DAY_S)
_LARGEST_CUT_BYTES = 2800  # a little more than a save, so that some cuts fall before the rename
# A battery does the same in `away` as in `auto`, so this mode marks state that must survive.
_USUAL_MODES = {"boiler": "auto", "ev": "auto", "battery": "away"}

_METER_READINGS = ("grid", "l1", "l2", "l3")

Message = tuple[str, str | bytes]


class Rig:
    """Call `step` until `house.finished`. The other attributes say what the last step saw."""

    def __init__(self, scenario: Scenario, faults: list[Fault], step_s: int, folder: Path) -> None:
        span = scenario.span
        for fault in faults:
            if fault.kind == "heavy_load":
                slots = slice(span.slot(fault.start_s), span.slot(fault.end_s))
                scenario.load_w[slots] += 3000 + fault.seed % 10_000
            elif fault.kind == "heavy_draw":
                scenario.heat_wh["boiler"][span.slot(fault.start_s)] += 4000 + fault.seed % 6000
        self.step_s = step_s
        self.house = house = House(scenario)
        self._market = Market(scenario)
        self.wiring = Wiring(house, self._market, step_s=step_s, prices=False)
        self.settings = {device["name"]: device for device in self.wiring.config["devices"]}
        tank, car, battery = (house.devices[name] for name in _USUAL_MODES)
        assert isinstance(tank, Tank) and isinstance(car, Car) and isinstance(battery, Battery)
        self.tank, self.car, self.battery = tank, car, battery
        tank.dial_c += 5  # so that the firmware, not the thermostat, has to keep the maximum
        self.board = MortalBoard(folder, self.wiring.config)

        self._plug_topic = next(
            each["topic"]
            for each in self.wiring.config["readings"]
            if each["name"] == "ev.connected"
        )
        # Reads each setpoint by its own template, as it was meant.
        self._meant = {
            name: Templated(self.settings[name]["outputs"], car.step_w, house.devices[name].rated_w)
            for name in ("ev", "battery")
        }

        self._waiting = deque(faults)
        self._begun: list[Fault] = []
        self._chance = random.Random(len(faults) and faults[0].seed)
        self._frozen: dict[str, Any] = {}
        self._retained: dict[str, str | bytes] = {}
        self._published: object = None
        self._cuts: deque[int] = deque()
        self._boot_s = self._clock_error_s = 0
        self._confirmed = False

        self.time_s = house.time_s
        self.injected: Counter[str] = Counter()
        self.active: dict[str, Fault] = {}
        self.last_active_s: dict[str, int] = {}
        self.booted = self.online = self.import_limited = False
        self.reply: Reply | None = None  # None while the board has no power
        self.clock_s: int | None = None
        self.true: dict[str, int] = {}  # what truthful instruments showed
        self.top_c = 0.0
        self.told: dict[str, str] = {}  # modes commanded in this step
        self.setpoints_w: dict[str, int] = {}  # as sent, whether or not they arrived
        self.states: dict[str, dict[str, Any]] = {}  # by device; "" is the home's
        self.errors: list[str] = []

    @property
    def heating(self) -> bool:
        return self.wiring.relays.get(self.settings["boiler"]["relay"]["pin"], False)

    def since_s(self, *kinds: str) -> int:
        """The time since any of these faults, or any fault at all, was active. 0: it still is."""
        times_s = [self.last_active_s.get(kind, 0) for kind in kinds or self.last_active_s]
        return self.time_s - max(times_s, default=0)

    def step(self) -> None:
        house, board = self.house, self.board
        self.time_s = house.time_s
        self.true, self.top_c = house.readings(), self.tank.layers_c[-1]
        self.booted, self.reply, self.told, self.errors = False, None, {}, []
        self._begin_and_end_faults()
        messages = self._publications()
        if "power_cut" in self.active:
            board.power_off()
        else:
            self._run_board(board.running or self._boot(), messages)
        if self.reply is None:
            self.wiring.relays.clear()
        dark = "power_cut" in self.active
        house.step(dict.fromkeys(house.devices, 0) if dark else self.wiring.commands(), self.step_s)

    def _begin_and_end_faults(self) -> None:
        while self._waiting and self._waiting[0].start_s <= self.time_s:
            fault = self._waiting.popleft()
            self._begun.append(fault)
            if fault.kind == "power_cut_in_save":
                self._cuts.append(fault.seed % _LARGEST_CUT_BYTES)  # counted when it strikes
            else:
                self.injected[fault.kind] += 1
            if fault.kind in ("reboot", "clock_unconfirmed"):
                self.board.power_off()
        self._begun = [fault for fault in self._begun if fault.end_s > self.time_s]
        self.active = {fault.kind: fault for fault in self._begun}
        self.last_active_s |= dict.fromkeys(self.active, self.time_s)
        if self._cuts:
            self.board.set_trap("cut", self._cuts[0])
        else:
            self.board.set_trap("full" if "flash_full" in self.active else "none", 500)

    def _boot(self) -> Board:
        self.booted, self.online, self._confirmed = True, False, False
        # Messages carry the uptime of the tick before them, which must differ from the first's.
        self._boot_s = self.time_s - 1
        self.wiring.relays.clear()
        self.setpoints_w, self.states = {}, {}
        return self.board.boot()

    def _publications(self) -> list[Message]:
        """What the home's equipment, the price publisher and the owner send in this step."""
        messages = self._readings() + self._signals() + self._commands()
        if "broker_down" in self.active:
            self._retained, self._published = {}, None
        for topic, payload in messages:
            if topic == self._plug_topic:
                self._retained[topic] = payload
        return messages

    def _readings(self) -> list[Message]:
        values: dict[str, int | str] = {}
        for name, value in self.wiring.values().items():
            source = {"ev": "charger", "battery": "battery"}.get(name.partition(".")[0])
            source = source or ("meter" if name.startswith(_METER_READINGS) else "")
            if not (f"{source}_dead" in self.active or f"{source}_silent" in self.active):
                values[name] = self._unless_stuck(source, name, value)
                if f"{source}_wild" in self.active and name != "ev.connected":
                    values[name] = bad_messages.reading(self._chance)
        return list(self.wiring.messages(values))

    def _unless_stuck(self, source: str, name: str, value: Any) -> Any:
        if f"{source}_stuck" not in self.active or name not in self._frozen:
            self._frozen[name] = value
        return self._frozen[name]

    def _temperature_cc(self) -> int | None:
        value_cc = self._unless_stuck("sensor", "sensor", self.true["boiler.temperature_cc"])
        if "sensor_dead" in self.active:
            return None
        wild = "sensor_wild" in self.active
        return bad_messages.temperature_cc(self._chance) if wild else int(value_cc)

    def _signals(self) -> list[Message]:
        topic, market = self.wiring.prefix + "signal", self._market
        payloads: list[str | bytes] = []
        extreme = self.active.get("signal_extreme")
        edition = (market.known_until_s(self.time_s), extreme)
        if edition != self._published and "signal_late" not in self.active:
            good = market.signal(self.time_s)
            self._published = edition
            self._retained[topic] = (
                bad_messages.extreme_signal(random.Random(extreme.seed), good)
                if extreme
                else json.dumps(good)
            )
            payloads.append(self._retained[topic])
        if "signal_repeated" in self.active and topic in self._retained:
            payloads += [self._retained[topic]] * 3
        if "signal_garbage" in self.active:
            payloads.append(bad_messages.signal(self._chance, market.signal(self.time_s)))
        return [(topic, payload) for payload in payloads]

    def _commands(self) -> list[Message]:
        modes = {
            name: usual
            for name, usual in _USUAL_MODES.items()
            if name in self.states and self.states[name]["mode"] != usual
        }
        if fault := self.active.get("command_repeated"):
            name = list(_USUAL_MODES)[fault.seed % 3]
            modes[name] = "boost" if fault.seed // 3 % 3 else "off"
        self.told = modes
        commands: list[Message] = list(modes.items())
        if "command_garbage" in self.active:
            name = self._chance.choice(list(_USUAL_MODES))
            commands.append((name, bad_messages.command(self._chance)))
        return [(f"{self.wiring.prefix}{name}/set", payload) for name, payload in commands]

    def _leftovers(self) -> list[Message]:
        prefix = self.wiring.prefix
        meter = {name: -4000 for name in self.true if name.startswith(_METER_READINGS)}
        meter |= {f"{name}_export_w": 0 for name in _METER_READINGS}
        old = {"start": self.time_s // 900 * 900 - 3 * _DAY_S, "step_s": 3600, "price": [-1] * 24}
        return [
            (prefix + "signal", json.dumps(old)),
            *((f"{prefix}{name}/set", "off") for name in _USUAL_MODES),
            *Equipment(self.wiring.config, self.step_s).publish(meter, self.time_s),
        ]

    def _read_clock(self) -> bool:
        """Set `clock_s`, and say whether the App would fetch the retained messages again."""
        before = (self._confirmed, self._clock_error_s)
        self._confirmed |= not ("clock_unconfirmed" in self.active or "wifi_down" in self.active)
        fault = self.active.get("clock_step")
        self._clock_error_s = _CLOCK_STEPS_S[fault.seed % len(_CLOCK_STEPS_S)] if fault else 0
        self.clock_s = self.time_s + self._clock_error_s if self._confirmed else None
        return before != (self._confirmed, self._clock_error_s)

    def _run_board(self, board: Board, messages: list[Message]) -> None:
        was_online, self.online = self.online, not any(kind in self.active for kind in OFFLINE)
        resubscribe = self._read_clock()
        if self.online:
            if not was_online:
                board.connected()
                board.deliver(self._retained.items(), retained=True)
            if "retained_leftovers" in self.active:
                board.deliver(self._leftovers(), retained=True)
            board.deliver(messages)
            if signal := self._retained.get(self.wiring.prefix + "signal"):
                self.import_limited = "limit_w" in str(signal)
        else:
            self.told = {}
        board.measure({self.settings["boiler"]["sensor"]["pin"]: self._temperature_cc()})
        self.reply = self.board.tick(self.time_s - self._boot_s, self.clock_s)
        if self.reply is None:
            self._cuts.popleft()
            self.injected["power_cut_in_save"] += 1
            self.last_active_s["power_cut"] = self.time_s
            return
        if resubscribe and self.online:
            board.deliver(self._retained.items(), retained=True)
        self._take(self.reply)

    def _take(self, reply: Reply) -> None:
        for pin, closed in reply.relays:
            self.wiring.on_relay(pin, closed)
        for topic, payload in reply.setpoints:
            for name, meant in self._meant.items():
                if topic in meant.topics:
                    meant.hear(topic, payload, self.time_s)
                    command = meant.command(self.time_s)
                    # A battery that is told no power of its own is judged by the house alone.
                    self.setpoints_w[name] = (
                        0 if isinstance(command, GridSetpoint) else round(command or 0)
                    )
            if self.online:  # otherwise the equipment keeps its last setpoint
                self.wiring.on_setpoint(topic, payload)
        for topic, payload in reply.reports:
            name, _, last_word = topic.removeprefix(self.wiring.prefix).rpartition("/")
            report = json.loads(payload)
            if last_word == "state":
                self.states[name] = report
            elif last_word == "error":
                self.errors.append(report["error"])
