"""Builds the folder that a board runs: compiled modules, the start scripts, the configuration."""

import functools
import itertools
import json
import re
import struct
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mpy_cross

from loadstone_tools.config import Home
from loadstone_tools.config.boards import CHIPS
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import ram
from loadstone_tools.owner.deploy.modules import needed_modules
from loadstone_tools.owner.deploy.packer import Packed, pack
from loadstone_tools.owner.deploy.roots import roots_files
from loadstone_tools.owner.deploy.updater_settings import updater_settings
from loadstone_tools.owner.discovery import discovery_file
from loadstone_tools.owner.web.page import page_files
from loadstone_tools.paths import BOOT_FILES, FIRMWARE_PACKAGE, GROW_HEAP, UPDATER

SELF_TESTS = sorted(FIRMWARE_PACKAGE.glob("selftest*.py"))
PACKAGE_FILE = "loadstone/__init__.mpy"
GROW_HEAP_FILE = "grow_heap.mpy"
PAGES_FILE = "loadstone/pages.bin"
NAMES_FILE = "loadstone/names.txt"
# So that threads which build for like homes wait for the first one's result.
_ONE_PACK_AT_A_TIME = threading.Lock()
_Sources = tuple[tuple[str, str], ...]


def build_bundle(
    config: dict[str, Any],
    arch: str,
    out: Path,
    *,
    packed: bool = True,
    scripts: Sequence[Path] = (),
    chip: str | None = None,
) -> list[Path]:
    """Write everything but the CA certificate into `out`, and return the files' relative paths.

    `scripts` are compiled to run the firmware in place of boot.py, main.py and the self-test. A
    packed build has short names, so nothing else can import from it. `chip` is a key of ram.ROOM;
    the default is the smallest that runs `arch`.
    """
    if packed:
        code = _compile_packed(pack_home(config, arch, scripts), arch)
        if arch != "x64":
            config = sized(config, arch, chip or ram.SMALLEST_CHIP[arch], scripts)[0]
            code[GROW_HEAP_FILE] = _compile(GROW_HEAP_FILE, _read(GROW_HEAP), arch)
    else:
        sources = {_compiled(path): _read(path) for path in needed_modules(config).values()}
        sources |= _scripts(scripts)
        code = {name: _compile(name, text, arch, True) for name, text in sources.items()}
    code |= page_files(config)
    files = list(map(Path, code))
    for name, content in code.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(content)
    # MicroPython's JSON reader does not join escaped surrogate pairs, so text stays UTF-8.
    text = json.dumps(config, separators=(",", ":"), ensure_ascii=False)
    files.append(Path("config.json"))
    (out / "config.json").touch(mode=0o600)
    (out / "config.json").write_bytes(text.encode())
    if config["discovery"]:
        files.append(Path("discovery.txt"))
        (out / "discovery.txt").write_bytes(discovery_file(config))
    return files


def sized(
    config: dict[str, Any], arch: str, chip: str, scripts: Sequence[Path] = ()
) -> tuple[dict[str, Any], ram.Need]:
    """`config` with the sizes that suit this chip, and the RAM that it then needs."""
    package = _compile(PACKAGE_FILE, pack_home(config, arch, scripts).package, arch)
    need = ram.need(config, package)
    if need.is_cramped(chip) and any(each["kind"] != "boiler" for each in config["devices"]):
        config = config | {"store_slots": ram.SHORT_STORE_SLOTS}
        need = ram.need(config, package)
    return config | {"heap_bytes": need.heap_bytes(chip)}, need


def is_tight(config: dict[str, Any]) -> bool:
    """Only a home with one on/off device has the RAM to keep all of its planning fast."""
    return [device["kind"] for device in config["devices"]] != ["boiler"]


def pack_home(config: dict[str, Any], arch: str, scripts: Sequence[Path] = ()) -> Packed:
    modules = {"loadstone.pager": FIRMWARE_PACKAGE / "pager.py"} | needed_modules(config)
    sources = tuple((name, _read(path)) for name, path in modules.items())
    word_bits = 64 if arch == "x64" else 32
    with _ONE_PACK_AT_A_TIME:
        return _pack(sources, tuple(_scripts(scripts).items()), word_bits, is_tight(config))


@functools.lru_cache(maxsize=8)
def _pack(modules: _Sources, scripts: _Sources, word_bits: int, tight: bool) -> Packed:
    return pack(dict(modules), dict(scripts), word_bits=word_bits, tight=tight)


def _compile_packed(packed: Packed, arch: str) -> dict[str, bytes]:
    sources = {PACKAGE_FILE: packed.package} | packed.scripts
    code = {name: _compile(name, text, arch) for name, text in sources.items()}
    # pager.py describes this file.
    pages = [_compile("page.mpy", text, arch) for text in packed.pages]
    offsets = list(itertools.accumulate(map(len, pages), initial=4 + 4 * len(pages)))[:-1]
    code[PAGES_FILE] = b"".join([b"LDP\1", struct.pack(f"<{len(pages)}I", *offsets), *pages])
    lines = [f"{short} {name}\n" for short, name in packed.names]
    return code | {NAMES_FILE: "".join(["loadstone-names 1\n", *lines]).encode()}


def _scripts(scripts: Sequence[Path]) -> dict[str, str]:
    """Their sources, by their names in a build."""
    if scripts:
        return {path.stem + ".mpy": _read(path) for path in scripts}
    return {path.name: _read(path) for path in BOOT_FILES} | {
        _compiled(path): _read(path) for path in SELF_TESTS
    }


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _compiled(source: Path) -> str:
    return source.relative_to(FIRMWARE_PACKAGE.parent).with_suffix(".mpy").as_posix()


@functools.lru_cache(maxsize=512)
def _compile(name: str, text: str, arch: str, line_numbers: bool = False) -> bytes:
    """A board compiles the start scripts itself."""
    if name.endswith(".py"):
        return text.encode()
    with tempfile.TemporaryDirectory(prefix="loadstone-") as folder:
        target = Path(folder, Path(name).name)
        target.with_suffix(".py").write_bytes(text.encode())
        compile_module(target.with_suffix(".py"), arch, target, line_numbers=line_numbers)
        return target.read_bytes()


def build_home(home: Home, arch: str, out: Path, *, packed: bool = True) -> list[Path]:
    """All that `deploy` copies."""
    require_secrets(home)
    config = home.board_config()
    chip = home.board.chip if CHIPS[home.board.chip].arch == arch else None
    chip = ram.WITH_PSRAM if home.settings.psram else chip
    files = build_bundle(config, arch, out, packed=packed, chip=chip)
    if home.ca_path:
        files.append(Path(config["mqtt"]["ca_file"]))
        (out / files[-1]).write_bytes(read_certificate(home.ca_path))
    for name, roots in roots_files(home).items():
        files.append(Path(name))
        (out / name).write_bytes(roots)
    for name, content in _updater(config, arch).items():
        files.append(Path("updater", name))
        (out / files[-1]).parent.mkdir(parents=True, exist_ok=True)
        (out / files[-1]).write_bytes(content)
    return files


def home_files(home: Home, arch: str, *, packed: bool = True) -> dict[str, bytes]:
    """The same, by name."""
    with tempfile.TemporaryDirectory() as scratch:
        names = build_home(home, arch, Path(scratch), packed=packed)
        return {name.as_posix(): (scratch / name).read_bytes() for name in names}


def _updater(config: dict[str, Any], arch: str) -> dict[str, bytes]:
    """It has the RAM to itself, so it is not packed."""
    sources = {_compiled(path): _read(path) for path in needed_modules(config, [UPDATER]).values()}
    sources["main.py"] = _read(UPDATER)
    code = {name: _compile(name, text, arch, True) for name, text in sources.items()}
    return code | updater_settings(config)


def require_secrets(home: Home) -> None:
    for place, login in home.settings.logins().items():
        if login.password_env and login.secret() is None:
            name = ".".join(place)
            raise UserError(f"{name}.password_env names {login.password_env}, which is not set")


def compile_module(source: Path, arch: str, target: Path, *, line_numbers: bool = False) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    # -O3 drops line numbers, which cost heap. The short name keeps this computer's paths out.
    level = "-O2" if line_numbers else "-O3"
    _mpy_cross(level, f"-march={arch}", "-s", source.name, "-o", str(target), str(source))


def mpy_version() -> str:
    """The .mpy format that the compiler writes, such as "6.3"."""
    return re.findall(r"mpy v(\d+\.\d+)", _mpy_cross("--version"))[0]


def _mpy_cross(*arguments: str) -> str:
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output = process.communicate()[0]
    if process.returncode:
        raise UserError(f"mpy-cross failed on {arguments[-1]}:\n{output.strip()}")
    return str(output)
