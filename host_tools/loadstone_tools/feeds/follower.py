"""Keeps fetching from a source: when to ask again, and which replies are news."""

import random
import time
from collections.abc import Callable
from dataclasses import replace

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.outbox import for_board
from loadstone_tools.feeds.problems import NotPublished, utc_text
from loadstone_tools.feeds.series import PriceSeries
from loadstone_tools.feeds.sources import Source
from loadstone_tools.feeds.web import Refused, Unavailable

_RECHECK_S = 3600
_AWAIT_S = 1200
_FIRST_RETRY_S = 15
_LONGEST_RETRY_S = 1800
# A burst of 10, then one in 1000 s: under the 100 requests a day that aWATTar allows.
_BURST = 10
_SUSTAINED_S = 1000
_ONCE_RETRIES_S = (2, 6)
_ONCE_PATIENCE_S = 60


def fetch_current(source: Source, now_s: float) -> PriceSeries:
    series = source.fetch(now_s)
    if series.end <= now_s:
        raise NotPublished(f"the latest end at {utc_text(series.end)}")
    return for_board(series, now_s)


def fetch_once(
    source: Source, log: Callable[[str], None], sleep: Callable[[float], None] = time.sleep
) -> PriceSeries:
    """Fetch with a few quick retries, for a caller that has its own schedule."""
    for wait_s in _ONCE_RETRIES_S:
        try:
            return fetch_current(source, time.time())
        except Unavailable as error:
            if error.wait_s > _ONCE_PATIENCE_S:
                raise Unavailable(f"{error}; try again in {error.wait_s / 60:.0f} min") from None
            log(f"{error}; trying again")
            sleep(max(wait_s, error.wait_s))
    return fetch_current(source, time.time())


class Follower:
    """`send` publishes a series, and may raise UserError; `log` takes a line for the user."""

    def __init__(
        self, source: Source, send: Callable[[PriceSeries], None], log: Callable[[str], None]
    ) -> None:
        self._source = source
        self._send = send
        self._log = log
        self._sent: PriceSeries | None = None
        self._failures = 0
        self._paid_until_s = 0.0

    def poll(self, now_s: float) -> float:
        """Fetch, send any news, and return the seconds until the next poll."""
        problem: UserError | None = None
        try:
            wait_s = self._update(now_s)
            self._failures = 0
        except NotPublished as error:
            problem, wait_s = error, _AWAIT_S
        except UserError as error:
            # A refusal at the start is a wrong setting. Later it is more likely to pass.
            if self._sent is None and isinstance(error, Refused):
                raise
            problem = error
            wait_s = min(_FIRST_RETRY_S << self._failures, _LONGEST_RETRY_S)
            self._failures += 1

        self._paid_until_s = min(
            max(self._paid_until_s, now_s) + _SUSTAINED_S, now_s + _BURST * _SUSTAINED_S
        )
        allowed_in_s = self._paid_until_s - now_s - (_BURST - 1) * _SUSTAINED_S
        asked_s = problem.wait_s if isinstance(problem, Unavailable) else 0
        # The jitter keeps many homes from asking in the same second.
        pause_s = max(wait_s, asked_s, allowed_in_s) * random.uniform(1, 1.1)
        if problem:
            self._log(f"{str(problem).rstrip('.')}; trying again at {utc_text(now_s + pause_s)}")
        return pause_s

    def _update(self, now_s: float) -> int:
        series = fetch_current(self._source, now_s)
        corrected = 0
        if self._sent:
            series, corrected = _merged(self._sent, series)
        if corrected:
            self._log(f"{corrected} price(s) were corrected")
        if self._sent is None or corrected or _extends(series, self._sent):
            self._send(series)
            self._sent = series
        due_in_s = series.end - int(now_s) - self._source.due_within_h * 3600
        return min(max(due_in_s, _AWAIT_S), _RECHECK_S)


def _extends(new: PriceSeries, old: PriceSeries) -> bool:
    return new.end > old.end or new.start < old.start


def _merged(old: PriceSeries, new: PriceSeries) -> tuple[PriceSeries, int]:
    """The new prices, then the old ones beyond them, and how many slots changed.

    A signal erases all that follows its start, so a reply that lacks tomorrow must not go as it is.
    """
    step_s = min(old.step_s, new.step_s)
    before, after = (
        {
            moment: series.price[(moment - series.start) // series.step_s]
            for moment in range(series.start, series.end, step_s)
        }
        for series in (old, new)
    )
    corrected = sum(before.get(moment, price) != price for moment, price in after.items())
    if not old.start <= new.end < old.end:
        return new, corrected
    prices = before | after
    kept = [prices[moment] for moment in range(new.start, old.end, step_s)]
    return replace(new, step_s=step_s, price=kept), corrected
