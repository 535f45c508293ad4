"""Boots a build with its own boot.py and main.py, and makes it do all that takes heap."""

import json
import platform
import queue
import re
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from loadstone_tools import interpreter
from loadstone_tools.config import load_home
from loadstone_tools.measuring.bench.loopback import line_to, time_server
from loadstone_tools.measuring.bench.traffic import (
    Failed,
    change_settings,
    command_devices,
    decoded,
    encoded,
    forecast,
    largest_signal,
    readings,
    rediscover,
    steer,
    window,
)
from loadstone_tools.mqtt import client as mqtt
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.owner.deploy.bundle import build_bundle, compile_module
from loadstone_tools.paths import EXAMPLES

# Beyond the live heap, which deploy/ram.py holds to a chip's RAM. It is twice the room that a chip
# gets, as words and blocks are twice as large here.
WORKING_ROOM_KB = {"boiler": 19, "full": 27}
AMPLE_KB = 400
CROWDED = "200 keys and 7,200 numbers"
_HOMES = {"boiler": EXAMPLES / "boiler.toml", "full": None}
# Monday 5 January 2026, 17:00 UTC.
NOW_S = 1767632400
_PATIENCE_S = 60
_LONGEST_SCRIPT_S = 300  # One simulates a month, which a busy computer takes minutes for.
_SCRIPTS = Path(__file__).parent / "on_micropython"
_POWER_ON = "import bare_board; execfile('boot.py'); execfile('main.py')"
READINGS = {"charge_permille": 500, "connected": 1, "grid_w": 400}


def can_run() -> bool:
    """mpy-cross compiles viper for no other desktop processor."""
    return platform.machine() == "x86_64" and interpreter.has_viper()


def home_config(name: str, steering: bool = True) -> dict[str, Any]:
    """One of WORKING_ROOM_KB's, with Wi-Fi, and with every part of steering or none."""
    config = load_home(_HOMES[name]).board_config()
    config["wifi"] = {"ssid": "My network", "password": "change-me"}
    config["steering"] = {"group": "street", "share_bounds": True} if steering else None
    return config


class Rig:
    """A build, a broker and a time server."""

    def __init__(
        self,
        config: dict[str, Any],
        folder: Path,
        port: int,
        time_port: int,
        hang_up: Callable[[], None],
    ) -> None:
        self.config, self.folder = config, folder
        self._port, self._time_port, self._hang_up = port, time_port, hang_up
        self._prefix = f"loadstone/{config['id']}/"
        self._inbox: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
        self._phases: dict[str, int] = {}  # where each begins in the console's text

    def run(self, heap_kb: int) -> int:
        """A first boot, then one from the state that it saved. Returns the live heap in bytes."""
        (self.folder / "state.bin").unlink(missing_ok=True)
        free_bytes = min(self._boot(heap_kb, _POWER_ON), self._boot(heap_kb, _POWER_ON))
        total = self.output("import gc; print(gc.mem_free() + gc.mem_alloc())", heap_kb)
        return int(total) - free_bytes

    def budget_kb(self, name: str) -> int:
        return self.run(AMPLE_KB) // 1024 + WORKING_ROOM_KB[name]

    def time_phases(self, heap_kb: int) -> dict[str, int]:
        """The yardstick, and each phase's longest stretch without yielding, in microseconds."""
        (self.folder / "state.bin").unlink(missing_ok=True)
        self._boot(heap_kb, "import stopwatch; " + _POWER_ON)
        text = (self.folder / "console").read_text()
        ends = [*list(self._phases.values())[1:], len(text)]
        times = {
            phase: [int(each) for each in re.findall(r"^us (\d+)$", text[start:end], re.MULTILINE)]
            for (phase, start), end in zip(self._phases.items(), ends, strict=True)
        }
        yardstick_us = next(iter(times.values())).pop(0)
        return {"yardstick": yardstick_us} | {key: max(each) for key, each in times.items()}

    def output(self, code: str, heap_kb: int = 1024) -> str:
        """What `code` prints in the build's folder."""
        with self._start(code, heap_kb, subprocess.PIPE) as process:
            printed = process.communicate(timeout=_LONGEST_SCRIPT_S)[0].decode()
        if process.returncode:
            raise Failed(printed)
        return printed

    def _start(self, code: str, heap_kb: int, output: Any) -> "subprocess.Popen[bytes]":
        options = ["-X", f"heapsize={heap_kb}k", "-c", code, str(self._time_port)]
        return subprocess.Popen(
            [interpreter.find_micropython(), *options],
            stdout=output,
            stderr=subprocess.STDOUT,
            cwd=self.folder,
            env=interpreter.environment(self.folder) | {"MICROPYPATH": ":.frozen"},
        )

    def _boot(self, heap_kb: int, code: str) -> int:
        inbox = self._inbox = queue.SimpleQueue()
        self._phases = {"connecting, first plan": 0}
        with (
            mqtt.connect(
                mqtt.Broker(LOOPBACK, self._port),
                subscriptions=["#"],
                on_message=lambda it: (
                    None if it.retain else inbox.put((it.topic, bytes(it.payload)))
                ),
            ) as self._client,
            (self.folder / "console").open("w") as console,
            self._start(code, heap_kb, console) as self._process,
        ):
            try:
                self._exercise()
                self._begin("reconnecting")
                self._hang_up()
                self.expect("/error", lambda error: "after MQTT: OSError" in error["error"])
                return int(self.expect(self._prefix + "state")["free_heap"])
            finally:
                self._process.kill()

    def _begin(self, phase: str) -> None:
        self._phases[phase] = (self.folder / "console").stat().st_size

    def send(self, topic: str, payload: Any) -> None:
        mqtt.publish(self._client, topic, encoded(payload))

    def expect(self, ending: str, matches: Callable[[Any], object] = lambda _: True) -> Any:
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline:
            console = (self.folder / "console").read_text()
            if "emory" in console or self._process.poll() is not None:
                raise Failed(console)
            try:
                topic, payload = self._inbox.get(timeout=0.05)
            except queue.Empty:
                continue
            if topic.endswith(ending) and matches(content := decoded(payload)):
                return content
            if topic.endswith("/error") or b"emory" in payload or b"cannot save" in payload:
                raise Failed(payload.decode())
        raise Failed(f"nothing came on {ending}")

    def _exercise(self) -> None:
        config, prefix, send = self.config, self._prefix, self.send
        self.expect("/prices")
        self._begin("16 KB signal, plan, save")
        for message in readings(config, READINGS):
            send(*message)
        send(prefix + "forecast", forecast(NOW_S))
        send(prefix + "signal", largest_signal(NOW_S))
        self.expect("/prices", lambda prices: prices["estimated_from"] is None)
        if config["steering"]:
            self._begin("steering")
            steer(self, NOW_S)
        self._begin(CROWDED)
        crowded = {f"k{number}": 0 for number in range(197)} | window(NOW_S) | {"price": [0] * 7200}
        send(prefix + "signal", json.dumps(crowded, separators=(",", ":")))
        self.expect("/prices", lambda prices: len(set(prices["price"])) == 1)
        self._begin("bad messages, discovery, commands")
        send(prefix + "signal", largest_signal(NOW_S).replace('"step_s": 900', '"step_s": 901'))
        self.expect("/error", lambda error: "step_s" in error["error"])
        send(prefix + "signal", " " * 200_000)
        self.expect("/error", lambda error: "dropped 200000" in error["error"])
        rediscover(self)
        command_devices(self, ("away", "auto"))
        change_settings(self)
        if not (self.folder / "state.bin").exists():
            raise Failed("nothing was saved")


@contextmanager
def rig(config: dict[str, Any], *, packed: bool = True) -> Iterator[Rig]:
    with (
        tempfile.TemporaryDirectory(prefix="loadstone-") as name,
        embedded_broker() as port,
        line_to(port) as (line_port, hang_up),
        time_server(NOW_S) as time_port,
    ):
        address = {"host": LOOPBACK, "port": line_port}
        config = config | {"ntp_host": LOOPBACK, "mqtt": config["mqtt"] | address}
        build_bundle(config, "x64", Path(name), packed=packed)
        for script in "bare_board", "stopwatch":
            compile_module(_SCRIPTS / f"{script}.py", "x64", Path(name, f"{script}.mpy"))
        yield Rig(config, Path(name), port, time_port, hang_up)
