"""Builds the folder that a board runs: compiled modules, the start scripts, the configuration."""

import json
import re
import shutil
import subprocess
from pathlib import Path
from typing import Any

import mpy_cross

from loadstone_tools.config import Home
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.deploy.modules import needed_modules
from loadstone_tools.discovery import discovery_file
from loadstone_tools.errors import UserError
from loadstone_tools.paths import BOOT_FILES, FIRMWARE_PACKAGE

SELF_TEST = FIRMWARE_PACKAGE / "selftest.py"


def build_bundle(config: dict[str, Any], arch: str, out: Path) -> list[Path]:
    """Write everything but the CA certificate into `out`, and return the files' relative paths."""
    out.mkdir(parents=True, exist_ok=True)
    files = []
    for source in needed_modules(config).values():
        files.append(source.relative_to(FIRMWARE_PACKAGE.parent).with_suffix(".mpy"))
        compile_module(source, arch, out / files[-1])
    for script in BOOT_FILES:
        files.append(Path(script.name))
        shutil.copyfile(script, out / script.name)
    # MicroPython's JSON reader does not join escaped surrogate pairs, so text stays UTF-8.
    text = json.dumps(config, separators=(",", ":"), ensure_ascii=False)
    files.append(Path("config.json"))
    (out / "config.json").touch(mode=0o600)
    (out / "config.json").write_bytes(text.encode())
    if config["discovery"]:
        files.append(Path("discovery.txt"))
        (out / "discovery.txt").write_bytes(discovery_file(config))
    return files


def build_home(home: Home, arch: str, out: Path) -> list[Path]:
    """All that `deploy` copies."""
    require_secrets(home)
    config = home.board_config()
    files = build_bundle(config, arch, out)
    files.append(Path("loadstone", "selftest.mpy"))
    compile_module(SELF_TEST, arch, out / files[-1])
    if home.ca_path:
        files.append(Path(config["mqtt"]["ca_file"]))
        (out / files[-1]).write_bytes(read_certificate(home.ca_path))
    return files


def require_secrets(home: Home) -> None:
    for name, login in (("wifi", home.settings.wifi), ("mqtt", home.settings.mqtt)):
        if login and login.password_env and login.secret() is None:
            raise UserError(f"{name}.password_env names {login.password_env}, which is not set")


def compile_module(source: Path, arch: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # -O3 drops line numbers, which cost heap. The short name keeps this computer's paths out.
    _mpy_cross("-O3", f"-march={arch}", "-s", source.name, "-o", str(target), str(source))


def mpy_version() -> str:
    """The .mpy format that the compiler writes, such as "6.3"."""
    return re.findall(r"mpy v(\d+\.\d+)", _mpy_cross("--version"))[0]


def _mpy_cross(*arguments: str) -> str:
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output = process.communicate()[0]
    if process.returncode:
        raise UserError(f"mpy-cross failed on {arguments[-1]}:\n{output.strip()}")
    return str(output)
