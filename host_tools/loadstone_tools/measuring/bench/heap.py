"""The smallest heap in which the deployed firmware gets through a workout, and its native code."""

import tempfile
from pathlib import Path
from typing import Any

from loadstone_tools.measuring.bench.code import ARCHITECTURES
from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.measuring.bench.workout import (
    WORKING_ROOM_KB,
    Failed,
    Rig,
    can_run,
    home_config,
    rig,
)
from loadstone_tools.owner.deploy.bundle import build_bundle
from loadstone_tools.owner.deploy.mpy_file import read_code

# The executable RAM that is free on an ESP32 (MicroPython's issue 18859).
MOST_NATIVE_BYTES = 78_000


def smallest_kb(board: Rig, budget_kb: int) -> int | None:
    """Steps down until a size fails: a larger heap can fail where a smaller one works."""
    for start_kb in budget_kb, 2 * budget_kb:
        size_kb = start_kb
        while _works(board, size_kb):
            size_kb -= 1
        if size_kb < start_kb:
            return size_kb + 1
    return None


def _works(board: Rig, size_kb: int) -> bool:
    try:
        board.run(size_kb)
    except Failed:
        return False
    return True


def native_bytes(config: dict[str, Any], arch: str, *, packed: bool = True) -> int:
    with tempfile.TemporaryDirectory(prefix="loadstone-") as folder:
        files = build_bundle(config, arch, Path(folder), packed=packed)
        compiled = [(folder / name).read_bytes() for name in files if name.suffix == ".mpy"]
    return sum(read_code(content).total(native=True) for content in compiled)


def run() -> list[Row]:
    rows = []
    for name in WORKING_ROOM_KB if can_run() else ():
        for steering in False, True:
            config = home_config(name, steering)
            with rig(config) as board:
                budget_kb = board.budget_kb(name)
                size_kb = smallest_kb(board, budget_kb)
                live_bytes = size_kb and board.run(2 * budget_kb)
            native = {arch: native_bytes(config, arch) for arch in ARCHITECTURES}
            fits = size_kb is not None and size_kb <= budget_kb
            rows.append(
                {"home": name + ", steered" * steering, "budget_kb": budget_kb}
                | {"smallest_heap_kb": size_kb, "live_bytes": live_bytes}
                | {f"{arch}_native_bytes": size for arch, size in native.items()}
                | {"most_native_bytes": MOST_NATIVE_BYTES}
                | {"met": fits and max(native.values()) <= MOST_NATIVE_BYTES}
            )
    return rows
