"""The MicroPython process in which the solver sections take their measurements."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from loadstone_tools.owner.solving.worker import micropython_worker

Ask = Callable[[list[Any]], Any]


def solver_timer(*, viper: bool = True) -> AbstractContextManager[Ask]:
    script = Path(__file__).parent / "on_micropython" / "solver_timer.py"
    return micropython_worker(script, viper=viper)
