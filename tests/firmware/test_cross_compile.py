"""Some viper compiles on a 64-bit desktop and not for a board, such as a literal from 2**30."""

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.interpreter import firmware_sources
from loadstone_tools.owner.deploy.bundle import compile_module
from loadstone_tools.paths import BOOT_FILES, LAUNCHER, UPDATER

pytestmark = pytest.mark.parametrize("architecture", ["xtensawin", "rv32imc"])


def test_all_firmware_compiles_for_the_boards(architecture, tmp_path):
    for number, source in enumerate([*firmware_sources(), *BOOT_FILES, LAUNCHER, UPDATER]):
        target = tmp_path / f"{number}.mpy"
        compile_module(source, architecture, target)
        assert target.read_bytes().startswith(b"M"), source


def test_the_compiler_refuses_a_literal_too_large_for_a_board(architecture, tmp_path):
    source = tmp_path / "large.py"
    source.write_text("@micropython.viper\ndef add(x: int) -> int:\n    return x + 0x40000000\n")
    with pytest.raises(UserError, match="ViperTypeError"):
        compile_module(source, architecture, tmp_path / "large.mpy")
