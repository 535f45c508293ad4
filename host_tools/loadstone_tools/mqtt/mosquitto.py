"""A Mosquitto of our own, on loopback and without a login, for more traffic than amqtt carries."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from loadstone_tools.errors import UserError
from loadstone_tools.mqtt.embedded import LOOPBACK, free_port

_START_TIMEOUT_S = 60


def find_mosquitto() -> str | None:
    return shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))


@contextmanager
def running(command: list[str]) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that does not outlive the block."""
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def mosquitto(*settings: str) -> Iterator[int]:
    """Yields the port. `settings` are more lines for its configuration."""
    program, port = find_mosquitto(), free_port()
    if program is None:
        raise UserError("this needs Mosquitto: install the package mosquitto")
    lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", "log_dest none"]
    lines += [f"listener {port} {LOOPBACK}", "allow_anonymous true", *settings]
    deadline_s = time.monotonic() + _START_TIMEOUT_S
    with tempfile.TemporaryDirectory(prefix="loadstone-") as folder:
        config = Path(folder, "mosquitto.conf")
        config.write_text("\n".join(lines) + "\n")
        with running([program, "-c", str(config)]) as process:
            while not _listening(port):
                if process.poll() is not None or time.monotonic() > deadline_s:
                    raise UserError(f"Mosquitto did not start on {LOOPBACK}:{port}")
                time.sleep(0.02)
            yield port


def _listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
