"""Runs the real App and MQTT client in a process, around a controller that a test can script.

The process prints one JSON list a line for each thing that happens.
"""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from loadstone_tools import interpreter
from support.brokers import LOOPBACK, wait_until

RUNTIMES = ("micropython", "cpython")
STAND_INS = Path(__file__).parent / "board_stand_ins"
_SCRIPT = Path(__file__).parent / "on_micropython" / "echo_app.py"


class Running:
    """Its output is a file, read at each look: what it printed before a packet is never late."""

    def __init__(self, process, output, errors):
        self.process = process
        self._output = output
        self._errors = errors

    def _lines(self):
        return self._output.read_bytes().split(b"\n")[:-1]

    @property
    def events(self):
        return [json.loads(line) for line in self._lines() if line.startswith(b'["')]

    def of(self, kind):
        return [event[1:] for event in self.events if event[0] == kind]

    def wait_for(self, kind, count=1):
        wait_until(lambda: len(self.of(kind)) >= count, f"{count} of {kind}")
        return self.of(kind)

    def wait_for_ticks(self, count):
        self.wait_for("tick", len(self.of("tick")) + count)

    def wait_for_exit(self):
        return self.process.wait(60)

    def console(self):
        # MicroPython prints tracebacks on standard output.
        printed = (line.decode() + "\n" for line in self._lines() if not line.startswith(b'["'))
        return self._errors.read_text() + "".join(printed)

    def wait_for_console(self, text):
        wait_until(lambda: text in self.console(), f"{text!r} on the console")


@contextmanager
def running(runtime, firmware, folder, port, *, heap="1m", test=None, discovery=None, **mqtt):
    """`firmware` is a staged folder, `mqtt` overrides settings, and `test` goes to echo_app.py."""
    settings = {"host": LOOPBACK, "port": port, "keepalive_s": 60}
    settings |= dict.fromkeys(("username", "password", "ca_file")) | mqtt
    config = {
        "mqtt": settings,
        "discovery": discovery,
        "prices": None,
        "web": None,
        "readings": [],
        "test": test or {},
    }
    (folder / "config.json").write_text(json.dumps(config))
    program = [sys.executable, "-u"]
    if runtime == "micropython":
        program = [interpreter.find_micropython(), "-X", f"heapsize={heap}"]
    output, errors = folder / "output.txt", folder / "console.txt"
    with (
        output.open("w") as printed,
        errors.open("w") as console,
        subprocess.Popen(
            [*program, _SCRIPT],
            stdout=printed,
            stderr=console,
            cwd=folder,
            env=interpreter.environment(firmware),
        ) as process,
    ):
        app = Running(process, output, errors)
        try:
            yield app
        finally:
            process.kill()
            app.wait_for_exit()
            print(app.console())
