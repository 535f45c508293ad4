"""A simulated board that can lose power, at any byte of a save too, and boot again."""

import json
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from loadstone_tools import interpreter
from loadstone_tools.simulator import sim
from loadstone_tools.simulator.sim.lockstep import Board, Reply
from loadstone_tools.simulator.sim.process import FirmwareStopped, Process

_SIM_SCRIPTS = Path(sim.__file__).parent / "on_micropython"
_SCRIPTS = (
    _SIM_SCRIPTS / "lockstep.py",
    _SIM_SCRIPTS / "simulated_pins.py",
    Path(__file__).parent / "on_micropython" / "faulty_flash.py",
)


def stage(folder: Path) -> Path:
    """Copy the firmware's source into `folder`, which then serves as the board's flash."""
    return interpreter.stage_firmware(folder, scripts=_SCRIPTS)


class MortalBoard:
    """Each boot is a new MicroPython process: only the files in `folder` outlive it."""

    def __init__(self, folder: Path, config: dict[str, Any]) -> None:
        self._folder = folder
        self._life = ExitStack()
        self._trap = ""
        self.running: Board | None = None
        self.saves_begun = self.saved_bytes = 0  # in the last tick
        (folder / "config.json").write_text(json.dumps(config))
        self.set_trap("none", 0)

    def set_trap(self, kind: str, after_bytes: int) -> None:
        """What the next saves meet: "none", a power "cut", or a "full" flash."""
        if (trap := f"{kind} {after_bytes}") != self._trap:
            self._trap = trap
            (self._folder / "trap").write_text(trap)

    def boot(self) -> Board:
        self.power_off()
        errors = self._life.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        popen = subprocess.Popen(
            [interpreter.find_micropython(), "-X", "heapsize=1m", "-m", "faulty_flash", "state"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            cwd=self._folder,
            env=interpreter.environment(self._folder),
            start_new_session=True,
        )
        self._life.enter_context(suppress(BrokenPipeError))
        self._life.enter_context(popen)
        self._life.callback(popen.kill)
        self.running = Board(Process(popen, errors))
        return self.running

    def power_off(self) -> None:
        self._life.close()
        self.running = None

    def tick(self, uptime_s: int, unix_s: int | None) -> Reply | None:
        """None if the power failed during a save. A crash raises FirmwareStopped."""
        assert self.running
        log = self.running.process.log
        reply = None
        try:
            reply = self.running.tick(uptime_s, unix_s, reports=True)
        except FirmwareStopped:
            if "power cut" not in log:
                raise
            self.power_off()
        self.saves_begun = log.count("saving")
        self.saved_bytes = sum(int(line[6:]) for line in log if line.startswith("saved "))
        log.clear()
        return reply
