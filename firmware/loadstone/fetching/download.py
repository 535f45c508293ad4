"""One bounded request to a price service, whose reply is parsed as it arrives.

Each step is a page of its own, so that little code is in the heap beside the parser.
"""

import gc
import socket

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.fetching import pace
from loadstone.fetching.json_stream import JsonStream
from loadstone.fetching.quotes import Quotes
from loadstone.home.localtime import DAYS_IN_4_YEARS, DAYS_IN_5_MONTHS, DAYS_TO_MARCH
from loadstone.messages.characters import NEW_LINE
from loadstone.messages.times import iso_8601
from loadstone.net import link
from loadstone.units import DAY_S, EPOCH_UNIX_S, HOUR_S

if False:  # typing only
    from collections.abc import Callable

    from loadstone.configuration import PricesSettings
    from loadstone.net.link import Stream

TIMEOUT_MS = 30000
# With its head. Elering sends all of its four areas, in about 35 KB.
_MOST_BYTES = const(96 * 1024)
_POLL_MS = const(20)
# Of a line in the head. No header that counts here is longer.
_KEPT_BYTES = const(64)
_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"


class HttpError(ValueError):
    """Its arguments: words, the status, and how many seconds the service asked us to stay away."""


@seldom
class _Exchange:
    """OSError stands for a connection that fails, and ValueError for a reply that is damaged."""

    def __init__(self, stream: "Stream") -> None:
        self._stream = stream
        self._since_ms = link.ticks_ms()
        self._read_bytes = 0

    async def _move(self, move: "Callable[[memoryview], int | None]", view: memoryview) -> int:
        while link.ticks_diff(link.ticks_ms(), self._since_ms) < TIMEOUT_MS:
            count = move(view)
            if count == 0:
                raise OSError("the reply broke off")
            if count:
                return count
            await link.sleep_ms(_POLL_MS)
        raise OSError("no answer within 30 s")

    async def send_request(self, request: str) -> None:
        view = memoryview(request.encode())
        try:
            while view:
                view = view[await self._move(self._stream.write, view) :]
        except ValueError as error:
            # That is how a handshake says that verification failed.
            raise OSError("X509 " + str(error))

    async def _read(self, space: memoryview) -> int:
        count = await self._move(self._stream.readinto, space)
        self._read_bytes += count
        if self._read_bytes > _MOST_BYTES:
            raise ValueError("is larger than 96 KB")
        if self._read_bytes // _KEPT_BYTES != (self._read_bytes - count) // _KEPT_BYTES:
            await link.sleep_ms(0)
        return count

    async def next_line(self) -> str:
        """In lower case. A byte at a time, so that nothing is read beyond it."""
        byte = memoryview(bytearray(1))
        line = ""
        while await self._read(byte) and byte[0] != NEW_LINE:
            if len(line) < _KEPT_BYTES and byte[0] < 128:
                line += chr(byte[0])
        return line.strip().lower()

    async def body(self, document: JsonStream, chunked: bool) -> None:
        """JSON shows where it ends, so a reply that is cut short is never taken for a whole one."""
        left = 0 if chunked else _MOST_BYTES
        while not document.is_whole:
            if left <= 0:
                size = (await self.next_line() or await self.next_line()).partition(";")[0].strip()
                if not size or size.strip("0123456789abcdef"):
                    raise ValueError("is not HTTP")
                left = min(int(size, 16), _MOST_BYTES)
                if not left:
                    raise ValueError("is not JSON")
            count = await self._read(document.space()[:left])
            left -= count
            document.take(count)


@seldom
async def _head(exchange: _Exchange, now_s: int) -> bool:
    """Whether the body comes in chunks."""
    words = (await exchange.next_line()).split()
    if len(words) < 2 or not (words[0].startswith("http/1.") and words[1].isdigit()):
        raise ValueError("is not HTTP")
    status = int(words[1])
    asked_s = pace.USUAL_BAN_S if status == 429 else 0
    chunked = False
    while line := await exchange.next_line():
        name, _, value = line.partition(":")
        if name == "transfer-encoding":
            chunked = "chunked" in value
        elif name == "retry-after":
            asked_s = _asked_s(value.strip(), now_s, asked_s)
    if status // 100 != 2:
        raise HttpError("HTTP %d" % status, status, max(0, min(asked_s, pace.LONGEST_BAN_S)))
    return chunked


def _asked_s(value: str, now_s: int, otherwise_s: int) -> int:
    """Retry-After holds seconds, or a date such as "sun, 06 nov 1994 08:49:37 gmt"."""
    if value.isdigit():
        return int(value)
    month = _MONTHS.find(value[8:11]) // 3 + 1
    until_s = iso_8601("%s-%02d-%sT%sZ" % (value[12:16], month, value[5:7], value[17:25]))
    return until_s - now_s if until_s > 0 else otherwise_s


def _spelled(time_s: int, spelling: str) -> str:
    """A whole hour, in Unix "s" or "ms", or in ISO 8601."""
    if spelling != "iso":
        return "%d%s" % (time_s + EPOCH_UNIX_S, "000" if spelling == "ms" else "")
    # Years counted from March put the leap day last.
    quarter_days = 4 * (time_s // DAY_S - DAYS_TO_MARCH) + 3
    year, day = 2024 + quarter_days // DAYS_IN_4_YEARS, quarter_days % DAYS_IN_4_YEARS // 4
    month = (5 * day + 2) // DAYS_IN_5_MONTHS
    day -= (DAYS_IN_5_MONTHS * month + 2) // 5
    date = year + (month > 9), (month + 2) % 12 + 1, day + 1, time_s % DAY_S // HOUR_S
    return "%d-%02d-%02dT%02d:00:00Z" % date


@seldom
def _target(settings: "PricesSettings", now_s: int) -> str:
    start_s = (now_s // HOUR_S - 1) * HOUR_S
    target = settings["target"].replace("{start}", _spelled(start_s, settings["times"]))
    end_s = start_s + pace.ASKED_HOURS * HOUR_S
    return target.replace("{end}", _spelled(end_s, settings["times"]))


@seldom
async def download(settings: "PricesSettings", now_s: int) -> Quotes:
    """Raises OSError, HttpError or ValueError. A redirect is not followed."""
    target = _target(settings, now_s)
    quotes = Quotes(settings)
    for page in range(1, pace.MOST_PAGES + 1):
        await _get(settings, target + ("&page=%d" % page if page > 1 else ""), now_s, quotes)
        if not quotes.more:
            return quotes
        quotes.next_page()
    raise ValueError("has more than 10 pages")


@seldom
async def _connect(sock: "socket.socket", settings: "PricesSettings") -> "Stream":
    await link.connect(sock, await link.resolve(settings["host"], settings["port"]))
    if not settings["ca_file"]:
        return sock  # type: ignore[return-value]
    from loadstone.net.tls import trusting, wrap

    return wrap(sock, settings["host"], trusting(settings["ca_file"]))


async def _get(settings: "PricesSettings", target: str, now_s: int, quotes: Quotes) -> None:
    sock = socket.socket()
    stream: Stream | None = None
    try:
        stream = await _connect(sock, settings)
        exchange = _Exchange(stream)
        await exchange.send_request("GET %s HTTP/1.1\r\n%s\r\n" % (target, settings["headers"]))
        chunked = await _head(exchange, now_s)
        await exchange.body(JsonStream(quotes.visit), chunked)
    finally:
        (stream or sock).close()
        # The roots stay in the system heap until their context is collected.
        stream = exchange = None  # type: ignore[assignment]
        gc.collect()
