"""Follows a price service: which replies are news, and what a poor reply must not erase."""

from collections.abc import Callable
from dataclasses import replace

from loadstone.fetching.pace import until_news_s
from loadstone.units import SLOT_S
from loadstone_tools.errors import UserError
from loadstone_tools.feeds import ReadOptions, parse_prices
from loadstone_tools.feeds.outbox import for_board
from loadstone_tools.feeds.polling import Poller
from loadstone_tools.feeds.problems import NotPublished, utc_text
from loadstone_tools.feeds.series import PriceSeries
from loadstone_tools.feeds.sources import Source

_BOARD_RESOLUTION = 0.00001


class Follower(Poller):
    """`send` publishes a series, and may raise UserError.

    `convert` puts a reply into the home's currency. `retained` is the signal that was there before.
    """

    def __init__(
        self,
        source: Source,
        send: Callable[[PriceSeries], None],
        log: Callable[[str], None],
        convert: Callable[[PriceSeries], PriceSeries] = lambda series: series,
        retained: bytes | None = None,
    ) -> None:
        super().__init__(log)
        self._source = source
        self._send = send
        self._convert = convert
        self._retained = retained
        self._sent: PriceSeries | None = None

    def update(self, now_s: float) -> float:
        series = self._source.fetch(now_s)
        if series.end <= now_s:
            raise NotPublished(f"the latest end at {utc_text(series.end)}")
        series = for_board(self._convert(series), now_s)
        corrected = 0
        if old := self._sent or _own_signal(self._retained, series):
            series, corrected = _merged(old, series)
        if corrected:
            self._log(f"{corrected} price(s) were corrected")
        if self._sent is None or corrected or _extends(series, self._sent):
            self._send(series)
        self._sent = series
        sure_until = min((at for at in series.guessed if at > now_s), default=series.end)
        due_in_s = sure_until - int(now_s) - self._source.due_within_h * 3600
        return until_news_s(due_in_s)


def _extends(new: PriceSeries, old: PriceSeries) -> bool:
    return new.end > old.end or new.start < old.start


def _by_moment(series: PriceSeries, step_s: int) -> dict[int, float]:
    return {
        moment: series.price[(moment - series.start) // series.step_s]
        for moment in range(series.start, series.end, step_s)
    }


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > _BOARD_RESOLUTION


def _own_signal(message: bytes | None, new: PriceSeries) -> PriceSeries | None:
    """The retained signal, if it mostly agrees with the reply: else it is from another source."""
    try:
        old = parse_prices(message or b"", ReadOptions())
    except UserError:
        return None
    before, after = _by_moment(old, SLOT_S), _by_moment(new, SLOT_S)
    shared = (before.keys() & after.keys()) - new.guessed
    agreeing = sum(not _differ(before[moment], after[moment]) for moment in shared)
    return old if 2 * agreeing > len(shared) else None


def _merged(old: PriceSeries, new: PriceSeries) -> tuple[PriceSeries, int]:
    """The new prices, with the old ones where those are lacking, and how many slots changed.

    A signal erases all that follows its start, so a reply that lacks tomorrow must not go as it is.
    """
    if old.end <= new.start or new.end < old.start:
        return new, 0
    aligned = (new.start - old.start) % min(old.step_s, new.step_s) == 0
    step_s = min(old.step_s, new.step_s) if aligned else SLOT_S
    before, after = _by_moment(old, step_s), _by_moment(new, step_s)
    now_guessed = new.guessed - old.guessed
    kept = {
        moment: price
        for moment, price in before.items()
        if moment >= new.end or (moment in after and moment in now_guessed)
    }
    prices = after | kept
    corrected = sum(_differ(before.get(moment, price), price) for moment, price in prices.items())
    if not kept:
        return new, corrected
    guessed = frozenset(
        quarter
        for moment in prices
        for quarter in range(moment, moment + step_s, SLOT_S)
        if quarter in (old if moment in kept else new).guessed
    )
    ordered = [prices[moment] for moment in sorted(prices)]
    return replace(new, step_s=step_s, price=ordered, guessed=guessed), corrected
