"""`loadstone build`: the files that `deploy` copies, in a folder."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.config.boards import CHIPS
from loadstone_tools.config.prices import ROOTS_FILE
from loadstone_tools.config.slips import protect_inputs
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.bundle import NAMES_FILE, PAGES_FILE, build_home
from loadstone_tools.owner.deploy.options import (
    AsJson,
    BoardName,
    Config,
    Unpacked,
    load_with_warnings,
)

_OWN_FILES = (
    "boot.py",
    "main.py",
    "config.json",
    "discovery.txt",
    "ca.der",
    ROOTS_FILE,
    "updater/main.py",
    PAGES_FILE,
    NAMES_FILE,
)


def command(
    config: Config = None,
    board: BoardName = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write.")] = Path("build"),
    unpacked: Unpacked = False,
    as_json: AsJson = False,
) -> None:
    """Cross-compile just the modules that a home needs, with its configuration."""
    home = load_with_warnings(config, board)
    protect_inputs((out / name for name in _OWN_FILES), [config, home.ca_path])
    arch = CHIPS[home.board.chip].arch
    with tempfile.TemporaryDirectory() as scratch:
        files = build_home(home, arch, Path(scratch), packed=not unpacked)
        try:
            _clear_earlier_build(out)
            for name in files:
                (out / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(scratch / name, out / name)
        except OSError as error:
            raise UserError(f"cannot write to {out}: {error.strerror}") from None
    sizes = {name.as_posix(): (out / name).stat().st_size for name in files}
    if as_json:
        print(json.dumps({"board": home.board.name, "arch": arch, "files": sizes}, indent=2))
        return
    size_kb = sum(sizes.values()) / 1024
    print(f"Built {len(files)} files ({size_kb:.0f} KB) for the {home.board.title} in {out}")
    if any(login.secret() for login in home.settings.logins().values()):
        print(f"{out / 'config.json'} holds your passwords: do not share it.")


def _clear_earlier_build(out: Path) -> None:
    """Remove what an earlier build left, and refuse to overwrite anything else."""
    package = out / "loadstone"
    present = [out / name for name in _OWN_FILES if (out / name).exists()]
    earlier_build = (package / "__init__.mpy").exists()
    if any(package.rglob("*.py")) or (present and not earlier_build):
        raise UserError(f"{out} holds files that a build would overwrite: choose another --out")
    for path in [*present, *package.rglob("*.mpy"), *(out / "updater/loadstone").rglob("*.mpy")]:
        path.unlink()
