"""The chips, and the boards described in boards/."""

import functools
import tomllib
from dataclasses import dataclass
from typing import Any, Literal

from loadstone_tools.config.devices import Relay, Thermal
from loadstone_tools.config.fields import Table
from loadstone_tools.config.problems import not_one_of
from loadstone_tools.errors import UserError
from loadstone_tools.paths import BOARDS


@dataclass(frozen=True)
class Chip:
    arch: str
    image_offset: int
    image_chip_id: int
    pins: tuple[int, ...]
    flash: tuple[int, ...]
    strapping: tuple[int, ...]
    console: tuple[int, ...]
    # Wired to memory inside some modules, and free on others.
    sometimes_memory: tuple[int, ...] = ()
    input_only: tuple[int, ...] = ()


CHIPS = {
    "esp32": Chip(
        arch="xtensawin",
        image_offset=0x1000,
        image_chip_id=0,
        pins=(*range(20), 21, 22, 23, 25, 26, 27, *range(32, 40)),
        flash=tuple(range(6, 12)),
        strapping=(0, 2, 5, 12, 15),
        console=(1, 3),
        sometimes_memory=(16, 17),
        input_only=tuple(range(34, 40)),
    ),
    "esp32c3": Chip(
        arch="rv32imc",
        image_offset=0,
        image_chip_id=5,
        pins=tuple(range(22)),
        flash=tuple(range(12, 18)),
        strapping=(2, 8, 9),
        console=(18, 19, 20, 21),
        sometimes_memory=(11,),
    ),
    "esp32s3": Chip(
        arch="xtensawin",
        image_offset=0,
        image_chip_id=9,
        pins=(*range(22), *range(26, 49)),
        flash=tuple(range(26, 33)),
        strapping=(0, 3, 45, 46),
        console=(19, 20, 43, 44),
        sometimes_memory=tuple(range(33, 38)),
    ),
}


class Board(Table):
    version: Literal[1]
    name: str
    title: str
    chip: str
    image: str
    image_variant: str | None = None
    relay_pins: list[int]
    # A generic board has no relay of its own, so no rating, and its pins are only suggestions.
    relay_rating_a: int | None = None
    sensor_pin: int | None = None
    sensor_power_pin: int | None = None
    # The pins that reach a connector. Absent: any that the chip has.
    free_pins: list[int] | None = None
    taken_pins: dict[str, list[int]] = {}
    mains_potential: bool = False
    unverified: list[str] = []

    def relay(self, relay: Relay | None) -> dict[str, Any] | None:
        if relay is None:
            return None
        pin = self.relay_pins[relay.number - 1] if relay.number else relay.pin
        return {"pin": pin, "active_low": relay.active_low}

    def sensor(self, device: Thermal) -> dict[str, Any] | None:
        if device.sensor is None:
            return None
        return {"pin": self.sensor_pin if device.sensor_pin is None else device.sensor_pin}


@functools.cache
def all_boards() -> dict[str, Board]:
    return {
        path.stem: Board(name=path.stem, **tomllib.loads(path.read_text(encoding="utf-8")))
        for path in sorted(BOARDS.glob("*.toml"), key=lambda path: path.stem)
    }


def find_board(name: str) -> Board:
    if name not in all_boards():
        problem = not_one_of(("board",), name, all_boards())
        raise UserError(f"unknown board {name!r}. Known: {problem.allowed}; {problem.fix}")
    return all_boards()[name]
