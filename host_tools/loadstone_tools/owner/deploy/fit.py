"""Whether a home fits its board's RAM, and what to change if not."""

from dataclasses import dataclass, replace

from loadstone.units import SLOTS, SLOTS_AN_HOUR
from loadstone_tools.config import Home
from loadstone_tools.config.boards import CHIPS
from loadstone_tools.config.problems import Problem
from loadstone_tools.owner.deploy import ram
from loadstone_tools.owner.deploy.bundle import sized


@dataclass(frozen=True)
class Fit:
    heap_bytes: int
    native_bytes: int
    system_free_bytes: int
    least_system_bytes: int
    store_slots: int  # how far ahead cars and batteries plan
    fix: str | None  # None if it fits

    def problem(self) -> Problem | None:
        allowed = (
            f"a board with more RAM: this one would have {_kb(max(0, self.system_free_bytes))} "
            f"free, and its network needs {_kb(self.least_system_bytes)}"
        )
        return Problem(("board",), allowed, self.fix) if self.fix else None

    def line(self) -> str:
        line = (
            f"RAM: it fits. Python's heap takes {_kb(self.heap_bytes)} and native code "
            f"{_kb(self.native_bytes)}, leaving the network about {_kb(self.system_free_bytes)}."
        )
        if self.store_slots < SLOTS:
            hours, usual = self.store_slots // SLOTS_AN_HOUR, SLOTS // SLOTS_AN_HOUR
            line += f" To fit, cars and batteries plan {hours} hours ahead instead of {usual}."
        return line


def fit(home: Home) -> Fit:
    chip = home.board.chip
    config, need = sized(home.board_config(), CHIPS[chip].arch, chip)
    least_bytes, free_bytes = need.least_system_bytes, need.system_free_bytes(chip)
    fix = None
    if free_bytes < least_bytes:
        fixes = []
        if need.system_free_bytes("esp32c3") >= least_bytes:
            fixes.append("use a board with an ESP32-C3 or S3")
        if need.tls and replace(need, tls=False).system_free_bytes(chip) >= least_bytes:
            fixes.append("do without TLS (mqtt.ca_file)")
        if config["prices"] and free_bytes >= ram.LEAST_SYSTEM_HEAP_BYTES:
            fixes.append("send prices over MQTT in place of [prices]")
        if len(config["devices"]) > 1:
            fixes.append("move a device to a board of its own")
        fix = "; or ".join([*fixes, "use a module and an image with PSRAM, and add psram = true"])
    slots = config.get("store_slots", SLOTS)
    return Fit(config["heap_bytes"], need.native_bytes, free_bytes, least_bytes, slots, fix)


def _kb(size_bytes: int) -> str:
    return f"{size_bytes / 1024:.1f} KB"
