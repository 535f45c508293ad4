"""What a deploy by cable must know of a board's /boot.py, which firmware/launcher.py describes."""

import functools

from loadstone.update.records import FOLDERS
from loadstone_tools.owner.deploy.packer import pack
from loadstone_tools.paths import FIRMWARE_PACKAGE, LAUNCHER

_HEADER = b"# Loadstone launcher, version 2. Written by `loadstone deploy`.\n"


def entering(folder: str) -> str:
    """Code after which MicroPython finds main.py, the package and its files in `folder`."""
    return f'import os, sys\nos.chdir("{folder}")\nsys.path.insert(0, "{folder}")\n'


@functools.cache
def launcher() -> bytes:
    """Packed, since every name that a board compiles stays in its heap."""
    pager = {"loadstone.pager": (FIRMWARE_PACKAGE / "pager.py").read_text(encoding="utf-8")}
    packed = pack(pager, {"boot.py": LAUNCHER.read_text(encoding="utf-8")}, word_bits=32)
    return _HEADER + packed.scripts["boot.py"].encode()


def folder_of(boot_file: bytes, current_record: bytes) -> str | None:
    """The folder that a launcher of any version starts. None for another project's boot.py."""
    # Version 1 names the folder itself.
    named = current_record if boot_file.startswith(_HEADER) and current_record else boot_file
    return next((folder for folder in FOLDERS if folder.encode() in named), None)
