"""A packed build does what its source does, under the real interpreter."""

import ast
import json
import subprocess
import sys
from types import ModuleType

import pytest

from loadstone_tools import interpreter
from loadstone_tools.config import load_home
from loadstone_tools.measuring.bench.workout import can_run
from loadstone_tools.owner.deploy import bundle
from loadstone_tools.owner.deploy.mpy_file import read_code
from loadstone_tools.owner.deploy.packer import PackError, pack
from loadstone_tools.owner.deploy.packer.program import ROM_NAMES
from loadstone_tools.owner.deploy.ram import WITH_PSRAM
from loadstone_tools.paths import EXAMPLES, FIRMWARE_PACKAGE
from loadstone_tools.simulator.sim.controlled import Controlled
from loadstone_tools.simulator.sim.data.request import Request, build_scenario
from loadstone_tools.simulator.sim.house import House
from loadstone_tools.simulator.sim.lockstep import lockstep_board
from loadstone_tools.simulator.sim.market import Market
from loadstone_tools.simulator.sim.outcome import STEP_S, play
from loadstone_tools.simulator.sim.wiring import Wiring
from support import scenarios

needs_viper = pytest.mark.skipif(not can_run(), reason="no native emitter")

# What no example has.
THE_REST = f"""{scenarios.METER}
[tariff]
capacity_price = 4
[site]
export_limit_w = 0
[solar]
peak_w = 3000
control = {{ preset = "opendtu", topic = "solar/1" }}
[devices.heat_pump]
litres = 300
power_w = 700
sg_ready = {{ block = 1, boost = 2 }}
sensor = "ds18b20"
"""
PRESETS = """
[site]
fuse_a = 25
export_limit_w = 800
operator_limit = { signal = { topic = "ripple" } }
[meter]
preset = "dsmr-reader-split"
topic = "dsmr"
[solar]
peak_w = 3000
control = [{ preset = "opendtu", topic = "solar/1" }, { preset = "opendtu", topic = "solar/2" }]
[devices.boiler]
litres = 200
power_w = 2000
control = { preset = "tasmota", topic = "plug" }
[devices.ev]
target_kwh = 10
min_kwh = 2
control = { preset = "go-e", topic = "charger" }
[devices.battery]
capacity_kwh = 5
charge_w = 2000
control = { preset = "victron", topic = "c0" }
[devices.second]
kind = "battery"
capacity_kwh = 5
charge_w = 2000
control = { preset = "evcc", topic = "evcc" }
"""
OWN_HOMES = {"rest": THE_REST, "presets": PRESETS}
COMMANDS = ("boost", '{"departure":"06:30","target_kwh":9}', '{"mode":', "away", "auto")
# Each device takes its own, and refuses the others.
SETTINGS = (
    '{"comfort_c":48,"reserve_pct":80,"hot_by":"mon-sat 06:30 50"}',
    '{"ready_by":["06:00","18:00"]}',
    '{"usual_target_kwh":14,"usual_departure":{"days":["weekdays"],"time":"06:45"}}',
    '{"min_pct":20,"away_until":null}',
)


def transcript(home, heap, store):
    """All that a board does in two days, with commands, steering and a reboot on the way."""
    scenario = build_scenario(home, Request(days=2), usual_days=2)
    house, market = House(scenario), Market(scenario)
    wiring = Wiring(house, market, step_s=STEP_S)
    config = wiring.config | {"steering": {"group": "g", "share_bounds": True}}
    replies = []

    def messages(step, unix_s):
        if step % 100 in (50, 70):
            choices = COMMANDS if step % 100 == 50 else SETTINGS
            command = choices[step // 100 % len(choices)]
            return [(f"{wiring.prefix}{each['name']}/set", command) for each in config["devices"]]
        aim = {0: "trial_w", 1: "target_w"}.get(step % 200)
        text = f'{{"version":1,"round":1,"weight":1,"start":{unix_s},"step_s":900,"{aim}":700}}'
        return [(f"loadstone-steering/g/{config['id']}/target", text)] if aim else []

    def record(board):
        real = board.tick

        def tick(uptime_s, unix_s, **options):
            board.deliver(messages(len(replies), unix_s))
            reply = real(uptime_s, unix_s, **options)
            # The home's own state tells the free heap.
            reports = [each for each in reply.reports if each[0] != wiring.prefix + "state"]
            replies.append((reply.relays, reply.setpoints, reports, reply.healthy))
            return reply

        board.tick = tick
        return board

    with lockstep_board(config, heap=heap, store=store) as board:
        play("", house, market, Controlled(house, wiring, record(board), every_report=True))
    with lockstep_board(config, heap=heap, store=store) as board:
        record(board).tick(0, house.time_s, reports=True)
    return replies, store.read_bytes()


@needs_viper
@pytest.mark.parametrize(
    "name", [*sorted(path.name for path in EXAMPLES.glob("*.toml")), *OWN_HOMES]
)
def test_a_packed_home_does_exactly_what_its_source_does(name, tmp_path):
    home = scenarios.home(OWN_HOMES[name]) if name in OWN_HOMES else load_home(EXAMPLES / name)
    source, source_state = transcript(home, None, tmp_path / "source")
    packed, packed_state = transcript(home, "400k", tmp_path / "packed")
    for step, (expected, found) in enumerate(zip(source, packed, strict=True)):
        assert found == expected, f"at step {step}"
    assert sorted(packed_state[:-4]) == sorted(source_state[:-4])  # in any order of sections
    topics = {topic.rpartition("/")[2] for step in source for topic, _ in step[2]}
    assert {"plan", "state", "prices", "error", "candidate", "profile"} <= topics
    assert any(step[0] or step[1] for step in source)
    assert "Error" not in str(source)


def viper_functions(word_bits):
    names = ("units", "solvers.boiler", "solvers.workspace")
    paths = {name: FIRMWARE_PACKAGE / (name.replace(".", "/") + ".py") for name in names}
    script = "from loadstone.solvers.boiler import solve\nprint(solve)"
    sources = {f"loadstone.{name}": path.read_text() for name, path in paths.items()}
    return pack(sources, {"script": script}, word_bits=word_bits).package


def test_only_a_32_bit_build_leaves_out_the_sign_extension():
    assert "int(1) << 31" in viper_functions(64) and "^" in viper_functions(64)
    assert "<< 31" not in viper_functions(32) and "^" not in viper_functions(32)


@needs_viper
def test_a_32_bit_build_plans_as_the_source_does(tmp_path, monkeypatch):
    """As bytecode, which keeps an array's signs as a 32-bit load does."""
    real = bundle._compile

    def as_bytecode(name, text, arch):
        casts = "" if name != bundle.PACKAGE_FILE else "ptr8 = ptr16 = ptr32 = lambda x: x\n"
        return real(name, casts + text.replace("@micropython.viper", ""), "x64")

    printed = []
    for arch in "x64", "xtensawin":
        bundle.build_bundle(load_home().board_config(), arch, tmp_path, chip=WITH_PSRAM)
        code = "from loadstone import selftest\nselftest.main()"
        command = [interpreter.find_micropython(), "-X", "heapsize=2m", "-c", code]
        result = json.loads(subprocess.check_output(command, cwd=tmp_path, timeout=120))
        printed.append(result["checksums"])
        monkeypatch.setattr(bundle, "_compile", as_bytecode)
    assert read_code((tmp_path / bundle.PACKAGE_FILE).read_bytes()).total(native=True) == 0
    assert printed[0] == printed[1]


def test_no_page_holds_native_code_and_the_guards_stay_in_the_heap():
    packed = bundle.pack_home(load_home().board_config(), "x64")
    assert len(packed.pages) > 30 and not any("viper" in page for page in packed.pages)
    guards = ("tick", "_drive", "drive", "switch", "wanted_w", "safe_state", "relays_off", "read")
    short = {name: short for short, name in packed.names}
    paged = {
        node.name
        for page in packed.pages
        for node in ast.walk(ast.parse(page))
        if type(node) is ast.FunctionDef
    }
    assert short[".prepare"] in paged
    assert not paged & {short.get("." + name, name) for name in guards}


def test_the_short_names_cost_this_interpreter_no_heap(micropython):
    def interned(names):
        text = micropython(
            f"import micropython\nif 0: x.{'; x.'.join(names)}\nmicropython.qstr_info()"
        )
        return int(text.split("n_qstr=")[1].split(",")[0])

    assert interned(ROM_NAMES) == interned(["len"]) == interned(["not_in_rom"]) - 1


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def f():\n global n\n n = 1", "global n"),
        ("def f(x, name):\n return getattr(x, name + '_w')", "which attribute"),
        ("def f():\n from loadstone import units\n return units", "as a value"),
        ("from time import time\nimport time", "share a name"),
        ("class A:\n def duty(self): pass", "attribute named duty"),
        ("import esp32\nclass A:\n def novel(self): esp32.novel()", "attribute named novel"),
    ],
)
def test_source_that_would_change_its_meaning_is_refused(source, words):
    with pytest.raises(PackError, match=words):
        pack({"loadstone.app": source, "loadstone.units": ""}, {}, word_bits=32)


INLINED = """
log = []

class Thing:
    def run_all(self, values):
        for value in values:
            self._note(value)
            if not self._is_small(value + 1):
                log.append("large")
            elif self._is_odd(value) and value:
                log.append("odd")
            half = self._half(value)
            log.append((value, half, self._first_even(values)))
        return self._last(values)

    def _note(self, value):
        if value == 2:
            return
        value += 100
        log.append(value)

    def _is_small(self, value):
        half = value // 2
        return half < 3

    def _is_odd(self, value):
        try:
            return [0, 1, 0, 1][value]
        except IndexError as error:
            log.append(type(error).__name__)

    def _half(self, value):
        if value % 2:
            return None
        return value // 2

    def _first_even(self, values):
        for value in values:
            if value % 2 == 0:
                return value

    def _last(self, values):
        if values:
            return values[-1]

def main():
    thing = Thing()
    return thing.run_all(range(1, 8)), thing.run_all([]), log
"""


def test_functions_with_one_caller_are_inlined_and_do_the_same(monkeypatch):
    script = "from loadstone.app import main\nresult = main()"
    packed = pack({"loadstone.app": INLINED}, {"script": script}, word_bits=32)
    left = {name.rpartition(".")[2] for _, name in packed.names}
    assert "_first_even" in left and not left & {"_note", "_is_small", "_is_odd", "_half", "_last"}
    package, source, run = ModuleType("loadstone"), {}, {}
    monkeypatch.setitem(sys.modules, "loadstone", package)
    exec(packed.package, vars(package))
    exec(packed.scripts["script"], run)
    exec(INLINED, source)
    assert run["result"] == source["main"]()


def test_only_a_tight_build_gives_up_native_code_that_is_marked_cold():
    source = (
        "from loadstone._packing import cold\nfrom loadstone._viper import micropython\n"
        "@cold\n@micropython.viper\ndef twice(x: int) -> int:\n return 2 * int(x)"
    )
    scripts = {"script": "from loadstone.app import twice\nprint(twice)"}
    for tight in False, True:
        package = pack({"loadstone.app": source}, scripts, word_bits=32, tight=tight).package
        assert ("viper" in package) != tight
