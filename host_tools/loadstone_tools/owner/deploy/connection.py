"""A board held at its prompt through mpremote, with its loads off and its watchdog at bay."""

import contextlib
import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from loadstone_tools.config.boards import CHIPS, Board
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.bundle import mpy_version

# Longer than any one step. If the computer vanishes, this is when the board resumes by itself.
WATCHDOG_MS = 120_000

_AGENT = Path(__file__).parent / "on_micropython" / "agent.py"
# These two need no agent, as the self-test runs without it. Only a chip has all that they use.
# The watchdog cannot be stopped, but constructing it again sets a new timeout.
_HOLD_WATCHDOG = f"""\
import machine
if hasattr(machine, "WDT"): machine.WDT(timeout={WATCHDOG_MS}).feed()
"""
_RESTART = """\
import machine
try: machine.RTC().memory(b"1!deploy\\n")
except AttributeError: pass
if hasattr(machine, "reset"): machine.reset()
"""
_ARCHS = {2: "x64", 10: "xtensawin", 11: "rv32imc"}
_ATTEMPTS = 3
_PATIENCE_S = 10
# A reply that stops halfway shows up in mpremote as any of these.
LINK_ERRORS = (TransportError, OSError, struct.error)


@contextlib.contextmanager
def connect(port: str) -> Iterator[SerialTransport]:
    """However the block ends, the board is restarted into whichever version is then current."""
    try:
        board = SerialTransport(port, timeout=_PATIENCE_S / 5)
    except (*LINK_ERRORS, ValueError):
        raise UserError(
            f"cannot open {port}. Check the name, close any program that uses it, and on Linux "
            "join the group that owns it (usually dialout)"
        ) from None
    board.serial.write_timeout = _PATIENCE_S
    # mpremote prints what it could not understand, and that may be part of config.json.
    with contextlib.closing(board.serial), contextlib.redirect_stdout(io.StringIO()):
        _interrupt(board, port)
        try:
            hold_watchdog(board)
            yield board
        finally:
            with contextlib.suppress(*LINK_ERRORS):
                board.enter_raw_repl(soft_reset=False, timeout_overall=_PATIENCE_S / 5)
                board.exec_raw_no_follow(_RESTART)
                board.serial.flush()
            with contextlib.suppress(*LINK_ERRORS):
                board.close()


def _interrupt(board: SerialTransport, port: str) -> None:
    # Opening the port resets some boards, and they miss a Ctrl-C while they start.
    for attempt in range(_ATTEMPTS):
        with contextlib.suppress(*LINK_ERRORS):
            # The soft reset frees the heap and runs boot.py, which switches every relay off.
            board.enter_raw_repl(timeout_overall=_PATIENCE_S * (attempt + 1) / _ATTEMPTS)
            board.serial.timeout = _PATIENCE_S
            load_agent(board)
            return
    raise UserError(
        f"no MicroPython prompt on {port}. A new board needs `loadstone flash` first; "
        "after flashing, switch it off and on without holding its button"
    )


def load_agent(board: SerialTransport) -> None:
    board.exec(_AGENT.read_text(encoding="utf-8"))


def hold_watchdog(board: SerialTransport) -> None:
    board.exec(_HOLD_WATCHDOG)


def soft_reset(board: SerialTransport) -> None:
    """Empty the heap, of the agent too."""
    board.enter_raw_repl(timeout_overall=_PATIENCE_S)
    hold_watchdog(board)


def run_slow(board: SerialTransport, code: str) -> str:
    """What `code` prints. It may take as long as the watchdog allows."""
    hold_watchdog(board)
    output, error = board.exec_raw(code, timeout=WATCHDOG_MS / 1000)
    if error:
        raise TransportExecError(output, error.decode(errors="replace"))
    return str(output.decode(errors="replace"))


def native_arch(machine: str, mpy: int, expected: Board | None) -> str:
    """What to compile for, given the board's own description. Refuses a board that will not do."""
    found = re.search(r"ESP32-?([CHPS]\d+)?", machine.rpartition(" with ")[2].upper())
    chip = f"esp32{found[1] or ''}".lower() if found else None
    if expected and chip != expected.chip:
        raise UserError(
            f"the {expected.title} has an {expected.chip}, but this port has {machine!r}. "
            "Check `board` in the home's file, or --board and --port"
        )
    version = f"{mpy & 0xFF}.{mpy >> 8 & 3}"
    if version != mpy_version():
        raise UserError(
            f"the board's MicroPython loads .mpy {version}, and Loadstone needs {mpy_version()}. "
            "Install MicroPython 1.29 with `loadstone flash`"
        )
    arch = _ARCHS.get(mpy >> 10 & 0xF)
    if arch is None or (expected and arch != CHIPS[expected.chip].arch):
        raise UserError(
            "the board's MicroPython cannot load native code. "
            "Install the official image with `loadstone flash`"
        )
    return arch
