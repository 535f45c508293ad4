"""Fetching from a price service on loopback, and publishing through a real broker."""

import json
import signal
import subprocess
import sys
import time
from datetime import UTC, date, datetime, timedelta
from types import SimpleNamespace

import pytest

from loadstone_tools.errors import UserError
from loadstone_tools.feeds import NotPublished, PriceSeries, ReadOptions
from loadstone_tools.feeds.follower import Follower
from loadstone_tools.feeds.outbox import for_board, payload
from loadstone_tools.feeds.sources import SOURCES
from loadstone_tools.feeds.web import Refused, Unavailable
from loadstone_tools.mqtt.embedded import embedded_broker, free_port
from support import brokers
from support import price_files as files
from support.price_board import board_prices
from support.price_files import ORDINARY, per_kwh, slots_of

TOKEN = "s3cret+token/value"
TARIFF = "E-1R-AGILE-24-10-01-C"
TWO_DAYS = slots_of(ORDINARY, 2)
MIDNIGHT = TWO_DAYS[0][0].timestamp()
NOON = MIDNIGHT + 12 * 3600
TOPIC = "loadstone/attic/signal"


def current_slots():
    return slots_of(str(date.today() - timedelta(days=1)), 4)


@pytest.fixture
def server(web, monkeypatch):
    monkeypatch.setenv("LOADSTONE_ENTSOE_TOKEN", TOKEN)
    monkeypatch.setenv("LOADSTONE_TIBBER_TOKEN", TOKEN)

    def source(name, area="NL", timeout_s=60):
        return SOURCES[name](ReadOptions(area=area), TARIFF, web.url, timeout_s)

    web.source = source
    return web


START = int(NOON) - 3600
END = START + 51 * 3600


@pytest.mark.parametrize(
    ("name", "area", "write", "route", "query"),
    [
        (
            "energy-charts",
            "de",
            files.energy_charts,
            "/price",
            {"bzn": "DE-LU", "start": str(START), "end": str(END)},
        ),
        (
            "entsoe",
            "NL",
            files.entsoe_xml,
            "/api",
            {
                "documentType": "A44",
                "contract_MarketAgreement.type": "A01",
                "in_Domain": "10YNL----------L",
                "out_Domain": "10YNL----------L",
                "periodStart": "202605140900",
                "periodEnd": "202605161200",
                "securityToken": TOKEN,
            },
        ),
        (
            "awattar",
            "AT",
            files.awattar,
            "/v1/marketdata",
            {"start": f"{START}000", "end": f"{END}000"},
        ),
        (
            "octopus",
            None,
            files.octopus,
            f"/v1/products/AGILE-24-10-01/electricity-tariffs/{TARIFF}/standard-unit-rates/",
            {
                "period_from": "2026-05-14T09:00:00Z",
                "period_to": "2026-05-16T12:00:00Z",
                "page_size": "1500",
            },
        ),
        ("tibber", None, files.tibber, "/v1-beta/gql", {}),
    ],
)
def test_each_service_is_asked_in_its_own_terms(server, name, area, write, route, query):
    server.replies = [write(TWO_DAYS)]
    series = server.source(name, area).fetch(NOON + 100)
    assert series.price == per_kwh(TWO_DAYS)
    assert series.includes_tax == (name in ("octopus", "tibber"))
    (request,) = server.requests
    assert (request.route, request.query) == (route, query)
    assert request.headers["User-Agent"].startswith("Loadstone/")
    assert request.headers["Authorization"] == (f"Bearer {TOKEN}" if name == "tibber" else None)
    if name == "tibber":
        assert "resolution: QUARTER_HOURLY" in json.loads(request.body)["query"]


def test_pages_are_joined_and_stay_on_the_chosen_host(server):
    elsewhere = f"http://127.0.0.1:{free_port()}/other?page=2"
    server.replies = [files.octopus(TWO_DAYS[30:], elsewhere), files.octopus(TWO_DAYS[:30])]
    assert server.source("octopus").fetch(NOON).price == per_kwh(TWO_DAYS)
    assert server.requests[1].query == {"page": "2"}

    server.replies = [files.octopus(TWO_DAYS, elsewhere)]
    with pytest.raises(Unavailable, match="more than 10 pages"):
        server.source("octopus").fetch(NOON)


NO_DATA = files.entsoe_acknowledgement("No matching data found")
ECHO = files.entsoe_acknowledgement(f"Bad request, securityToken={TOKEN}")
NO_LOGIN = json.dumps({"errors": [{"message": TOKEN, "extensions": {"code": "UNAUTHENTICATED"}}]})


@pytest.mark.parametrize(
    ("name", "reply", "kind", "message"),
    [
        ("energy-charts", (404, "no content available", {}), NotPublished, "not published yet"),
        ("energy-charts", (400, "bad bzn", {}), Refused, "400.*bad bzn"),
        ("energy-charts", "<html>Maintenance", Unavailable, "web page"),
        ("energy-charts", " " * 4_000_001, Unavailable, "larger than 4 MB"),
        ("entsoe", NO_DATA, NotPublished, "not published yet"),
        ("entsoe", (400, NO_DATA, {}), NotPublished, "not published yet"),
        ("entsoe", (400, ECHO, {}), Refused, r"securityToken=\*\*\*"),
        ("entsoe", (401, TOKEN, {}), Refused, r"check the token in \$LOADSTONE_ENTSOE_TOKEN"),
        ("entsoe", (302, "", {"Location": "/moved"}), Refused, "302"),
        ("entsoe", (503, TOKEN, {}), Unavailable, "503"),
        ("entsoe", lambda request: request.wfile.write(b"?\r\n\r\n"), Unavailable, "cannot reach"),
        ("octopus", (404, "", {}), Refused, "does not know --tariff"),
        ("octopus", "<html>", Unavailable, "not JSON"),
        ("tibber", NO_LOGIN, Refused, "LOADSTONE_TIBBER_TOKEN"),
        ("tibber", (400, NO_LOGIN, {}), Refused, "LOADSTONE_TIBBER_TOKEN"),
        ("tibber", json.dumps({"errors": [{"message": "busy"}]}), Unavailable, "busy"),
        ("tibber", files.tibber(TWO_DAYS, ["a", "b"]), Refused, "--area"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_failures_are_told_apart_and_never_show_the_token(
    server, caplog, name, reply, kind, message
):
    caplog.set_level("INFO")
    server.replies = [reply]
    with pytest.raises(kind, match=message) as caught:
        server.source(name).fetch(NOON)
    assert len(server.requests) == 1
    assert "s3cret" not in str(caught.value) + caplog.text


def test_a_silent_or_trickling_service_times_out(server):
    def trickle(request):
        request.send_response(200)
        request.end_headers()
        for _ in range(3000):
            request.wfile.write(b" ")
            time.sleep(0.02)

    for reply in (lambda request: request.rfile.read(1)), trickle:
        server.replies = [reply]
        with pytest.raises(Unavailable, match="did not answer within 0.2 s"):
            server.source("energy-charts", timeout_s=0.2).fetch(NOON)


def test_wrong_settings_are_refused_before_any_request(server, monkeypatch):
    for name, area, tariff, url, message in (
        ("energy-charts", None, None, server.url, "needs --area"),
        ("entsoe", "Atlantis", None, server.url, "allowed: an EIC code, or AT"),
        ("awattar", "NL", None, server.url, "serves AT and DE-LU"),
        ("octopus", None, "../x", server.url, "needs --tariff"),
        ("tibber", None, None, server.url + "?token=1", "--url must look like"),
        ("tibber", None, None, "http://mirror.invalid", "must be https"),
    ):
        with pytest.raises(UserError, match=message):
            SOURCES[name](ReadOptions(area=area), tariff, url)
    monkeypatch.delenv("LOADSTONE_TIBBER_TOKEN")
    with pytest.raises(UserError, match=r"needs its token in \$LOADSTONE_TIBBER_TOKEN"):
        server.source("tibber")
    assert not server.requests


def test_a_day_of_following(server):
    sent, log = [], []
    follower = Follower(server.source("energy-charts"), sent.append, log.append)

    def poll(hour, slots):
        server.replies = [files.energy_charts(slots)]
        return follower.poll(MIDNIGHT + hour * 3600)

    assert 3600 <= poll(9, TWO_DAYS[:24]) <= 3960
    assert 1200 <= poll(13, TWO_DAYS[:24]) <= 1320, "tomorrow's prices are due"
    assert [series.price for series in sent] == [per_kwh(TWO_DAYS[9:24])]

    assert poll(14, TWO_DAYS) >= 3600
    assert sent[-1].price == per_kwh(TWO_DAYS[14:])

    # A correction arrives in a reply that lacks tomorrow, and in quarter-hours.
    today = [
        (start + timedelta(minutes=minutes), None, price)
        for start, _, price in TWO_DAYS[:24]
        for minutes in (0, 15, 30, 45)
    ]
    today[-1] = (*today[-1][:2], 999)
    poll(15, today)
    tomorrow = [price for price in per_kwh(TWO_DAYS[24:]) for _ in range(4)]
    assert sent[-1].price == per_kwh(today[60:]) + tomorrow
    assert (len(sent), log) == (3, ["1 price(s) were corrected"])


def test_prices_that_the_broker_missed_are_sent_again(server):
    attempts = []

    def send(series):
        attempts.append(series)
        if len(attempts) == 1:
            raise UserError("the broker is away")

    server.replies = [files.energy_charts(TWO_DAYS)]
    follower = Follower(server.source("energy-charts"), send, lambda line: None)
    assert follower.poll(NOON) < 20
    follower.poll(NOON + 20)
    assert len(attempts) == 2


def test_waits_grow_and_respect_the_service(server):
    follower = Follower(server.source("entsoe"), lambda series: None, lambda line: None)
    server.replies = [(500, "", {})] * 3 + [(429, "", {"Retry-After": "900"}), (429, "", {})]
    for least_s in 15, 30, 60, 900, 600:
        assert least_s <= follower.poll(NOON) <= least_s * 1.1

    later = f"{datetime.now(UTC) + timedelta(hours=2):%a, %d %b %Y %H:%M:%S GMT}"
    server.replies = [(503, "", {"Retry-After": later})]
    assert follower.poll(NOON) > 7000


def test_a_flapping_service_gets_fewer_than_100_requests_a_day():
    def fetch(now_s):
        times.append(now_s)
        if len(times) % 7:
            raise Unavailable("down")
        return PriceSeries(int(now_s) // 900 * 900, 900, [0.1] * 8)

    times, now_s = [], NOON
    source = SimpleNamespace(fetch=fetch, due_within_h=10)
    follower = Follower(source, lambda series: None, lambda line: None)
    while now_s < NOON + 86400:
        now_s += follower.poll(now_s)
    assert 50 < len(times) < 100


def test_a_refusal_stops_only_a_follower_that_never_worked(server):
    log = []
    follower = Follower(server.source("entsoe"), lambda series: None, log.append)
    server.replies = [(401, "", {}), files.entsoe_xml(TWO_DAYS), (401, "", {})]
    with pytest.raises(Refused):
        follower.poll(NOON)
    follower.poll(NOON)
    follower.poll(NOON)
    assert "check the token" in log[0]


def test_a_single_fetch_retries_briefly(server):
    waits = []
    busy = (429, "", {"Retry-After": "20"})
    server.replies = [(502, "", {}), busy, files.energy_charts(current_slots()), (429, "", {})]
    sent = []
    follower = Follower(server.source("energy-charts"), sent.append, print)
    follower.once(waits.append)
    assert sent[0].end > time.time()
    with pytest.raises(Unavailable, match="try again in 10 min"):
        follower.once(waits.append)
    assert waits == [2, 20]


def test_the_widest_signal_fits_a_board():
    count = 2000
    steering = {
        "export_price": [-19.1234567] * count,
        "target_w": [-100_000] * count,
        "limit_w": [100_000] * count,
        "weight": 9.99999,
    }
    series = PriceSeries(int(MIDNIGHT), 900, [-19.7654321] * count, steering=steering)
    message = payload(for_board(series, NOON + 1))
    assert len(message) < 16_000
    assert board_prices(message, NOON) == [-19.76543] * 200


def test_what_a_board_would_reject_is_not_sent():
    for prices, now_s, message in (
        ([0.1], NOON, "in the past.*--replay"),
        ([0.1], MIDNIGHT - 51 * 3600, "beyond the 50 hours"),
        ([85], MIDNIGHT, "price is 85.*--per"),
    ):
        with pytest.raises(UserError, match=message):
            for_board(PriceSeries(int(MIDNIGHT), 3600, prices), now_s)


def test_a_file_is_retained_for_each_board(cli, tmp_path):
    slots = slots_of(str(date.today() - timedelta(days=9)), 30, 900)
    (tmp_path / "month.csv").write_text(files.smard(slots))
    (tmp_path / "old.json").write_text(files.tibber(slots_of("2024-05-14", 2)))
    with embedded_broker() as port:
        target = ["--broker", f"127.0.0.1:{port}", "--id", "attic"]
        done = cli("publish", "month.csv", "--area", "NL", *target, "--id", "shed")
        assert done.returncode == 0 and "are not sent" in done.stderr, done.stderr
        refused = cli("publish", "old.json", *target)
        assert refused.returncode == 2 and "in the past" in refused.stderr
        with brokers.recorder(port) as seen:
            message = seen.wait_for(TOPIC)
            assert seen.wait_for("loadstone/shed/signal") == message
            assert all(delivered.retain for delivered in seen.messages)
            now_s = time.time()
            coming = [slot for slot in slots if slot[1].timestamp() > now_s]
            assert board_prices(message, now_s) == per_kwh(coming[:200])

            replayed = cli("publish", "old.json", "--replay", *target)
            assert "already include tax" in replayed.stderr
            replay = seen.wait_for(TOPIC, lambda new: new != message)
            assert json.loads(replay)["price"][-24:] == per_kwh(slots_of("2024-05-14", 2))[-24:]


def test_once_takes_the_broker_and_id_from_the_home(cli, server, tmp_path):
    server.replies = [files.octopus(current_slots())]
    with embedded_broker() as port, brokers.recorder(port) as seen:
        (tmp_path / "home.toml").write_text(
            'version = 1\nid = "attic"\ntimezone = "Europe/London"\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n'
            "[devices.boiler]\nlitres = 200\npower_w = 2000\nrelay = 1\n"
        )
        source = ["--source", "octopus", "--tariff", TARIFF, "--url", server.url]
        done = cli("publish", *source, "--once", "--config", "home.toml")
        assert done.returncode == 0, done.stderr
        assert "prices are in GBP, but the home uses EUR" in done.stderr
        assert json.loads(seen.wait_for(TOPIC))["price"][-1] == per_kwh(current_slots())[-1]


def test_following_restores_the_signal_after_a_broker_restart(server, tmp_path):
    server.replies = [files.entsoe_xml(current_slots())]
    port = free_port()
    command = [sys.executable, "-m", "loadstone_tools", "publish", "--source", "entsoe"]
    command += ["--area", "NL", "--url", server.url, "--id", "attic"]
    process = None
    try:
        with embedded_broker(port), brokers.recorder(port) as seen:
            process = subprocess.Popen(
                [*command, "--broker", f"127.0.0.1:{port}"],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
            )
            first = seen.wait_for(TOPIC)
        with embedded_broker(port), brokers.recorder(port) as seen:
            assert seen.wait_for(TOPIC) == first
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    finally:
        if process:
            process.kill()
    assert process.returncode == 0 and "Sent" in output and "s3cret" not in output
