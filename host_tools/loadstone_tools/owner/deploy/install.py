"""Installs a build beside the running one, and switches over with a single rename.

Each version has a folder to itself, start scripts and configuration included. /boot.py changes into
the folder that a small record names, where MicroPython then finds main.py. Renaming a file is
atomic on littlefs, so a cut at any moment leaves one whole version in force. Saved state lies
outside both folders.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpremote.transport import TransportExecError
from mpremote.transport_serial import SerialTransport

from loadstone.names import NAMES_FILE
from loadstone.update import records
from loadstone_tools.config import Home
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import connection, self_test
from loadstone_tools.owner.deploy.bundle import home_files, require_secrets
from loadstone_tools.owner.deploy.keys import Key, KeyFile
from loadstone_tools.owner.deploy.launcher import folder_of, launcher

_CHUNK_BYTES = 1024
# The launcher and its records with their temporary copies, and the saved state with its own.
_SPARE_BLOCKS = 12
_CRASH_NOTE = b"1!crash\n"
UNCHANGED = "The board keeps what it ran before"

# Called with what is being done, and the share of the bytes that is copied.
Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Installed:
    folder: str
    files: int
    bytes: int
    self_test: dict[str, Any]
    # The traceback of the version that was replaced, if that had just crashed.
    earlier_crash: str | None = None
    key_file: str = ""
    key_is_new: bool = False


def deploy(
    home: Home,
    port: str,
    progress: Progress,
    *,
    any_chip: bool = False,
    packed: bool = True,
    key_path: Path | None = None,
    new_key: bool = False,
) -> Installed:
    require_secrets(home)
    progress(f"Connecting to {port}", 0)
    try:
        with connection.connect(port) as board:
            machine, mpy = board.eval("identity()")
            arch = connection.native_arch(machine, mpy, None if any_chip else home.board)
            progress(f"Compiling for {arch}", 0)
            files = home_files(home, arch, packed=packed)
            key_file = KeyFile(home.settings.id, key_path)
            return _install(board, files, progress, key_file, new_key)
    except self_test.Failed as error:
        raise UserError(f"the self-test failed. {UNCHANGED}.\n{error}") from None
    except TransportExecError as error:
        cause = error.error_output.strip().splitlines()[-1]
        raise UserError(f"the board reported {cause}. {UNCHANGED}") from None
    except connection.LINK_ERRORS as error:
        raise UserError(
            f"the deploy broke off ({type(error).__name__}: check the cable and the board's "
            "supply). The board still holds a whole version, old or new. Deploy again"
        ) from None


def _install(
    board: SerialTransport,
    files: dict[str, bytes],
    progress: Progress,
    key_file: KeyFile,
    new_key: bool,
) -> Installed:
    old_boot = _read(board, "/boot.py")
    current = folder_of(old_boot, _read(board, records.CURRENT))
    crash = _earlier_crash(board, current)
    folder = records.FOLDERS[current == records.FOLDERS[0]]
    # The last update's record may name the folder that is about to change.
    for path in records.RESULT, records.ONCE, records.TRIAL:
        if board.fs_exists(path):
            board.fs_rmfile(path)
    if board.fs_exists(folder):
        connection.run_slow(board, f"remove_tree({folder!r})")

    subfolders = sorted({parent.as_posix() for name in files for parent in Path(name).parents})
    _check_space(board, files, len(subfolders))
    for name in subfolders:
        board.fs_mkdir(folder if name == "." else f"{folder}/{name}")
    total_bytes, copied_bytes = sum(map(len, files.values())), 0
    for name, content in files.items():
        progress("Copying and verifying", copied_bytes / total_bytes)
        _write(board, f"{folder}/{name}", content)
        copied_bytes += len(content)

    progress("Running the self-test", 1)
    result = self_test.run(board, folder, files)

    progress("Switching over", 1)
    connection.load_agent(board)
    if old_boot and current is None:
        _write(board, "/boot.py.orig", old_boot)
    key_is_new = _give_key(board, key_file, new_key)
    # Whichever launcher is in place, one of these two is the switch.
    _replace(board, records.CURRENT, f"{folder} control ".encode() + files[records.RELAYS])
    if old_boot != launcher():
        _replace(board, "/boot.py", launcher())
    return Installed(folder, len(files), total_bytes, result, crash, str(key_file.path), key_is_new)


def _give_key(board: SerialTransport, key_file: KeyFile, new_key: bool) -> bool:
    """A board keeps only a key that this computer has. Returns whether it got a new one."""
    held = Key.parse(_read(board, records.KEY))
    key = held if held and not new_key and held in key_file.keys() else Key.new()
    if key != held:
        key_file.propose(key)
        _replace(board, records.KEY, bytes(key))
    key_file.settle(key)
    return key != held


def _replace(board: SerialTransport, path: str, content: bytes) -> None:
    _write(board, f"{path}.new", content)
    board.exec(f"import os\nos.chdir('/')\nos.rename('{path[1:]}.new', '{path[1:]}')")


def _check_space(board: SerialTransport, files: dict[str, bytes], folders: int) -> None:
    block_bytes, free_blocks = board.eval("space()")
    # littlefs takes whole blocks for a file, and two for a folder.
    blocks = sum(len(content) // block_bytes + 1 for content in files.values())
    blocks += 2 * folders + _SPARE_BLOCKS
    if blocks > free_blocks:
        raise UserError(
            f"the board has {free_blocks * block_bytes // 1024} KB free and this build needs "
            f"{blocks * block_bytes // 1024} KB. Remove other files from it. {UNCHANGED}"
        )


def _write(board: SerialTransport, path: str, content: bytes) -> None:
    for _ in range(2):
        connection.hold_watchdog(board)
        board.fs_writefile(path, content, chunk_size=_CHUNK_BYTES)
        digest = connection.run_slow(board, f"print(digest({path!r}))").strip()
        if digest == hashlib.sha256(content).hexdigest():
            return
    raise UserError(f"{path} read back wrong twice: suspect the cable or the flash. {UNCHANGED}")


def _earlier_crash(board: SerialTransport, folder: str | None) -> str | None:
    """A board that keeps crashing may never get online to say why."""
    note = board.eval("restart_note()")
    if folder is None or not note.startswith(_CRASH_NOTE):
        return None
    traceback = note.removeprefix(_CRASH_NOTE).decode(errors="replace")
    return self_test.readable(traceback, _read(board, f"{folder}/{NAMES_FILE}"))


def _read(board: SerialTransport, path: str) -> bytes:
    """Nothing, for a file that is absent."""
    return bytes(board.fs_readfile(path)) if board.fs_exists(path) else b""
