"""Reads a running board's serial console: the meter's figures, and all else that it prints."""

import re
import statistics
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager

import serial

from loadstone_tools.measuring.bench.traffic import Failed
from loadstone_tools.measuring.board_test.verdict import Figures
from loadstone_tools.owner.deploy.self_test import readable

_KEPT_LINES = 60
_FIGURES = re.compile(r"#(tick|plan|system) (\d+) (\d+)$")
_PYTHON_HEAP = re.compile(r"GC: total: (\d+), used: (\d+)")
_REST_OF_MEM_INFO = ("stack: ", " No. of 1-blocks", "mem: total")
_CRASHES = ("Traceback", "Guru Meditation", "abort()")


class Console:
    """Set `online` while the board is: the heaps and ticks count only then."""

    def __init__(self) -> None:
        self.lines: deque[str] = deque(maxlen=_KEPT_LINES)
        self.names = ""  # the build's table of them
        self.online = False
        self.fault: str | None = None
        self.uptime_s = self.online_s = 0
        self.plans_us: list[int] = []
        self.replans_us: list[int] = []  # those of the plans that answered new prices
        self._steps_us: list[int] = []
        self._ticks_us: list[int] = []
        self._system: list[tuple[int, int]] = []  # free, and the largest block
        self._python: list[tuple[int, int]] = []  # total, and live
        self._unfinished = b""

    def feed(self, data: bytes) -> None:
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        for line in lines:
            self._take(line.decode(errors="replace").rstrip())

    def _take(self, line: str) -> None:
        if found := _FIGURES.search(line):
            self._count(found[1], int(found[2]), int(found[3]))
        elif found := _PYTHON_HEAP.match(line):
            if self.online:
                self._python.append((int(found[1]), int(found[2])))
        elif line and not line.startswith(_REST_OF_MEM_INFO):
            # It goes to a terminal later.
            self.lines.append("".join(filter(str.isprintable, line)))
            if any(word in line for word in _CRASHES):
                self.fault = self.fault or "the firmware crashed"
            elif "emory" in line:
                self.fault = self.fault or f"the board printed: {self.lines[-1]}"

    def _count(self, kind: str, first: int, second: int) -> None:
        if kind == "plan":
            self.plans_us.append(first)
            self._steps_us.append(second)
        elif kind == "system":
            if self.online:
                self._system.append((first, second))
        else:
            if first < self.uptime_s:
                self.fault = self.fault or "the board restarted"
            elif self.online:
                self.online_s += first - self.uptime_s
                self._ticks_us.append(second)
            self.uptime_s = first

    def last_lines(self) -> list[str]:
        """With the real names in a traceback."""
        return readable("\n".join(self.lines), self.names.encode()).splitlines()

    def figures(self) -> Figures:
        return Figures(
            online_s=self.online_s,
            python_live_bytes=max((live for _, live in self._python), default=None),
            python_total_bytes=max((total for total, _ in self._python), default=None),
            system_free_bytes=min((free for free, _ in self._system), default=None),
            system_block_bytes=min((block for _, block in self._system), default=None),
            replan_us=_median(self.replans_us),
            longest_plan_us=max(self.plans_us, default=None),
            longest_step_us=max(self._steps_us, default=None),
            median_tick_us=_median(self._ticks_us),
        )


def _median(values: list[int]) -> int | None:
    return statistics.median_high(values) if values else None


class Cable:
    def __init__(self, link: serial.Serial, console: Console) -> None:
        self._link, self.console = link, console

    def read(self) -> None:
        """Pass on what has come, without waiting."""
        try:
            self.console.feed(self._link.read(1 << 16))
        except OSError as error:
            raise Failed(f"the serial port is gone: {error}") from None


@contextmanager
def listening(port: str, console: Console) -> Iterator[Cable]:
    try:
        link = serial.serial_for_url(port, baudrate=115200, timeout=0)
    except OSError as error:
        raise Failed(f"cannot open {port} again: {error}") from None
    with closing(link):
        yield Cable(link, console)
