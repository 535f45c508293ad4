"""When to ask a service again, after an answer and after each kind of failure."""

import math
import time
from collections.abc import Callable

from loadstone.fetching import pace
from loadstone_tools.errors import UserError
from loadstone_tools.feeds.problems import NotPublished, utc_text
from loadstone_tools.feeds.web import Refused, Unavailable

_ONCE_RETRIES_S = (2, 6)
_ONCE_PATIENCE_S = 60


class Poller:
    """Keeps boards supplied from one service. `log` takes a line for the user."""

    def __init__(self, log: Callable[[str], None]) -> None:
        self._log = log
        self._has_worked = False
        self._failures = 0
        self._paid_until_s = 0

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
            problem, wait_s = error, pace.AWAIT_S
        except UserError as error:
            # A refusal at the start is a wrong setting. Later it is more likely to pass.
            if isinstance(error, Refused) and not self._has_worked:
                raise
            problem = error
            wait_s = pace.retry_s(self._failures)
            self._failures += 1

        if isinstance(problem, Unavailable):
            wait_s = max(wait_s, problem.wait_s)
        self._paid_until_s, pause_s = pace.paced(self._paid_until_s, int(now_s), math.ceil(wait_s))
        if problem:
            self._log(f"{str(problem).rstrip('.')}; trying again at {utc_text(now_s + pause_s)}")
        return pause_s


def poll_forever(pollers: list[Poller]) -> None:
    due_s = dict.fromkeys(pollers, 0.0)
    while True:
        poller = min(due_s, key=due_s.__getitem__)
        time.sleep(max(0, due_s[poller] - time.monotonic()))
        due_s[poller] = poller.poll(time.time()) + time.monotonic()
