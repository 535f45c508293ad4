"""One bounded HTTP request, with failures sorted into those worth retrying and the rest."""

import json
import logging
import re
import time
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

import httpx

from loadstone.fetching.pace import LONGEST_BAN_S, USUAL_BAN_S, may_pass
from loadstone_tools.errors import UserError

MAX_REPLY_BYTES = 4_000_000

# httpx logs every URL, and ENTSO-E's token is part of one.
logging.getLogger("httpx").setLevel(logging.WARNING)


class Unavailable(UserError):
    """The service failed in a way that may pass. `wait_s` is how long it asked us to stay away."""

    def __init__(self, message: str, wait_s: float = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


class Refused(UserError):
    """The service will not take this request, however often it is sent."""

    def __init__(self, message: str, status: int = 0, body: bytes = b"") -> None:
        super().__init__(message)
        self.status = status
        self.body = body

    def with_detail(self) -> "Refused":
        """The same, quoting the end of the service's own explanation."""
        detail = " ".join(re.sub("<[^<>]*>", " ", self.body.decode(errors="replace")).split())
        return Refused(f"{self}: {detail[-200:]!r}" if detail else str(self))


def is_loopback(url: httpx.URL) -> bool:
    return url.host in ("127.0.0.1", "::1", "localhost")


def service_url(address: str, flag: str, gets_token: bool = False) -> httpx.URL:
    # The address is never repeated: someone may have put a token in it.
    try:
        url = httpx.URL(address)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or url.query or url.userinfo:
        raise UserError(f"{flag} must look like https://host or https://host/prefix")
    if gets_token and url.scheme == "http" and not is_loopback(url):
        raise UserError(f"{flag} must be https, since the token is sent to it")
    return url


def json_in(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise Unavailable("the reply is not JSON") from None


@dataclass(frozen=True)
class Web:
    """Requests to one service. Its token is struck from everything that comes back."""

    token: str = field(default="", repr=False)
    timeout_s: float = 30

    def request(self, method: str, url: httpx.URL, **details: Any) -> bytes:
        """The body of a successful reply. Redirects are not followed: they would get the token."""
        headers = {"User-Agent": f"Loadstone/{version('loadstone')}", **details.pop("headers", {})}
        try:
            with (
                httpx.Client(timeout=self.timeout_s, trust_env=not is_loopback(url)) as client,
                client.stream(method, url, headers=headers, **details) as reply,
            ):
                body = self._without_token(self._read(reply))
        except httpx.TimeoutException:
            raise Unavailable(f"{url.host} did not answer within {self.timeout_s:g} s") from None
        except httpx.HTTPError as error:
            cause = self._without_token(str(error).encode()).decode()
            raise Unavailable(f"cannot reach {url.host}: {cause!r}") from None

        if reply.is_success:
            return body
        status = reply.status_code
        message = f"{url.host} answered HTTP {status} {httpx.codes.get_reason_phrase(status)}"
        if may_pass(status):
            raise Unavailable(message, _retry_after_s(reply))
        raise Refused(message, status, body)

    def _read(self, reply: httpx.Response) -> bytes:
        # The client's time-out is for each read, so a trickle would never reach it.
        deadline = time.monotonic() + self.timeout_s
        body = bytearray()
        for chunk in reply.iter_bytes():
            body += chunk
            if len(body) > MAX_REPLY_BYTES:
                raise Unavailable(f"the reply is larger than {MAX_REPLY_BYTES // 10**6} MB")
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("too slow")
        return bytes(body)

    def _without_token(self, data: bytes) -> bytes:
        for spelling in (self.token, quote(self.token, safe="")) if self.token else ():
            data = data.replace(spelling.encode(), b"***")
        return data


def _retry_after_s(reply: httpx.Response) -> float:
    given = reply.headers.get("Retry-After", "").strip()
    try:
        asked_s = (
            int(given)
            if given.isdecimal()
            else parsedate_to_datetime(given).timestamp() - time.time()
        )
    except ValueError:
        return USUAL_BAN_S if reply.status_code == 429 else 0
    return min(max(asked_s, 0), LONGEST_BAN_S)
