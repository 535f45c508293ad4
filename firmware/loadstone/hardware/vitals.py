"""What the chip knows of itself: why it last restarted, and how much RAM the network has left.

A note in the real-time clock's memory outlives any reset but a loss of power, and wears no flash.
Format 1: "1", then "!" before the restart or "=" after it, the cause, a line end and a traceback.
"""

import io
import json
import sys

import machine

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.names import NAMES_FILE, real_names

_NEW_NOTE = b"1!"
_SEEN_NOTE = b"1="
_MARK_BYTES = const(2)
# Of the end of a traceback. The memory holds 2,048 bytes.
_TRACEBACK_CHARACTERS = const(1000)


@seldom
def note_restart(cause: str, traceback: str = "") -> None:
    """Say why the board is about to restart."""
    machine.RTC().memory(_NEW_NOTE + (cause + "\n" + traceback).encode())


def note_failure(error: BaseException) -> None:
    try:
        machine.RTC().memory(_NEW_NOTE + b"crash\n")  # in case there is no RAM for the rest
        _note_in_full(error)
    except Exception:
        pass  # The console must show the first failure, and not this one.


@seldom
def _note_in_full(error: BaseException) -> None:
    if isinstance(error, KeyboardInterrupt):
        note_restart("interrupted")
    else:
        text = io.StringIO()
        sys.print_exception(error, text)  # type: ignore[arg-type]
        note_restart("crash", text.getvalue()[-_TRACEBACK_CHARACTERS:])


@seldom
def system_heap() -> "tuple[int, int] | tuple[None, None]":
    """The bytes that are free for Wi-Fi, sockets and TLS, and the largest block of them."""
    try:
        import esp32
    except ImportError:
        return None, None
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)
    return sum(region[1] for region in regions), max(region[2] for region in regions)


def _reset_cause() -> str:
    """The port counts a brown-out as a loss of power, and a panic as a plain reset."""
    causes = {machine.PWRON_RESET: "power", machine.WDT_RESET: "watchdog"}
    return causes.get(machine.reset_cause(), "reset")


def note_boot() -> None:
    """Call once at each boot. Nothing here may keep the home from being controlled."""
    try:
        note = machine.RTC().memory()
        is_new = note.startswith(_NEW_NOTE)
        text = note[_MARK_BYTES:] if is_new else (_reset_cause() + "\n").encode()
        machine.RTC().memory(_SEEN_NOTE + text)
    except Exception as error:
        print("cannot tell why the board restarted:", repr(error))


@seldom
def heap_members() -> str:
    """For the home's `state`."""
    free_bytes, block_bytes = system_heap()
    return '"free_system_heap":%s,"largest_system_block":%s' % (
        json.dumps(free_bytes),
        json.dumps(block_bytes),
    )


@seldom
def restart_report() -> str:
    cause, traceback = "unknown", ""
    try:
        cause, traceback = machine.RTC().memory()[_MARK_BYTES:].decode().split("\n", 1)
        if traceback:
            with open(NAMES_FILE) as table:
                traceback = real_names(traceback, table)
    except Exception:
        pass  # An unpacked build has no table, and needs none.
    return '{"cause":%s,"traceback":%s}' % (json.dumps(cause), json.dumps(traceback or None))
