"""Checks a MicroPython image against a board, and writes it with esptool."""

import subprocess
import sys
from pathlib import Path

from loadstone_tools.config.boards import CHIPS, Board
from loadstone_tools.errors import UserError

_IMAGE_MAGIC = b"\xe9"
_CHIP_ID_AT = slice(12, 14)
_PARTITIONS_AT = 0x8000
_PARTITION_MAGIC = b"\xaa\x50"
_FLASH_BYTES = 4 * 1024 * 1024


def where_to_download(board: Board) -> str:
    variant = f", {board.image_variant} variant," if board.image_variant else ""
    return f"Download the .bin{variant} from https://micropython.org/download/{board.image}/"


def next_steps(board: Board) -> str:
    """The command's pattern matches the name under which micropython.org offers the image."""
    variant = f"{board.image_variant}-" if board.image_variant else ""
    return (
        f"{where_to_download(board)} into this folder, and run\n"
        f"  loadstone flash {board.image}-{variant}2*.bin --board {board.name} --erase"
    )


def check_image(path: Path, board: Board) -> None:
    try:
        with path.open("rb") as file:
            image = file.read(_FLASH_BYTES)
    except OSError as error:
        raise UserError(
            f"cannot read {path}: {error.strerror}. {where_to_download(board)}"
        ) from None
    if fault := _fault(image, board):
        raise UserError(f"{path} {fault}. {where_to_download(board)}")


def _fault(image: bytes, board: Board) -> str | None:
    chip = CHIPS[board.chip]
    if not image.startswith(_IMAGE_MAGIC):
        return "is not an ESP32 image"
    chip_id = int.from_bytes(image[_CHIP_ID_AT], "little")
    if chip_id != chip.image_chip_id:
        names = {one.image_chip_id: f"an {name}" for name, one in CHIPS.items()}
        other = names.get(chip_id, "another chip")
        return f"is for {other}, and the {board.title} has an {board.chip}"
    if not image.startswith(_PARTITION_MAGIC, _PARTITIONS_AT - chip.image_offset):
        return "has no partition table: it is an update image (.app-bin), or cut short"
    if b"MicroPython" not in image:
        return "does not hold MicroPython"
    # The variant's word alone is in every image, in an error text.
    if board.image_variant and f"{board.chip.upper()}-{board.image_variant}".encode() not in image:
        return f"is not the {board.image_variant} variant, which the {board.title} needs"
    return None


def esptool_arguments(image: Path, board: Board, port: str, baud: int, erase: bool) -> list[str]:
    # With --chip, esptool itself refuses any other chip.
    return [
        *("--chip", board.chip, "--port", port, "--baud", str(baud), "write-flash"),
        *(["--erase-all"] if erase else []),
        *(hex(CHIPS[board.chip].image_offset), str(image.absolute())),
    ]


def run_esptool(arguments: list[str]) -> None:
    done = subprocess.run([sys.executable, "-m", "esptool", *arguments], stdout=sys.stderr)
    if done.returncode:
        raise UserError(
            "esptool failed. If it could not connect, hold the board's BOOT button (the only "
            "button on a Sonoff) while you plug in USB. If it broke off, try --baud 115200"
        )
