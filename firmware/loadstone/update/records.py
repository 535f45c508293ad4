"""The small files through which the launcher, the updater and the controller speak across restarts.

Old and new versions read each other's, so they only ever gain words or lines at their ends.
"""

import os

from loadstone._viper import const

FOLDERS = ("/loadstone-a", "/loadstone-b")
CURRENT = const("/launch.current")
ONCE = const("/launch.once")
TRIAL = const("/launch.trial")
CRASHES = const("/launch.crashes")
KEY = const("/update.key")
RESULT = const("/update.result")
RELAYS = const("updater/relays.txt")  # in a version's folder: each pin, and its level when off
STATE = const("/state.bin")
STATE_BEFORE_TRIAL = const("/state.old")


def read(path: str) -> str:
    try:
        with open(path) as file:
            return file.read()
    except OSError:
        return ""


def write(path: str, text: str) -> None:
    """After a power cut, the old or the new text is whole."""
    with open(path + ".new", "w") as file:
        file.write(text)
    os.rename(path + ".new", path)


def current_folder() -> str:
    return read(CURRENT).split()[0]


def note(reason: str) -> None:
    """Say why the version on trial has failed, should the board restart before the next note."""
    write(RESULT, read(RESULT).split("\n")[0] + "\n" + reason[:200].replace("\n", " "))


def last_update() -> "tuple[str | None, str | None]":
    """The id of the last update that arrived whole, and what became of it."""
    lines = read(RESULT).split("\n")
    if len(lines) < 2:
        return None, None
    update_id, folder = lines[0].split()[:2]
    if folder == current_folder():
        return update_id, "installed"
    return update_id, "on trial" if read(TRIAL) else "rolled back: " + lines[1]


def restart(folder: str, task: str) -> None:
    """Run this once. A restart that does not come this way counts as a crash."""
    from machine import reset

    from loadstone.hardware.vitals import note_restart

    try:
        write(ONCE, "%s %s %s" % (folder, task, read(folder + "/" + RELAYS)))
        note_restart("update")
    finally:
        reset()
