"""The board over its cable: which chip it is, its owner's files, and the meter in a build."""

import functools
import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from mpremote.transport import TransportExecError
from mpremote.transport_serial import SerialTransport

from loadstone.names import NAMES_FILE
from loadstone_tools.config import Home
from loadstone_tools.config.boards import Board, all_boards, find_board
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import connection
from loadstone_tools.owner.deploy.bundle import compile_module
from loadstone_tools.owner.deploy.install import deploy
from loadstone_tools.owner.deploy.packer.layout import DEFINE

HOME_ID = "board-test"
KEPT_FOLDER = "/before-board-test"
SCRIPTS = Path(__file__).parent / "on_micropython"
# An emulated chip can take longer to restart than a deploy waits, and a USB port to come back.
_ATTEMPTS = 5
# Where a packed main.py has the package define its classes.
_LOADED = re.compile(rf"(?m)^ *loadstone\.{DEFINE}\(\)$")
# The methods of Controller that each script wraps.
_WRAPPED = {
    "meter": ("tick", "plan_step"),
    "fast_clock": ("tick", "plan_step", "receive", "next_report"),
}


@dataclass(frozen=True)
class Chip:
    port: str
    machine: str  # in its own words
    board: Board
    arch: str

    def set_aside(self) -> None:
        """Move all the owner's files into KEPT_FOLDER."""
        with _held(self.port, restart=False) as link:
            if link.fs_exists(KEPT_FOLDER) and set(link.eval("home_ids()")) - {HOME_ID}:
                raise UserError(
                    f"an earlier test left your files in {KEPT_FOLDER} on the board, and a home "
                    "has been deployed beside them. Copy what you need from there with mpremote, "
                    f"then remove {KEPT_FOLDER} and /board-test-running"
                )
            connection.run_slow(link, "set_aside()")

    def clear(self) -> None:
        """Remove the last case, with its state."""
        with _held(self.port, restart=False) as link:
            connection.run_slow(link, "clear()")

    def put_back(self) -> None:
        try:
            with _held(self.port) as link:
                connection.run_slow(link, "put_back()")
        except UserError as error:
            raise UserError(
                f"your files are still in {KEPT_FOLDER} on the board. Restart it, and the end of "
                f"the next test puts them back. The cause: {error}"
            ) from None

    def install(self, home: Home, say: Callable[[str], None], *scripts: str) -> str:
        """Deploy as an owner does, then have main.py attach the meter and `scripts`.

        Returns the build's table of names.
        """
        say_once = functools.cache(say)
        installed = deploy(home, self.port, lambda step, share: say_once(step))
        for warning in installed.self_test["warnings"]:
            say(warning)
        folder = installed.folder
        say("Adding the meter")
        scripts = ("meter", *scripts)
        has_probe = any(device.get("sensor") for device in home.board_config()["devices"])
        with _held(self.port) as link, tempfile.TemporaryDirectory() as scratch:
            for name in (*scripts, "onewire") if has_probe else scripts:
                compiled = Path(scratch, f"{name}.mpy")
                compile_module(SCRIPTS / f"{name}.py", self.arch, compiled)
                link.fs_writefile(f"{folder}/{compiled.name}", compiled.read_bytes())
            main, names = (
                bytes(link.fs_readfile(f"{folder}/{name}", chunk_size=1024)).decode()
                for name in ("main.py", NAMES_FILE)
            )
            link.fs_writefile(f"{folder}/main.py", attaching(main, names, scripts).encode())
        return names


def attaching(main: str, names: str, scripts: tuple[str, ...]) -> str:
    """A packed main.py that attaches each script as soon as it has loaded the firmware."""
    short = {words[1]: words[0] for words in map(str.split, names.splitlines()) if len(words) > 1}
    controller = "loadstone." + short["control.controller:Controller"]
    calls = ""
    for script in scripts:
        methods = ", ".join(repr(short.get("." + name, name)) for name in _WRAPPED[script])
        calls += f"; __import__({script!r}).attach({controller}, {methods})"
    changed, count = _LOADED.subn(lambda it: it[0] + calls, main, count=1)
    if not count:
        raise UserError("cannot tell where this build's main.py has loaded the firmware")
    return changed


def detect(port: str, board_name: str | None) -> Chip:
    """Without a name, the board is taken to be its chip's generic one."""
    with _held(port, restart=False) as link:
        machine, mpy = link.eval("identity()")
    if board_name is None:
        found = re.search(r"ESP32-?([CHPS]\d+)?", machine.rpartition(" with ")[2].upper())
        board_name = found and "-".join(filter(None, ["esp32", found[1]])).lower()
        if board_name not in all_boards():
            raise UserError(f"{port} has {machine!r}, for which Loadstone knows no board")
    board = find_board(str(board_name))
    return Chip(port, machine, board, connection.native_arch(machine, mpy, board))


@contextmanager
def _held(port: str, *, restart: bool = True) -> Iterator[SerialTransport]:
    """The board at its prompt. Without `restart` it stays there, until its watchdog runs out."""
    try:
        with ExitStack() as stack:
            for attempts_left in reversed(range(_ATTEMPTS)):
                with suppress(*[UserError] * attempts_left):
                    link = stack.enter_context(connection.connect(port))
                    break
                time.sleep(1)
            link.exec((SCRIPTS / "files.py").read_text(encoding="utf-8"))
            yield link
            if not restart:
                link.close()  # so that the order to restart goes nowhere
    except TransportExecError as error:
        raise UserError(f"the board reported:\n{error.error_output.strip()}") from None
    except connection.LINK_ERRORS as error:
        raise UserError(f"the link to {port} broke off ({type(error).__name__})") from None
