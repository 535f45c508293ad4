"""The firmware's Controller under MicroPython, stepped over pipes. No broker is involved."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from loadstone.units import EPOCH_UNIX_S, UNSET
from loadstone_tools.simulator.sim.process import Process, firmware_process
from loadstone_tools.simulator.sim.wiring import Message

_FRAME_BYTES = 16384
_RECORD = struct.Struct("<Bii")
_LIVE, _RETAINED, _THERMOMETER, _CONNECTED, _TICK, _END = range(6)


@dataclass
class Reply:
    relays: list[tuple[int, bool]] = field(default_factory=list)  # the changes, by pin
    setpoints: list[Message] = field(default_factory=list)
    reports: list[Message] = field(default_factory=list)
    healthy: bool = True


class Board:
    """Queue inputs with `deliver`, `measure` and `connected`; `tick` then runs one step."""

    def __init__(self, process: Process) -> None:
        self.process = process
        self._frame = bytearray()

    def deliver(self, messages: Iterable[tuple[str, str | bytes]], retained: bool = False) -> None:
        for topic, text in messages:
            name, payload = topic.encode(), text if isinstance(text, bytes) else text.encode()
            kind = _RETAINED if retained else _LIVE
            self._add(_RECORD.pack(kind, len(name), len(payload)) + name + payload)

    def measure(self, thermometers: Mapping[int, int | None]) -> None:
        for pin, value_cc in thermometers.items():
            self._add(_RECORD.pack(_THERMOMETER, pin, UNSET if value_cc is None else value_cc))

    def connected(self) -> None:
        self._add(_RECORD.pack(_CONNECTED, 0, 0))

    def tick(
        self, uptime_s: int, unix_s: int | None, *, setpoints: bool = True, reports: bool = False
    ) -> Reply:
        """Tick, plan to the end, and collect. `unix_s` is None while the time is unconfirmed."""
        self._add(_RECORD.pack(_TICK, uptime_s, UNSET if unix_s is None else unix_s - EPOCH_UNIX_S))
        self._add(_RECORD.pack(_END, setpoints, reports))
        self._flush()
        reply = Reply()
        while True:
            line = self.process.read_line()
            match line.split(" ", 2):
                case ["done", healthy]:
                    reply.healthy = healthy == "1"
                    return reply
                case ["relay", pin, closed]:
                    reply.relays.append((int(pin), closed == "1"))
                case ["setpoint" | "report" as kind, length, topic]:
                    message = (topic, self.process.stdout.read(int(length)).decode())
                    (reply.setpoints if kind == "setpoint" else reply.reports).append(message)
                case _:
                    self.process.remember(line)

    def _add(self, record: bytes) -> None:
        if len(record) > _FRAME_BYTES:
            raise ValueError(f"a message of {len(record)} bytes does not fit the board's buffer")
        if len(self._frame) + len(record) > _FRAME_BYTES:
            self._flush()
        self._frame += record

    def _flush(self) -> None:
        self.process.send(struct.pack("<i", len(self._frame)) + self._frame)
        self._frame.clear()


@contextmanager
def lockstep_board(
    config: dict[str, Any], *, heap: str | None = None, store: Path | None = None
) -> Iterator[Board]:
    """A freshly booted board. Its state is saved at `store`, if given, for the next one."""
    arguments = [str(store.resolve())] if store else []
    with firmware_process(
        config, "lockstep", compiled=bool(heap), heap=heap, arguments=arguments
    ) as process:
        yield Board(process)
