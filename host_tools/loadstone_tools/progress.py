"""How far long work has come, and how long it will still take, on standard error."""

import sys
import time
from collections.abc import Callable

_SETTLING_S = 2  # before this, start-up would skew the estimate


def time_left(share: float, elapsed_s: float) -> str:
    """Such as `, about 3 min left`; nothing while it is too early to say."""
    if elapsed_s < _SETTLING_S or not 0 < share < 1:
        return ""
    left_s = elapsed_s * (1 - share) / share
    amount = f"{left_s:.0f} s" if left_s < 90 else f"{left_s / 60:.0f} min"
    return f", about {amount} left"


def show_progress(last_words: str = "") -> Callable[[float], None]:
    """Counts up in place on a terminal, and in tenths otherwise."""
    started_s, shown = time.monotonic(), 0

    def show(share: float) -> None:
        nonlocal shown
        percent = int(share * 100)
        text = f"{percent}%{time_left(share, time.monotonic() - started_s)}"
        if share >= 1:
            text += f" {last_words}"
        if sys.stderr.isatty():
            print(f"\r{text:<30}", end="\n" if share >= 1 else "", file=sys.stderr, flush=True)
        elif percent // 10 > shown // 10:
            print(text.strip(), end="\n" if share >= 1 else "; ", file=sys.stderr, flush=True)
        shown = percent

    return show
