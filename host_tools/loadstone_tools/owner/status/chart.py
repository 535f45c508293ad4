"""Prices and plans as rows of bars on one time axis."""

import math
from collections.abc import Iterator
from datetime import datetime, tzinfo
from statistics import fmean

from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from loadstone_tools.owner.status.snapshot import Prices, Snapshot, Timeline
from loadstone_tools.owner.status.text import kilowatts, plain

_SLOT_S = 900
_PRICE_ROWS = 4
_BARS = " ▁▂▃▄▅▆▇█"
_ASCII_BARS = " ..::++##"
_SCALE_WIDTH = 8


class Chart:
    """Fits the whole horizon to the terminal: a column is the mean of one or more slots."""

    def __init__(self, snapshot: Snapshot, zone: tzinfo | None, currency: str) -> None:
        self._snapshot, self._zone, self._currency = snapshot, zone, currency

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        prices, plans = self._snapshot.prices, self._snapshot.plans
        lines: list[tuple[Timeline, list[int]]] = [(plan, plan.power_w) for plan in plans.values()]
        lines += [(prices, prices.price)] if prices else []
        spans = [(line.start, line.start + line.step_s * len(values)) for line, values in lines]
        # The newest start is the controller's present, whatever this computer's clock says.
        start = max((first for first, _ in spans), default=0)
        slots = (max((end for _, end in spans), default=0) - start) // _SLOT_S
        if slots <= 0:
            yield Text("No plan yet.", "dim")
            return
        label_width = min(12, max(map(len, ["price", *plans])))
        room = max(1, options.max_width - label_width - _SCALE_WIDTH - 2)
        group = math.ceil(slots / room)
        times = range(start, start + slots * _SLOT_S, group * _SLOT_S)
        bars = _ASCII_BARS if options.ascii_only else _BARS

        grid = Table.grid(padding=(0, 1))
        grid.add_column(max_width=label_width, no_wrap=True, style="bold")
        grid.add_column(width=_SCALE_WIDTH, no_wrap=True, justify="right", style="dim")
        grid.add_column(no_wrap=True)
        for row in _price_rows(prices, times, bars) if prices else ():
            grid.add_row(*row)
        for name, plan in sorted(plans.items()):
            for sign, style in ((1, "cyan"), (-1, "magenta")):
                # The two directions have a row each, so that they do not cancel in a column.
                power_w = [max(0, sign * each) for each in plan.power_w]
                peak_w = max(power_w, default=0)
                if sign > 0 or peak_w:
                    text = "".join(
                        bars[math.ceil(8 * mean / peak_w)] if mean else "." if mean == 0 else " "
                        for mean in _means(plan, power_w, times)
                    )
                    drawn = Text(text, style)
                    drawn.highlight_regex(r"\.+", "dim default")
                    grid.add_row(plain(name if sign > 0 else ""), kilowatts(sign * peak_w), drawn)
        grid.add_row("", self._local(start).strftime("%a"), self._axis(times))
        yield grid

        unit = f"in {self._currency}/kWh" if self._currency else "per kWh"
        note = f"{group * 15} min a column, times in {self._local(start):%Z}. Prices {unit}"
        if prices and prices.estimated_from:
            note += f", estimated from {self._local(prices.estimated_from):%a %H:%M}"
        yield Text(f"{note}.", "dim")

    def _local(self, unix_s: int) -> datetime:
        return datetime.fromtimestamp(unix_s, self._zone).astimezone(self._zone)

    def _axis(self, times: range) -> Text:
        every_h = next((hours for hours in (3, 6, 12) if hours * 3600 >= 7 * times.step), 24)
        axis = ""
        for column, time in enumerate(times):
            for moment in map(self._local, range(time, time + times.step, _SLOT_S)):
                label = f"|{moment:%H:%M}" if moment.hour else f"|{moment:%a}"
                due = moment.minute == 0 and moment.hour % every_h == 0
                if due and len(axis) <= column <= len(times) - len(label):
                    axis = axis.ljust(column) + label
        return Text(axis, "dim")


def _means(line: Timeline, values: list[int], times: range) -> list[float | None]:
    means = []
    for time in times:
        moments = range(time, time + times.step, _SLOT_S)
        indexes = [(moment - line.start) // line.step_s for moment in moments]
        known = [values[index] for index in indexes if 0 <= index < len(values)]
        means.append(fmean(known) if known else None)
    return means


def _price_rows(prices: Prices, times: range, bars: str) -> Iterator[tuple[str, str, Text]]:
    means = _means(prices, prices.price, times)
    known = [mean for mean in means if mean is not None]
    lowest, highest = min(known, default=0), max(known, default=0)
    scale = {_PRICE_ROWS - 1: highest, 0: lowest} if known else {}
    for row in reversed(range(_PRICE_ROWS)):
        drawn = Text()
        for time, mean in zip(times, means, strict=True):
            if mean is None:
                drawn.append(" ")
                continue
            share = (mean - lowest) / (highest - lowest) if highest > lowest else 0.5
            eighths = 1 + round(share * (8 * _PRICE_ROWS - 1)) - 8 * row
            style = "green" if share < 1 / 3 else "yellow" if share < 2 / 3 else "red"
            if prices.estimated_from and time >= prices.estimated_from:
                style = "bright_black"
            drawn.append(bars[max(0, min(8, eighths))], style)
        label = "price" if row == _PRICE_ROWS - 1 else ""
        yield label, f"{scale[row] / 100000:.3f}" if row in scale else "", drawn
