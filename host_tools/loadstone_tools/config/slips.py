"""Guards against two slips on the command line: a forgotten home, and an output on an input."""

import os
import shlex
import sys
from collections.abc import Iterable
from itertools import combinations, product
from pathlib import Path

from loadstone_tools.errors import UserError

USUAL_HOME = Path("home.toml")


def say_if_demo_home(config: Path | None, how: str = "name it: loadstone {command} {file}") -> bool:
    """Whether it spoke: only where the owner's own file lies unused in this folder."""
    if config is not None or not USUAL_HOME.is_file():
        return False
    advice = how.format(command=shlex.join(sys.argv[1:2]), file=USUAL_HOME)
    print(f"Using the demo home, not {USUAL_HOME}. For your own, {advice}", file=sys.stderr)
    return True


def protect_inputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Also through links and other spellings of a path. None stands for a file not given."""
    written = list(filter(None, outputs))
    for output, source in product(written, filter(None, inputs)):
        if _same_file(output, source):
            raise UserError(f"writing {output} would overwrite the input {source}: name another")
    for first, second in combinations(written, 2):
        if _same_file(first, second):
            raise UserError(f"two outputs would both be {second}: name another")


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)
