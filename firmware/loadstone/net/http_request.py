"""Reads one HTTP request as its bytes arrive, and keeps only what is needed of it."""

from loadstone._viper import const

_MOST_HEAD_BYTES = const(8192)
# Of one line, and of all that is kept. A header that nobody reads, such as a cookie, is skipped.
_KEPT_BYTES = const(512)
_REFERER_BYTES = const(100)  # Only its site counts.
_KEPT_HEADERS = "authorization content-length content-type host origin referer sec-fetch-site"
_PRINTABLE_FROM = const(32)
_PRINTABLE_TO = const(126)

BAD_REQUEST = const(400)
_LENGTH_REQUIRED = const(411)
_BODY_TOO_LARGE = const(413)
_HEAD_TOO_LARGE = const(431)


class Request:
    """It is `whole`, or has a `refusal` (a status and why), or needs more bytes."""

    def __init__(self, sender: object, most_body_bytes: int) -> None:
        self.sender = sender
        self.verb = self.resource = ""
        self.headers: dict[str, str] = {}
        self.body = self._unfinished = b""
        self.whole = False
        self.refusal: tuple[int, str] | None = None
        self.head_bytes = self._kept_bytes = 0
        self._most_body_bytes = most_body_bytes
        self._body_bytes = -1  # until the head has ended

    def take_bytes(self, piece: bytes) -> None:
        at = 0
        while at < len(piece) and self._body_bytes < 0 and not self.refusal:
            end = piece.find(b"\n", at) + 1 or len(piece)
            room = _KEPT_BYTES + 1 - len(self._unfinished)
            self._unfinished += piece[at : min(end, at + room)]
            self.head_bytes += end - at
            at = end
            if self.head_bytes > _MOST_HEAD_BYTES:
                self.refusal = _HEAD_TOO_LARGE, "the head is larger than 8 KB"
            elif piece[end - 1 : end] == b"\n":
                line, self._unfinished = self._unfinished, b""
                self.refusal = self._take_line(line)
        if self._body_bytes >= 0:
            self.body += piece[at : at + self._body_bytes - len(self.body)]
            self.whole = len(self.body) == self._body_bytes

    def _take_line(self, line: bytes) -> "tuple[int, str] | None":
        cut = len(line) > _KEPT_BYTES
        line = line.strip()
        if not self.verb:
            words = _ascii(line).split()
            if cut:
                return _HEAD_TOO_LARGE, "the address is too long"
            if len(words) != 3 or words[1][0] != "/" or not words[2].startswith("HTTP/1."):
                return BAD_REQUEST, "this is not HTTP/1"
            self.verb, self.resource = words[0], words[1][1:].split("?")[0]
            self._kept_bytes = len(self.verb) + len(self.resource)
            return None
        if not line:
            return self._end_head()
        colon = max(0, line.find(b":"))
        name = _ascii(line[:colon]).lower()
        if name == "transfer-encoding":
            return _LENGTH_REQUIRED, "a body needs a Content-Length"
        if name and " " not in name and " %s " % name in " %s " % _KEPT_HEADERS:
            if name == "referer":
                line, cut = line[:_REFERER_BYTES], False
            value = _ascii(line[colon + 1 :].strip())
            self._kept_bytes += len(value)
            if cut or self._kept_bytes > _KEPT_BYTES:
                return _HEAD_TOO_LARGE, name + " is too long"
            if name in self.headers or not value:
                return BAD_REQUEST, name + " is repeated or malformed"
            self.headers[name] = value
        return None

    def _end_head(self) -> "tuple[int, str] | None":
        length = self.headers.get("content-length", "0")
        if not length.isdigit():
            return BAD_REQUEST, "content-length is no number"
        if int(length) > self._most_body_bytes:
            return _BODY_TOO_LARGE, "the body is larger than %d bytes" % self._most_body_bytes
        self._body_bytes = int(length)
        return None


def _ascii(raw: bytes) -> str:
    """Empty unless all of it is printable."""
    return raw.decode() if raw and min(raw) >= _PRINTABLE_FROM and max(raw) <= _PRINTABLE_TO else ""
