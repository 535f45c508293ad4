"""The stages of a new version's trial. Each has a start of its own, and so all the RAM.

1. `begin`: its updater reaches the broker, or is reached at its page, as the next update must.
2. `selftest` and `selftest_solvers`: the checks of a deploy by cable.
3. `trial`: it controls the home, online and healthy. Only then does it become the current version.

Any restart but the one into the next stage leads back to the old version.
"""

import asyncio
import json
import os

from machine import reset

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.hardware.vitals import note_restart, restart_report
from loadstone.update import records

if False:  # typing only
    from typing import Protocol

    from loadstone.control.controller import Controller

    class Session(Protocol):
        update_request: bytes | None

    class Page(Protocol):
        was_asked: bool

    class Running(Protocol):
        controller: Controller

        @property
        def online(self) -> bool: ...


_HEALTHY_S = const(60)
_CONTROL_S = const(300)
_TRACEBACK_CHARACTERS = const(150)


def fail(reason: str) -> None:
    try:
        records.note(reason)
    finally:
        reset()


def judge_self_test(folder: str, task: str, found: "dict[str, object] | str") -> None:
    if isinstance(found, str):
        return fail("the self-test failed: " + found)
    if task == "selftest_solvers":
        records.note("the controller crashed or hung, or the power failed")
        return records.restart(folder, "trial")
    expected = json.loads(records.read("updater/expected.json"))
    free_bytes = found["free_system_heap"]
    if found["checksums"] != expected["checksums"]:
        fail("the self-test failed: the board plans differently from the computer")
    elif isinstance(free_bytes, int) and free_bytes < expected["least_system_heap"]:
        fail("the self-test failed: only %d bytes of RAM are left for the network" % free_bytes)
    else:
        records.restart(folder, "selftest_solvers")


@seldom
def note_crash() -> None:
    """The old version could not read this one's traceback, so it goes into the reason."""
    if records.read(records.TRIAL):
        traceback = json.loads(restart_report())["traceback"] or "interrupted"
        records.note("the controller crashed: " + traceback[-_TRACEBACK_CHARACTERS:].strip())
        note_restart("update")


@seldom
async def watch_control(app: "Running", session: "Session | None", web: "Page | None") -> None:
    home = app.controller
    healthy_s = 0
    trouble = ""
    for _ in range(_CONTROL_S):
        await asyncio.sleep_ms(1000)
        if not app.online:
            trouble = "the controller does not stay online"
        elif web and not (session or web.was_asked):
            trouble = "the deploying computer did not reach the controller's page"
        elif home.now.time_s is None:
            trouble = "no time server answers"
        elif not (home.healthy and home.status.planned):
            trouble = "the controller makes no plan"
        elif any(device.failed for device in home.devices):
            trouble = "a device has an internal error"
        else:
            healthy_s += 1
            if healthy_s >= _HEALTHY_S:
                os.rename(records.TRIAL, records.CURRENT)
                if session:
                    session.update_request = b""  # which publishes the news
                return
            continue
        healthy_s = 0
    home.safe_state()
    fail(trouble)
