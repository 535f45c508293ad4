"""A MicroPython process that runs the firmware beside one of the scripts in on_micropython/."""

import json
import platform
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from loadstone_tools import interpreter
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.bundle import build_bundle
from loadstone_tools.owner.discovery import discovery_file

_SCRIPTS = Path(__file__).parent / "on_micropython"
_AMPLE_HEAP = "2m"


class FirmwareStopped(UserError):
    """The firmware's process ended or hung. The text holds what it last printed."""


class Process:
    def __init__(self, popen: "subprocess.Popen[bytes]", errors: IO[bytes]) -> None:
        assert popen.stdin and popen.stdout
        self.popen, self.stdin, self.stdout = popen, popen.stdin, popen.stdout
        self.log: list[str] = []  # the last lines printed that were not for the simulator
        self._errors = errors

    def send(self, data: bytes) -> None:
        try:
            self.stdin.write(data)
            self.stdin.flush()
        except BrokenPipeError:
            raise self.stopped() from None

    def read_line(self) -> str:
        line = self.stdout.readline()
        if not line:
            raise self.stopped()
        return line.decode(errors="replace").rstrip("\r\n")

    def remember(self, line: str) -> None:
        self.log[:] = [*self.log[-39:], line]

    def stopped(self) -> FirmwareStopped:
        self._errors.seek(0)
        text = "\n".join([*self.log, self._errors.read().decode(errors="replace")])
        return FirmwareStopped(f"the firmware stopped:\n{text}")


@contextmanager
def firmware_process(
    config: dict[str, Any],
    script: str,
    *,
    compiled: bool,
    heap: str | None = None,
    arguments: Sequence[str] = (),
    files: dict[str, bytes] | None = None,
) -> Iterator[Process]:
    """`heap` is a size such as "80k". `files` go beside config.json.

    With `compiled` it runs the .mpy files that a board would get, where mpy-cross can build them
    for this computer. Source needs a larger heap, but its tracebacks have line numbers.
    """
    if heap and not re.fullmatch(r"[1-9]\d{0,8}[kKmM]?", heap):
        raise UserError(f"the heap size is {heap!r}; write for example 144k or 2m")
    with tempfile.TemporaryDirectory(prefix="loadstone-") as name, tempfile.TemporaryFile() as log:
        folder = Path(name)
        _install(config, folder, script, compiled)
        for file, content in (files or {}).items():
            (folder / file).write_bytes(content)
        command = [interpreter.find_micropython(), "-X", f"heapsize={heap or _AMPLE_HEAP}"]
        # In a session of its own, so that Ctrl-C reaches the host alone. The scripts end when
        # their standard input does, so none outlives the host.
        popen = subprocess.Popen(
            [*command, "-m", script, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=folder,
            env=interpreter.environment(folder),
            start_new_session=True,
        )
        process = Process(popen, log)
        try:
            yield process
        finally:
            popen.kill()
            popen.wait()
            process.stdout.close()
            with suppress(BrokenPipeError):
                process.stdin.close()


def _install(config: dict[str, Any], folder: Path, script: str, compiled: bool) -> None:
    scripts = [_SCRIPTS / f"{script}.py", _SCRIPTS / "simulated_pins.py"]
    if compiled and platform.machine() == "x86_64" and interpreter.has_viper():
        build_bundle(config, "x64", folder, scripts=scripts)
    else:
        interpreter.stage_firmware(folder, scripts=scripts)
        (folder / "config.json").write_bytes(json.dumps(config, ensure_ascii=False).encode())
        (folder / "discovery.txt").write_bytes(discovery_file(config))
