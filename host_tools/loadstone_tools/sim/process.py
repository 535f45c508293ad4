"""A MicroPython process that runs the firmware beside one of the scripts in on_micropython/."""

import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from loadstone_tools import interpreter

_SCRIPTS = Path(__file__).parent / "on_micropython"
_AMPLE_HEAP = "2m"


class FirmwareStopped(RuntimeError):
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
    heap: str | None = None,
    arguments: Sequence[str] = (),
    files: dict[str, bytes] | None = None,
) -> Iterator[Process]:
    """`heap` is a size for `-X heapsize`, such as "80k". `files` go beside config.json."""
    with tempfile.TemporaryDirectory(prefix="loadstone-") as name, tempfile.TemporaryFile() as log:
        folder = Path(name)
        _install(config, folder, [_SCRIPTS / f"{script}.py", _SCRIPTS / "simulated_pins.py"])
        for file, content in {"config.json": json.dumps(config).encode(), **(files or {})}.items():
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


def _install(config: dict[str, Any], folder: Path, scripts: list[Path]) -> None:
    interpreter.stage_firmware(folder, scripts=scripts)
