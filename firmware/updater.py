"""A version's updater/main.py: all that a board does besides control, with the RAM to itself.

The updater's folder has a `loadstone` package of its own, so it runs when the controller cannot.
"""

import gc
import json
import os
import sys

from machine import WDT
from micropython import const

# As for a deploy by cable: a self-test does not yield, nor does emptying a folder.
_WATCHDOG_MS = const(120000)


def _self_test(folder: str, name: str) -> "dict[str, object] | str":
    """What the controller's script of this name finds, or why it fails."""
    path = sys.path[:]
    sys.path[0] = folder
    try:
        if "grow_heap.mpy" in os.listdir():
            from grow_heap import grow

            with open("updater/expected.json") as file:
                extra_bytes = json.load(file)["extra_heap_bytes"]
            anchors = grow(extra_bytes)  # noqa: F841
        return getattr(__import__("loadstone." + name), name).run()
    except Exception as error:
        return repr(error)
    finally:
        sys.path[:] = path
        for name in list(sys.modules):
            if name.startswith("loadstone"):
                del sys.modules[name]


def _main(folder: str, task: str) -> None:
    WDT(timeout=_WATCHDOG_MS)
    os.chdir(folder)
    if task.startswith("selftest"):
        found = _self_test(folder, task)
        from loadstone.update.trial import judge_self_test

        judge_self_test(folder, task, found)
    else:
        # A heap that grows takes the network's RAM.
        gc.threshold(4096)
        from loadstone.update.program import run

        run(folder, task, _WATCHDOG_MS)


_main(*sys.argv)
