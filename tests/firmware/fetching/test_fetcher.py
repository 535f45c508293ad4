"""A board's own fetching, under MicroPython, against stand-in services on loopback."""

import json
import time
from datetime import UTC, datetime
from email.utils import formatdate
from pathlib import Path
from types import SimpleNamespace

import pytest

from loadstone_tools.feeds import ReadOptions
from loadstone_tools.feeds.sources import SOURCES
from support.price_services import AREAS, STEPS_S, TARIFF, document, reply, stand_in
from support.toml_homes import BOILER, compiled

SCRIPT = (Path(__file__).parents[2] / "support/on_micropython/fetching_home.py").read_text()
NOON = int(datetime(2028, 2, 28, 12, tzinfo=UTC).timestamp())
HOUR_S = 3600
DAY_AND_A_HALF = reply("energy-charts", NOON, [50] * 144)


@pytest.fixture
def service():
    with stand_in() as plain:
        yield plain


@pytest.fixture
def fetch(micropython, tmp_path):
    """Each step ends with the next request. The first begins a minute after noon."""

    def run(service, *steps, source="energy-charts", more=""):
        table = f'[prices]\nsource = "{source}"\narea = "{AREAS[source]}"\nurl = "{service.url}"\n'
        (tmp_path / "config.json").write_text(json.dumps(compiled(table + more + BOILER)))
        first, *rest = steps or [{}]
        (tmp_path / "steps.json").write_text(json.dumps([{"at": NOON + 60} | first, *rest]))
        return [SimpleNamespace(**json.loads(line)) for line in micropython(SCRIPT).splitlines()]

    return run


@pytest.mark.parametrize("source", AREAS)
def test_a_board_asks_and_reads_each_service_as_publish_does(fetch, tmp_path, source):
    count = 36 * HOUR_S // STEPS_S[source]
    prices = [round((index * 7919 % 1000 - 200) / 7, 2) for index in range(count)]
    with stand_in(tmp_path) as secure, stand_in() as plain:
        (tmp_path / "ca.der").rename(tmp_path / "prices.der")
        secure.replies = plain.replies = [reply(source, NOON - HOUR_S, prices)]
        [board] = fetch(secure, source=source)
        host = SOURCES[source](ReadOptions(area=AREAS[source]), TARIFF, plain.url).fetch(NOON)
    repeat = host.step_s // 900
    assert board.prices == [round(p * 1e5) for p in host.price for _ in range(repeat)][4:]
    assert (board.problem, board.error, board.changed) == (None, None, True)
    [ours], [theirs] = secure.requests, plain.requests
    assert (ours.route, ours.query) == (theirs.route, theirs.query)
    assert ours.headers["Host"] == f"localhost:{secure.port}"


@pytest.mark.parametrize("certificate", [{"trusted": False}, {"name": "other.test"}, {"days": -1}])
def test_a_wrong_certificate_is_sent_nothing_and_reported(fetch, tmp_path, certificate):
    with stand_in(tmp_path, **certificate) as service:
        (tmp_path / "ca.der").rename(tmp_path / "prices.der")
        service.replies = [DAY_AND_A_HALF]
        [board] = fetch(service)
    assert (service.requests, board.prices) == ([], [])
    assert "localhost: its certificate is not trusted; deploy again" in board.problem


def raw(data, then_wait_s=0):
    def answer(request):
        request.wfile.write(data)
        time.sleep(then_wait_s)

    return answer


def trickle(request):
    request.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n[")
    for _ in range(100):
        request.wfile.write(b"1,")
        time.sleep(0.05)


def edited(**members):
    return json.dumps(json.loads(DAY_AND_A_HALF) | {"price": [70] * 144} | members)


OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
FAULTS = {
    "truncated": (edited()[:-1], "broke off"),
    "empty": (raw(b""), "broke off"),
    "last chunk too soon": (raw(CHUNKED + b"1\r\n{\r\n0\r\n\r\n"), "is not JSON"),
    "bad chunk": (raw(CHUNKED + b"-1\r\n{}"), "is not HTTP"),
    "no HTTP": (raw(b"\xff\xfe hello\n"), "is not HTTP"),
    "oversized": (edited(padding="x" * 100_000), "larger than 96 KB"),
    "endless head": (raw(OK + b"X: " + b"x" * 100_000), "larger than 96 KB"),
    "a portal's page": ("<html>" + "Log in " * 100, "is not JSON"),
    "too many prices": (reply("energy-charts", NOON, [70] * 401), "more than 400"),
    "unpaired": (edited(price=[70] * 143), "do not pair up"),
    "another unit": (edited(unit="EUR / kWh"), "another unit"),
    "absurd prices": (edited(price=[30_000] * 144), "beyond 20"),
    "words for prices": (edited(price=["dear"] * 144), "no number"),
    "odd times": (reply("energy-charts", NOON + 300, [70] * 144), "no quarter-hour"),
    "server error": ((503, "", {}), "HTTP 503"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_damaged_reply_changes_nothing_and_is_tried_again_soon(fetch, service, fault):
    answer, words = FAULTS[fault]
    service.replies = [DAY_AND_A_HALF, answer, edited()]
    _, failed, mended = fetch(service, {}, {"at": NOON + 2 * HOUR_S + 60}, {})
    assert words in failed.error and failed.problem is None
    assert failed.prices == [5000] * 136 and not failed.changed
    assert 15 <= mended.waited_s <= 17 and set(mended.prices) == {7000}


@pytest.mark.parametrize("stall", [raw(b"", 5), raw(OK + b'\r\n{"price":[1', 5), trickle])
def test_a_stall_ends_at_the_timeout_and_other_tasks_run_meanwhile(fetch, service, stall):
    service.replies = [stall]
    [board] = fetch(service, {"timeout_ms": 400})
    assert "no answer" in board.problem and not board.reached and board.turns > 2


def test_chunks_may_end_anywhere(fetch, service):
    body = DAY_AND_A_HALF.encode()
    pieces = [body[at : at + 27] for at in range(0, len(body), 27)]
    chunks = b"".join(b"%X;x=y\r\n%s\r\n" % (len(piece), piece) for piece in pieces)
    service.replies = [raw(CHUNKED + chunks + b"0\r\n\r\n")]
    assert fetch(service)[0].prices == [5000] * 144


@pytest.mark.parametrize(
    ("header", "wait_s"),
    [
        (None, 600),
        ("5000", 5000),
        ("9" * 30, 6 * HOUR_S),
        (formatdate(NOON + 4060, usegmt=True), 4000),
    ],
)
def test_a_rate_limit_is_obeyed(fetch, service, header, wait_s):
    service.replies = [(429, "", {"Retry-After": header} if header else {})]
    limited, again = fetch(service, {}, {})
    assert "HTTP 429" in limited.error
    assert wait_s - 4 <= again.waited_s <= wait_s * 1.1


def test_a_refusal_is_a_problem_at_once_and_no_redirect_is_followed(fetch, service):
    service.replies = [DAY_AND_A_HALF, (302, "", {"Location": service.url + "/elsewhere"})]
    _, refused = fetch(service, {}, {})
    assert refused.problem == "no prices from 127.0.0.1: HTTP 302; check [prices]"
    assert [request.route for request in service.requests] == ["/price"] * 2


def test_a_service_that_keeps_failing_is_asked_ever_less_and_becomes_a_problem(fetch, service):
    service.replies = [DAY_AND_A_HALF, (500, "", {})]
    _, *tries = fetch(service, *[{}] * 12)
    assert [bool(one.problem) for one in tries] == [False] * 5 + [True] * 6
    for index, one in enumerate(tries[1:]):
        assert one.waited_s >= min(15 << index, 1800)


@pytest.mark.parametrize("late", [(404, "", {}), reply("energy-charts", NOON, [None] * 96), "{}"])
def test_prices_that_are_not_published_yet_are_awaited(fetch, service, late):
    service.replies = [late]
    first, second = fetch(service, {}, {})
    assert first.waited_s < 4 and "none are published yet" in first.problem
    assert 1200 <= second.waited_s <= 1320


def test_it_asks_hourly_and_sooner_when_tomorrow_is_due_but_never_on_the_quarter(fetch, service):
    service.replies = [reply("energy-charts", NOON, [50] * 96)]
    _, *tries = fetch(service, *[{}] * 30)
    assert all(3600 <= one.waited_s <= 4200 for one in tries[:10])
    assert all(1200 <= one.waited_s <= 1550 for one in tries[15:])
    assert len({one.waited_s for one in tries[:10]}) > 3
    assert all(5 < one.at % 900 < 855 and not one.changed for one in tries)


def test_corrections_count_and_null_prices_erase_nothing(fetch, service):
    hourly = [[10, None, 30, 40, 50, None], [10, 21, None, 41]]
    service.replies = [reply("energy-charts", NOON, prices, HOUR_S) for prices in hourly]
    first, second = fetch(service, {}, {})
    assert first.prices[::4] == [1000, 1000, 3000, 4000, 5000]
    assert second.prices[-16::4] == [2100, 3000, 4100, 5000] and second.changed


def test_a_rate_converts_and_a_few_outliers_are_clipped(fetch, service):
    service.replies = [reply("energy-charts", NOON, [100, -0.5, 100, 4000])]
    assert fetch(service, more="rate = 11.2\n")[0].prices == [112_000, -560, 112_000, 2_000_000]


def test_octopus_pages_are_followed_and_only_direct_debit_counts(fetch, service):
    later = document("octopus", NOON + HOUR_S, [30, 40]) | {"next": "https://other.test/?page=2"}
    earlier = document("octopus", NOON, [10, 20])
    dearer = {"value_inc_vat": 99, "payment_method": "NON_DIRECT_DEBIT"}
    earlier["results"].append(earlier["results"][0] | dearer)
    service.replies = [json.dumps(later), json.dumps(earlier)]
    assert fetch(service, source="octopus")[0].prices[::2] == [10_000, 20_000, 30_000, 40_000]
    assert service.requests[1].query["page"] == "2"


def test_a_service_that_is_to_be_retired_says_so(fetch, service):
    service.replies = [edited(deprecated=True)]
    [board] = fetch(service)
    assert "will retire" in board.problem and board.prices == [7000] * 144


def test_nothing_is_fetched_until_a_signal_over_mqtt_has_run_out(fetch, service):
    service.replies = [DAY_AND_A_HALF]
    signal = {"start": NOON, "step_s": HOUR_S, "price": [0.9] * 5}
    [board] = fetch(service, {"signal": signal})
    assert 0 <= board.at - (NOON + 5 * HOUR_S) < 4 and board.prices == [5000] * 124


def test_a_signal_that_starts_later_keeps_its_slots(fetch, service):
    service.replies = [DAY_AND_A_HALF]
    signal = {"start": NOON + HOUR_S, "step_s": HOUR_S, "price": [0.9]}
    assert fetch(service, {"signal": signal})[0].prices == [5000] * 4 + [90_000] * 4
