"""Another checkout deploys a home and it gets some state. Then this one deploys over it."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.traffic import Failed, set_mode
from loadstone_tools.measuring.board_test.exercise import send_prices
from loadstone_tools.measuring.board_test.session import Session

_SOURCES = ("firmware", "host_tools")
_MODE = "away"
_DEPLOY_S = 900
# A board saves at its next tick.
_SAVE_S = 10
_COMPARED_SLOTS = 96


def check_checkout(checkout: Path) -> None:
    for part in "firmware/loadstone", "host_tools/loadstone_tools", "examples/boiler.toml":
        if not (checkout / part).exists():
            raise UserError(f"--upgrade-from: {checkout} is no checkout, as it lacks {part}")


def deploy_from(checkout: Path, home_file: Path, port: str) -> None:
    path = os.pathsep.join(str(checkout.resolve() / each) for each in _SOURCES)
    try:
        subprocess.run(
            [sys.executable, "-m", "loadstone_tools", "deploy", str(home_file), "--port", port],
            env=os.environ | {"PYTHONPATH": path},
            capture_output=True,
            text=True,
            timeout=_DEPLOY_S,
            check=True,
        )
    except subprocess.SubprocessError as error:
        raise Failed(f"{checkout} did not deploy: {getattr(error, 'stderr', '')}") from None


def give_state(session: Session) -> dict[str, Any]:
    """Prices that the broker does not retain, and a mode. Returns the report of the prices."""
    session.until(lambda: "prices" in session.latest, "the old version did not plan")
    prices = send_prices(session, retain=False)
    set_mode(session, "boiler", _MODE)
    saved_s = time.monotonic() + _SAVE_S
    session.until(lambda: time.monotonic() > saved_s, "no time passed")
    return prices


def check_state(session: Session, old: dict[str, Any]) -> None:
    latest = session.latest
    session.until(lambda: {"prices", "boiler/state"} <= set(latest), "the new version did not plan")
    if (mode := latest["boiler/state"]["mode"]) != _MODE:
        raise Failed(f"the boiler's mode was {_MODE} before the upgrade, and is {mode}")
    new = latest["prices"]
    passed = (new["start"] - old["start"]) // SLOT_S
    # The old board's clock may have been in the next slot already, or the new one's is.
    kept, given = new["price"][max(-passed, 0) :], old["price"][max(passed, 0) :]
    same_end = new["estimated_from"] == old["estimated_from"]
    if not same_end or kept[:_COMPARED_SLOTS] != given[:_COMPARED_SLOTS]:
        raise Failed("the prices did not survive the upgrade")
