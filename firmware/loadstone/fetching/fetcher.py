"""Keeps the controller's signal supplied from a price service, where MQTT does not."""

import sys
from random import getrandbits

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.fetching import pace
from loadstone.fetching.download import HttpError, download
from loadstone.fetching.quotes import by_slot
from loadstone.net.link import sleep_ms
from loadstone.units import SLOT_S, SLOTS, UNSET

if False:  # typing only
    from loadstone.configuration import PricesSettings
    from loadstone.control.controller import Controller
    from loadstone.units import Integers

_POLL_MS = const(250)
# After a power cut, a whole region's boards start at once. Most still have their prices.
_FIRST_WITHIN_S = const(300)
_URGENT_WITHIN_S = const(4)
# A handshake cannot be interrupted, and plans switch relays on the quarter-hour.
_CLEAR_BEFORE_S = const(45)
_CLEAR_AFTER_S = const(5)
# While there are prices, a failure that may pass is no problem until it has come this often.
_LASTING_FAILURES = const(6)


class Fetcher:
    def __init__(self, settings: "PricesSettings", controller: "Controller") -> None:
        self._settings = settings
        self._controller = controller
        self._due_s: int | None = None  # an uptime
        self._paid_until_s = self._failures = 0
        self.reached = True  # the network carried the last request

    async def run(self) -> None:
        while True:
            if self.is_due():
                try:
                    await self.fetch()
                except MemoryError:
                    self._controller.price_problem = "out of memory while fetching prices"
            await sleep_ms(_POLL_MS)

    def is_due(self) -> bool:
        now, signal = self._controller.now, self._controller.signal
        if now.time_s is None:
            return False
        if signal.sent_from <= now.slot < signal.sent_until:
            self._controller.price_problem = None
            return False
        urgent = signal.price[0] == UNSET
        if self._due_s is None:
            within_s = _URGENT_WITHIN_S if urgent else _FIRST_WITHIN_S
            self._due_s = now.uptime_s + within_s * getrandbits(8) // 256
        if now.uptime_s < self._due_s:
            return False
        if not (urgent or _CLEAR_BEFORE_S < now.left_s < SLOT_S - _CLEAR_AFTER_S):
            self._due_s = now.uptime_s + _CLEAR_BEFORE_S + getrandbits(6)
            return False
        # Until the outcome is known, which it never is if the code for it cannot be loaded.
        self._due_s = now.uptime_s + pace.retry_s(self._failures)
        return True

    async def fetch(self) -> None:
        controller = self._controller
        try:
            quotes = await download(self._settings, controller.now.time_s or 0)
            prices = by_slot(quotes, controller.now.slot, self._settings["rate_ppm"])
            self._adopt(prices, quotes.deprecated)
        except Exception as error:
            self._fail(error)

    @seldom
    def _adopt(self, prices: "Integers", deprecated: bool) -> None:
        """A slot that the reply lacks keeps its price, or inside the reply takes the one before."""
        controller = self._controller
        signal, slot = controller.signal, controller.now.slot
        signal.advance(slot)
        end = SLOTS
        while end and prices[end - 1] == UNSET:
            end -= 1
        if not end:
            raise HttpError("", 0, 0)
        sure_until = end
        if slot < signal.sent_until:
            end = min(end, signal.sent_from - slot)
        changed, before = False, UNSET
        for at in range(end):
            price = prices[at]
            if price == UNSET:
                if before != UNSET:
                    sure_until = min(sure_until, at)
                price = before if signal.price[at] == UNSET else signal.price[at]
            changed = changed or price != signal.price[at]
            signal.price[at] = before = price
        if changed:
            controller.status.replan(True)
            controller.replanning.renew = True
        self._failures, self.reached = 0, True
        controller.price_problem = None
        if deprecated:
            controller.price_problem = self._settings["host"] + " will retire this service"
        self._wait(pace.until_news_s(sure_until * SLOT_S - self._settings["due_within_s"]))

    @seldom
    def _fail(self, error: Exception) -> None:
        controller = self._controller
        wait_s, lasting = pace.retry_s(self._failures), False
        self._failures += 1
        self.reached = not isinstance(error, OSError)
        if isinstance(error, HttpError):
            text, status, asked_s = error.args
            wait_s = max(wait_s, asked_s)
            if status in (0, self._settings["unpublished_status"]):
                text, wait_s = "none are published yet", pace.AWAIT_S
            else:
                lasting = not pace.may_pass(status)
                text += "; check [prices]" if lasting else ""
        elif "X509" in str(error) and "ALLOC" not in str(error):
            text, lasting = "its certificate is not trusted; deploy again for new roots", True
        elif isinstance(error, ValueError):
            text = "the reply %s" % error
        else:
            text = "%s: %s" % (type(error).__name__, error)
        self._wait(wait_s)
        text = "no prices from %s: %s" % (self._settings["host"], text)
        print(text, file=sys.stderr)
        controller.report_error(text)
        lasting = lasting or self._failures >= _LASTING_FAILURES
        if lasting or controller.signal.price[0] == UNSET:
            controller.price_problem = text

    def _wait(self, wait_s: int) -> None:
        uptime_s = self._controller.now.uptime_s
        self._paid_until_s, pause_s = pace.paced(self._paid_until_s, uptime_s, wait_s)
        self._due_s = uptime_s + pause_s
