"""Who may see the page and give commands: the password, its guesses, and other sites' pages."""

import hashlib
from binascii import a2b_base64

from loadstone._viper import const
from loadstone.net.http_server import TOO_MANY, refuse

if False:  # typing only
    from loadstone.net.http_request import Request
    from loadstone.net.http_server import Reply

_UNAUTHORIZED = const(401)
_FORBIDDEN = const(403)
# Guesses earn credit at one a minute, up to ten.
_GUESS_COST_S = const(60)
_GUESS_CREDIT_S = const(9 * 60)
_KNOWN_SENDERS = const(4)
# No stranger can have a name that ends so, and point it at the board.
_HOME_DOMAINS = ".local .lan .home .home.arpa .internal .localdomain .fritz.box"


class Access:
    """Addresses that have logged in share guesses of their own, so no stranger locks them out."""

    def __init__(self, password: str) -> None:
        self._password_hash = hashlib.sha256(password.encode()).digest()
        self._known_senders: list[object] = []
        self._next_guess_s = [-_GUESS_CREDIT_S] * 2  # for strangers, and for those

    def objection(self, request: "Request", uptime_s: int) -> "Reply | None":
        if not _is_home_name(request.headers.get("host", "")):
            return refuse(_FORBIDDEN, "use the board's .local name or its address")
        if request.verb != "GET" and _is_from_elsewhere(request.headers):
            return refuse(_FORBIDDEN, "commands from other sites' pages are refused")
        if login := request.headers.get("authorization"):
            known = request.sender in self._known_senders
            next_s = self._next_guess_s[known]
            # The right password waits too, or the refusal would tell it from a wrong one.
            if uptime_s < next_s:
                wait_s = next_s - uptime_s
                why = "too many wrong passwords: wait %d s" % wait_s
                return refuse(TOO_MANY, why, "Retry-After: %d\r\n" % wait_s)
            # Comparing hashes takes no longer for a better guess.
            password = _password_in(login)
            if password and hashlib.sha256(password).digest() == self._password_hash:
                if not known:
                    self._known_senders = [request.sender] + self._known_senders[
                        : _KNOWN_SENDERS - 1
                    ]
                return None
            self._next_guess_s[known] = max(next_s, uptime_s - _GUESS_CREDIT_S) + _GUESS_COST_S
        challenge = 'WWW-Authenticate: Basic realm="Loadstone", charset="UTF-8"\r\n'
        return refuse(_UNAUTHORIZED, "give the password of [web], with any user name", challenge)


def _password_in(login: str) -> bytes:
    if not login.lower().startswith("basic "):
        return b""
    try:
        return a2b_base64(login[6:]).partition(b":")[2]
    except ValueError:
        return b""


def _is_home_name(host: str) -> bool:
    name = host.split(":")[0].lower().rstrip(".")
    for domain in _HOME_DOMAINS.split():
        if name.endswith(domain):
            return True
    return "." not in name or name.replace(".", "").isdigit()


def _is_from_elsewhere(headers: "dict[str, str]") -> bool:
    """A browser names the page behind each command. A program such as curl names none."""
    own = "http://%s/" % headers.get("host", "")
    page = headers.get("origin") or headers.get("referer") or own
    site = headers.get("sec-fetch-site", "none")
    return not (page + "/").lower().startswith(own.lower()) or site not in ("none", "same-origin")
