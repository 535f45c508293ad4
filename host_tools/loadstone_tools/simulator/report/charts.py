"""Charts that stretch to any width: the lines are SVG, and all text is HTML around them."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from loadstone_tools.simulator.sim.data.span import Floats

_SIZE = 1000  # of the drawing, in both directions


@dataclass(frozen=True)
class Series:
    """Evenly spaced values. Not a number leaves a gap."""

    label: str
    values: Floats
    colour: str  # a class in the style sheet
    shape: Literal["area", "steps", "line"] = "line"


@dataclass(frozen=True)
class Mark:
    position_pct: float
    label: str
    major: bool = False


class Chart:
    def __init__(self, title: str, unit: str, series: list[Series], note: str = "") -> None:
        self.title, self.unit, self.series, self.note = title, unit, series, note
        values = np.concatenate([each.values for each in series])
        values = values[np.isfinite(values)]
        if not len(values) or any(each.shape == "area" for each in series):
            values = np.append(values, 0)
        step = _round_step(float(np.ptp(values)) or 1)
        first = math.floor(values.min() / step + 1e-6)
        last = max(math.ceil(values.max() / step - 1e-6), first + 1)
        self._low, self._high = first * step, last * step
        self.levels = [
            Mark(self._y(n * step) * 100 / _SIZE, f"{n * step:g}".replace("-", "−"), major=n == 0)
            for n in range(first, last + 1)
        ]

    def path(self, series: Series) -> str:
        width = _SIZE / len(series.values)
        ys = [self._y(value) for value in series.values.tolist()]
        if series.shape == "line":
            starts = [True, *map(math.isnan, ys)]
            return "".join(
                f"{'M' if starts[n] else 'L'}{n * width:.1f} {y:.0f}"
                for n, y in enumerate(ys)
                if not math.isnan(y)
            )
        changes = [n for n, y in enumerate(ys) if n and round(y) != round(ys[n - 1])]
        steps = "".join(f"H{n * width:.1f}V{ys[n]:.0f}" for n in changes) + f"H{_SIZE}"
        if series.shape == "steps":
            return f"M0 {ys[0]:.0f}{steps}"
        return f"M0 {self._y(0):.0f}V{ys[0]:.0f}{steps}V{self._y(0):.0f}Z"

    def _y(self, value: float) -> float:
        return (self._high - value) / (self._high - self._low) * _SIZE


def _round_step(extent: float) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that divides `extent` into about three."""
    scale = 10.0 ** math.floor(math.log10(extent / 3))
    return next(factor * scale for factor in (1, 2, 5, 10) if factor * scale * 3.01 >= extent)
