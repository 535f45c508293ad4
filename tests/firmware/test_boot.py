"""boot.py and main.py as built for a board, on the unix port with stand-ins for pins and Wi-Fi."""

import json
import signal
import subprocess
import time
from contextlib import contextmanager

import pytest

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools import interpreter
from loadstone_tools.config import load_home
from loadstone_tools.owner.deploy.bundle import build_bundle, compile_module
from loadstone_tools.paths import BOOT_FILES, EXAMPLES
from support import brokers
from support.scripted_app import STAND_INS
from support.stand_in_board import REDIRECT_NTP, USE_STAND_INS, time_reply, time_server

needs_viper = pytest.mark.skipif(not interpreter.has_viper(), reason="no native emitter")

POWER_ON = f"""{REDIRECT_NTP}
import os, sys, vfs, machine, network, onewire
flash = vfs.VfsPosix(os.getcwd())
vfs.umount("/")
vfs.mount(flash, "/")
os.chdir("/")
machine.on_change = print
onewire.sixteenths = 20 * 16
network.access_point = ("My network", "change-me")
# A VfsPosix with a root cannot rename between two absolute paths; littlefs can.
class Os:
    urandom = os.urandom
    def rename(old, new): os.rename(old[1:], new[1:])
sys.modules["os"] = Os
time_port = int(sys.argv[1])
try:
    execfile("boot.py")
    execfile("main.py")  # As on the chip, not if boot.py raises.
finally:
    print("watchdog", machine.WDT.timeout_ms, machine.WDT.feeds > 0)
"""


@contextmanager
def booted(folder, prepare=lambda: None):
    def answer(request):
        return [time_reply(request, int(time.time()) - EPOCH_UNIX_S)]

    with (
        brokers.embedded_broker() as port,
        brokers.recorder(port) as seen,
        time_server(answer) as time_port,
        (folder / "console").open("w") as console,
    ):
        config = load_home(EXAMPLES / "boiler.toml").board_config()
        config["mqtt"] |= {"host": brokers.LOOPBACK, "port": port}
        config["ntp_host"] = brokers.LOOPBACK
        build_bundle(config, "x64", folder)
        for source in STAND_INS.glob("*.py"):
            compile_module(source, "x64", folder / f"{source.stem}.mpy")
        prepare()
        command = [interpreter.find_micropython(), "-c", POWER_ON]
        process = subprocess.Popen(
            [*command, str(time_port)],
            stdout=console,
            stderr=console,
            cwd=folder,
            env=interpreter.environment(".") | {"MICROPYPATH": ":.frozen"},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            yield process, seen
        finally:
            process.kill()
            process.wait()
            print((folder / "console").read_text())


def pin_changes(folder):
    """But for the light's."""
    lines = (folder / "console").read_text().splitlines()
    return [line for line in lines if line[:1].isdigit() and not line.startswith("15 ")]


def test_boot_opens_every_relay_without_the_package_and_despite_a_bad_pin(micropython, tmp_path):
    def relay(pin, active_low=False):
        return {"pin": pin, "active_low": active_low}

    devices = [
        {"relay": relay(99), "sg_ready": None},
        {"relay": None, "sg_ready": {"block": relay(5), "boost": relay(18, True)}},
        {"relay": relay(4)},
    ]
    (tmp_path / "config.json").write_text(json.dumps({"devices": devices}))
    output = micropython(f"""{USE_STAND_INS}
machine.levels.update({{4: 1, 5: 1, 18: 0}})
execfile({str(BOOT_FILES[0])!r})
print(sorted(machine.levels.items()), machine.WDT.timeout_ms, "loadstone" in sys.modules)
""")
    assert output.splitlines()[-1] == "[(4, 0), (5, 0), (18, 1)] 30000 False"


@pytest.mark.parametrize("text", [None, '{"devices": [{"rel', "[]"])
def test_boot_starts_the_watchdog_and_does_not_raise_without_a_sound_config(
    micropython, tmp_path, text
):
    if text:
        (tmp_path / "config.json").write_text(text)
    code = f"{USE_STAND_INS}execfile({str(BOOT_FILES[0])!r})\nprint(machine.WDT.timeout_ms)"
    assert micropython(code).splitlines()[-1] == "30000"


@needs_viper
def test_broken_package_leaves_relays_open_and_the_watchdog_unfed(tmp_path):
    with booted(tmp_path, prepare=(tmp_path / "loadstone/__init__.mpy").unlink) as (process, _):
        assert process.wait(brokers.PATIENCE_S) != 0
    assert pin_changes(tmp_path) == ["21 0"]
    assert "watchdog 30000 False" in (tmp_path / "console").read_text()


@needs_viper
def test_boots_past_a_damaged_state_file_heats_and_opens_the_relay_on_ctrl_c(tmp_path):
    (tmp_path / "state.bin").write_bytes(b"LDST\1\5half a file")
    with booted(tmp_path) as (process, seen):
        seen.wait_for("loadstone/home/boiler/plan")
        brokers.wait_until(lambda: "21 1" in pin_changes(tmp_path), "the cold tank to be heated")
        process.send_signal(signal.SIGINT)
        process.wait(brokers.PATIENCE_S)
    assert pin_changes(tmp_path) == ["21 0", "27 1", "21 1", "21 0"]
    assert json.loads(seen.payloads("loadstone/home/restart")[0])["cause"] == "power"
    assert "watchdog 30000 True" in (tmp_path / "console").read_text()


DRIVER_WITHOUT_RAM = """
import machine
pins = []
class Pin(machine.Pin):
    def __init__(self, number, *more, **options):
        pins.append(number)
        super().__init__(number, *more, **options)
machine.Pin = Pin
STA_IF = 0
hostname = print
def WLAN(interface):
    print("driver after pins", pins)
    raise OSError("WiFi Out of Memory")
"""


@needs_viper
def test_wifi_driver_starts_before_the_home_is_built_and_its_failure_stops_nothing(tmp_path):
    with booted(tmp_path, prepare=lambda: (tmp_path / "network.py").write_text(DRIVER_WITHOUT_RAM)):
        brokers.wait_until(lambda: "21 1" in pin_changes(tmp_path), "the cold tank to be heated")
    lines = (tmp_path / "console").read_text().splitlines()
    starts = [line for line in lines if line.startswith("driver")]
    # boot.py's relay and the probe's supply, but not yet the home's relay and probe.
    assert starts[0] == "driver after pins [21, 27]" != starts[1]
    assert lines.index("loadstone-home") < lines.index(starts[0])
    assert "Wi-Fi or time server: WiFi Out of Memory" in lines
