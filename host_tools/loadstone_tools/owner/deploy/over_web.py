"""Carries update messages to the port of a board's page."""

import contextlib
import http.client
import re
import socket
import time
from collections.abc import Iterator
from http import HTTPStatus

from loadstone.update.messages import LONGEST_BYTES
from loadstone.update.over_web import CONTENT_TYPE, RESOURCE
from loadstone_tools.config import Home
from loadstone_tools.config.compiler import hostname
from loadstone_tools.errors import UserError

# A board that restarts refuses connections at once.
_PAUSE_S = 0.5


class OverWeb:
    """A `Route` of network.py."""

    advice = "Check that its page opens from this computer, or give its address with --host"

    def __init__(self, host: str, port: int, home_id: str) -> None:
        self.home_id = home_id
        self._host, self._port = host, port
        self._address: str | None = None  # Looking up a .local name can take seconds.

    def __str__(self) -> str:
        return f"http://{self._host}:{self._port}"

    def exchange(self, request: bytes, wait_s: float) -> Iterator[bytes]:
        try:
            yield self._post(request, wait_s)
        except (OSError, UnicodeError, http.client.HTTPException):
            self._address = None
            time.sleep(min(wait_s, _PAUSE_S))

    def _post(self, request: bytes, wait_s: float) -> bytes:
        self._address = self._address or socket.gethostbyname(self._host)
        connection = http.client.HTTPConnection(self._address, self._port, timeout=wait_s)
        with contextlib.closing(connection):
            connection.request("POST", "/" + RESOURCE, request, {"Content-Type": CONTENT_TYPE})
            with connection.getresponse() as reply:
                if reply.status != HTTPStatus.OK:
                    raise http.client.HTTPException(reply.status)
                return reply.read(LONGEST_BYTES)


def web_routes(home: Home, address: str | None, old_id: str | None) -> list[OverWeb]:
    """Where the board is now, and where else the home's file may send it."""
    found = re.fullmatch(r"(?:http://)?([\w.-]+)(?::(\d{1,5}))?/?", address or "")
    if address is not None and not (found and 0 < int(found[2] or 1) <= 65_535):
        raise UserError(f"--host {address!r} must be a name or address, with or without :PORT")
    host, old_port = found.groups() if found else (None, None)
    home_id, web = home.settings.id, home.settings.web
    port = web.port if web else http.client.HTTP_PORT
    places = [
        (host or f"{hostname(name)}.local", int(its_port), name)
        for name, its_port in ((old_id or home_id, old_port or port), (home_id, port))
    ]
    return [OverWeb(*place) for place in dict.fromkeys(places)]
