"""The size of each solver compiled for the boards. Nearly all of it is native code."""

import tempfile
from pathlib import Path

from loadstone_tools.measuring.bench.sections import Row
from loadstone_tools.owner.deploy.bundle import compile_module
from loadstone_tools.paths import FIRMWARE_PACKAGE

ARCHITECTURES = ("xtensawin", "rv32imc")


def run() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory(prefix="loadstone-") as folder:
        target = Path(folder) / "module.mpy"
        for source in sorted((FIRMWARE_PACKAGE / "solvers").glob("[!_]*.py")):
            row: Row = {"module": source.stem}
            for architecture in ARCHITECTURES:
                compile_module(source, architecture, target)
                row[f"{architecture}_bytes"] = target.stat().st_size
            rows.append(row)
    return rows
