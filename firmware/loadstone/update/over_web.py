"""Updates through the page's port, in a home without a broker. The key alone guards them."""

import asyncio

from loadstone._viper import const
from loadstone.net.http_server import OK, UNAVAILABLE, HttpServer, refuse
from loadstone.net.link import sleep_ms
from loadstone.update import messages

if False:  # typing only
    from loadstone.configuration import WebSettings
    from loadstone.net.http_request import Request
    from loadstone.net.http_server import Reply
    from loadstone.update.program import Updater

RESOURCE = "update/request"
# No page of another site can send this type without leave, which it never gets.
CONTENT_TYPE = "application/x-loadstone-update"
_POLL_MS = const(100)
_ONLINE_S = const(60)  # after a request


def is_update(request: "Request") -> bool:
    has_type = request.headers.get("content-type") == CONTENT_TYPE
    return has_type and request.resource == RESOURCE and len(request.body) >= messages.HEAD_BYTES


def update_reply(message: bytes) -> "Reply":
    return OK, "Content-Type: %s\r\n" % CONTENT_TYPE, message


class OverWeb:
    """Only a request shows that the board can be reached, so the deploy must go on asking."""

    trouble = "the deploying computer did not reach the board's page"

    def __init__(self, updater: "Updater", settings: "WebSettings") -> None:
        self._updater = updater
        self._server = HttpServer(settings, self, bytearray(256), messages.LONGEST_BYTES)
        self._online_until_s = 0
        self._replying = False

    @property
    def online(self) -> bool:
        return self._updater.clock.uptime_s() < self._online_until_s

    async def run(self) -> None:
        """Returns when the updater is to restart, and its last reply is out."""
        serving = None
        while self._replying or not self._updater.restart:
            if serving is None or serving.done():
                serving = asyncio.create_task(self._server.keep_serving())
            await sleep_ms(_POLL_MS)

    def respond(self, request: "Request") -> "Reply":
        updater = self._updater
        if not is_update(request):
            why = "safe mode: the controller keeps crashing" if updater.safe_mode else "updating"
            return refuse(UNAVAILABLE, why)
        self._replying = True
        self._online_until_s = updater.clock.uptime_s() + _ONLINE_S
        return update_reply(updater.answer(request.body))

    def after_reply(self) -> None:
        self._replying = False
