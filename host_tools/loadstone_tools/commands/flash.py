"""`loadstone flash`: MicroPython itself onto the chip."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from loadstone_tools.config.boards import all_boards, find_board
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import flash
from loadstone_tools.owner.deploy.options import BoardName, Port
from loadstone_tools.owner.deploy.ports import find_port


def command(
    image: Annotated[Path | None, typer.Argument(help="A MicroPython .bin file.")] = None,
    board: BoardName = None,
    port: Port = None,
    erase: Annotated[
        bool,
        typer.Option("--erase", help="Erase everything first, saved state too. For a new board."),
    ] = False,
    baud: Annotated[int, typer.Option(min=9600, help="The serial speed.")] = 460_800,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the image and print the esptool command.")
    ] = False,
) -> None:
    """Put a MicroPython image on the chip. Never connect a board to USB and mains at once."""
    if board is None:
        raise UserError(f"name the board with --board: {', '.join(all_boards())}")
    chosen = find_board(board)
    if image is None:
        raise UserError(f"no image given. {flash.next_steps(chosen)}")
    flash.check_image(image, chosen)
    port = port or ("PORT" if dry_run else find_port())
    arguments = flash.esptool_arguments(image, chosen, port, baud, erase)
    if dry_run:
        print(shlex.join(["esptool", *arguments]))
        return
    flash.run_esptool(arguments)
    print("MicroPython is on the board. Unplug it, plug it in again, and run `loadstone deploy`.")
    if not erase:
        print("If it ran other firmware before, flash once more with --erase.")
