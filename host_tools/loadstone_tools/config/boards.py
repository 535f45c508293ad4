"""The chips, and the boards described in boards/."""

import functools
import math
import tomllib
from dataclasses import dataclass
from typing import Any, Literal

from loadstone_tools.config.devices import Relay, Switched, Thermal
from loadstone_tools.config.fields import Table
from loadstone_tools.config.problems import not_one_of
from loadstone_tools.errors import UserError
from loadstone_tools.paths import BOARDS

_SUPPLY_MV = 3300
_ZERO_C_K = 273.15
_EQUAL_AT_K = _ZERO_C_K + 25
# A relay that was too hot must cool by this much.
_COOLING_K = 15
# Near the top of what the chip can measure. A cut wire reads colder still.
_COLDEST_C = -28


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


class Monitor(Table):
    """A relay's thermistor and pulsing power meter, and the limits at which it opens.

    The thermistor is the lower half of a divider whose halves are equal at 25 C.
    """

    thermistor_pin: int
    thermistor_b: int
    too_hot_c: int
    meter_pin: int
    mj_per_pulse: int
    most_w: int

    def level_mv(self, celsius: float) -> int:
        ratio = math.exp(self.thermistor_b * (1 / (celsius + _ZERO_C_K) - 1 / _EQUAL_AT_K))
        return round(_SUPPLY_MV * ratio / (1 + ratio))

    def celsius(self, level_mv: int) -> float | None:
        """None for a thermistor that is shorted or cut."""
        if not 0 < level_mv < self.level_mv(_COLDEST_C):
            return None
        ratio = level_mv / (_SUPPLY_MV - level_mv)
        return 1 / (math.log(ratio) / self.thermistor_b + 1 / _EQUAL_AT_K) - _ZERO_C_K

    def settings(self, carries_load: bool) -> dict[str, Any]:
        return self.model_dump(exclude={"thermistor_b", "too_hot_c"}) | {
            "too_hot_mv": self.level_mv(self.too_hot_c),
            "cooled_mv": self.level_mv(self.too_hot_c - _COOLING_K),
            "broken_mv": self.level_mv(_COLDEST_C),
            "carries_load": carries_load,
        }


class Light(Table):
    pin: int
    active_low: bool = False
    addressable: bool = False  # a WS2812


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
    button_pin: int | None = None  # low while pressed
    light: Light | None = None
    # The pins that reach a connector. Absent: any that the chip has.
    free_pins: list[int] | None = None
    taken_pins: dict[str, list[int]] = {}
    mains_potential: bool = False
    monitor: Monitor | None = None
    unverified: list[str] = []

    def relay(self, relay: Relay | None) -> dict[str, Any] | None:
        if relay is None:
            return None
        pin = self.relay_pins[relay.number - 1] if relay.number else relay.pin
        return {"pin": pin, "active_low": relay.active_low}

    def own_relay(self, device: Switched) -> dict[str, Any] | None:
        """The relay that switches a device, with the board's cut-outs if it has any."""
        settings = self.relay(device.relay)
        if settings and self.monitor:
            settings["monitor"] = self.monitor.settings(not device.via_contactor)
        return settings

    def sensor(self, device: Thermal) -> dict[str, Any] | None:
        if device.sensor is None:
            return None
        pin = self.sensor_pin if device.sensor_pin is None else device.sensor_pin
        return {"pin": pin} | ({} if device.sensor == "ds18b20" else {"model": device.sensor})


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
