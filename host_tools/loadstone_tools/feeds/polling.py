"""When to ask a service again, after an answer and after each kind of failure."""

import random
import time
from collections.abc import Callable

from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import NotPublished, utc_text
from loadstone_tools.feeds.web import Refused, Unavailable

RECHECK_S = 3600
AWAIT_S = 1200
_FIRST_RETRY_S = 15
_LONGEST_RETRY_S = 1800
# A burst of 10, then one in 1000 s: under the 100 requests a day that aWATTar allows.
_BURST = 10
_SUSTAINED_S = 1000
_ONCE_RETRIES_S = (2, 6)
_ONCE_PATIENCE_S = 60


class Poller:
    """Keeps boards supplied from one service. `log` takes a line for the user."""

    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log
        self._has_worked = False
        self._failures = 0
        self._paid_until_s = 0.0

    def update(self, now_s: float) -> float:
        """Fetch, send any news, and return the seconds until more may come. Raises UserError."""
        raise NotImplementedError

    def once(self, sleep: Callable[[float], None] = time.sleep) -> None:
        """Update with a few quick retries, for a caller that has its own schedule."""
        for wait_s in _ONCE_RETRIES_S:
            try:
                self.update(time.time())
                return
            except Unavailable as error:
                if error.wait_s > _ONCE_PATIENCE_S:
                    later = f"try again in {error.wait_s / 60:.0f} min"
                    raise Unavailable(f"{error}; {later}") from None
                self._log(f"{error}; trying again")
                sleep(max(wait_s, error.wait_s))
        self.update(time.time())

    def poll(self, now_s: float) -> float:
        """Update, log a failure, and return the seconds until the next poll."""
        problem: UserError | None = None
        try:
            wait_s = self.update(now_s)
            self._has_worked = True
            self._failures = 0
        except NotPublished as error:
            problem, wait_s = error, AWAIT_S
        except UserError as error:
            # A refusal at the start is a wrong setting. Later it is more likely to pass.
            if isinstance(error, Refused) and not self._has_worked:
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


def poll_forever(pollers: list[Poller]) -> None:
    due_s = dict.fromkeys(pollers, 0.0)
    while True:
        poller = min(due_s, key=due_s.__getitem__)
        time.sleep(max(0, due_s[poller] - time.monotonic()))
        due_s[poller] = poller.poll(time.time()) + time.monotonic()
