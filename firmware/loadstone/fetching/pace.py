"""When to ask a service again. A board and `loadstone publish` both keep to this."""

from random import getrandbits

from loadstone._viper import const

RECHECK_S = const(3600)
AWAIT_S = const(1200)
# Asked for are the hour before this one, this one, and as many more as make this many.
ASKED_HOURS = const(51)
MOST_PAGES = const(10)
# ENTSO-E bans a busy token for about ten minutes, and does not say so in a header.
USUAL_BAN_S = const(600)
LONGEST_BAN_S = const(6 * 3600)
_FIRST_RETRY_S = const(15)
_LONGEST_RETRY_S = const(1800)
# A burst of 10, then one in 1000 s: under the 100 requests a day that aWATTar allows.
_BURST = const(10)
_SUSTAINED_S = const(1000)


def may_pass(status: int) -> bool:
    """Whether the same request may succeed later, after this HTTP status."""
    return status in (408, 428, 429) or status >= 500


def until_news_s(due_in_s: int) -> int:
    """The wait after a good reply, if the next day's prices are due in so long."""
    return min(max(due_in_s, AWAIT_S), RECHECK_S)


def retry_s(earlier_failures: int) -> int:
    return min(_FIRST_RETRY_S << min(earlier_failures, 16), _LONGEST_RETRY_S)


def paced(paid_until_s: int, now_s: int, wait_s: int) -> "tuple[int, int]":
    """Count a request. Returns the new `paid_until_s`, and the pause: `wait_s` or more."""
    paid_until_s = min(max(paid_until_s, now_s) + _SUSTAINED_S, now_s + _BURST * _SUSTAINED_S)
    pause_s = max(wait_s, paid_until_s - now_s - (_BURST - 1) * _SUSTAINED_S)
    # Up to a tenth more keeps many homes from asking in the same second.
    return paid_until_s, pause_s + pause_s * getrandbits(8) // 2560
