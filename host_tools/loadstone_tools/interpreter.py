"""Finds the MicroPython interpreter and lays out the firmware for it."""

import functools
import os
import re
import shutil
import subprocess
import sysconfig
from collections.abc import Iterable
from pathlib import Path

from loadstone_tools.errors import UserError
from loadstone_tools.paths import FIRMWARE_PACKAGE

_VIPER_DECORATOR = re.compile(r"^[ \t]*@micropython\.viper[ \t]*$", re.MULTILINE)


def find_program(name: str) -> str | None:
    """A program installed beside this package, or else one on PATH."""
    return shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)


def find_micropython() -> str:
    found = find_program("micropython")
    if found is None:
        raise UserError(
            "no MicroPython interpreter found. There is no wheel for this platform, so put "
            "the unix port (1.23 or later) on PATH as `micropython`"
        )
    return found


@functools.cache
def has_viper() -> bool:
    """Whether the interpreter has a native emitter. macOS on ARM has none."""
    probe = [find_micropython(), "-c", "@micropython.viper\ndef f(): pass"]
    return subprocess.run(probe, capture_output=True, timeout=60).returncode == 0


def stage_firmware(folder: Path, *, viper: bool = True, scripts: Iterable[Path] = ()) -> Path:
    """Copy the firmware's source, and `scripts`, into `folder` for `environment`.

    Without `viper`, or where the interpreter has none, the same source runs as bytecode.
    """
    viper = viper and has_viper()
    sources = {path: path.relative_to(FIRMWARE_PACKAGE.parent) for path in firmware_sources()}
    sources |= {path: Path(path.name) for path in scripts}
    for source, relative in sources.items():
        text = source.read_text(encoding="utf-8")
        if not viper:
            text = _VIPER_DECORATOR.sub("", text)
            if source.name == "_viper.py":
                text += "\nSIGN = 0\n"
        target = folder / relative
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(text, encoding="utf-8")
    return folder


def firmware_sources() -> list[Path]:
    return sorted(FIRMWARE_PACKAGE.rglob("*.py"))


def environment(folder: Path) -> dict[str, str]:
    """The environment in which MicroPython imports from `folder` and its built-in modules only."""
    return {**os.environ, "MICROPYPATH": f"{folder}:.frozen"}
