"""Keeps the owner's files out of the test's way. Runs at the prompt, after the deploy's agent.

Each move is one rename, so a cut loses nothing: what is not in its place is in KEPT.
"""

import json
import os

if False:  # typing only

    def remove_tree(path: str) -> None: ...


KEPT = "before-board-test"
# There for as long as all else beside KEPT is the test's own.
_TESTING = "board-test-running"


def _others() -> "list[str]":
    os.chdir("/")
    # A packed build that has been imported has a filesystem mounted at /page.
    return [name for name in os.listdir() if name not in (KEPT, _TESTING, "page")]


def home_ids() -> "list[str]":
    """Of the builds on the board."""
    found = []
    for name in _others():
        try:
            with open(name + "/config.json") as file:
                found.append(json.load(file)["id"])
        except (OSError, ValueError, KeyError):
            pass
    return found


def set_aside() -> None:
    names = _others()
    if _TESTING in os.listdir():
        return
    if KEPT not in os.listdir():
        os.mkdir(KEPT)
    # boot.py goes first and returns last, so that it never starts half a home.
    for name in sorted(names, key=lambda name: name != "boot.py"):
        os.rename(name, KEPT + "/" + name)
    open(_TESTING, "w").close()


def clear() -> None:
    """Remove the test's own files."""
    names = _others()
    if _TESTING in os.listdir():
        for name in names:
            remove_tree(name)


def put_back() -> None:
    clear()
    if _TESTING in os.listdir():
        os.remove(_TESTING)
    if KEPT in os.listdir():
        for name in sorted(os.listdir(KEPT), key=lambda name: name == "boot.py"):
            os.rename(KEPT + "/" + name, name)
        os.rmdir(KEPT)
