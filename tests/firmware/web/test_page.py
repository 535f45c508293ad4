"""The packed firmware under `loadstone run --web-port`, with real clients and a real browser."""

import contextlib
import datetime
import json
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest

from loadstone_tools.mqtt.embedded import free_port
from loadstone_tools.owner.deploy.modules import needed_modules
from loadstone_tools.owner.web.page import page_files
from support import brokers, browser
from support.price_services import reply, stand_in
from support.toml_homes import BOILER, HEAD, PROBE, compiled, problems

PASSWORD = "open-sesame"
WEB = f'[web]\npassword = "{PASSWORD}"\n'
_BUILD_S = 180
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    path, port = tmp_path_factory.mktemp("web") / "home.toml", free_port()
    url = f"http://127.0.0.1:{port}"
    with (
        stand_in() as service,
        brokers.embedded_broker() as broker,
        brokers.recorder(broker) as heard,
        httpx.Client(base_url=url, auth=("anyone", PASSWORD), trust_env=False, timeout=30) as web,
    ):
        service.replies = [reply("awattar", int(time.time()) // 3600 * 3600, [70, 70, 20] * 10)]
        prices = f'[prices]\nsource = "awattar"\narea = "AT"\nurl = "{service.url}"\n'
        path.write_text(HEAD + prices + WEB + BOILER + PROBE + "comfort_c = 45\n")
        options = f"--broker 127.0.0.1:{broker} --id t --web-port {port}".split()
        with subprocess.Popen(
            [sys.executable, "-m", "loadstone_tools", "run", path, *options]
        ) as run:
            try:
                brokers.wait_until(lambda: heard.messages or run.poll(), "a start", _BUILD_S)
                assert run.poll() is None
                heard.wait_for("loadstone/t/prices", lambda text: 2000 in json.loads(text)["price"])
                yield SimpleNamespace(web=web, heard=heard, port=port, url=url)
            finally:
                run.terminate()


def state(board):
    return board.web.get("/boiler/state").json()


def send(board, start):
    connection = socket.create_connection(("127.0.0.1", board.port), timeout=30)
    connection.sendall(start)
    return connection


def test_topics_and_commands_need_the_password(board):
    web = board.web
    for topic in "", "state", "nothing":
        refused = web.get("/" + topic, auth=None)
        assert refused.status_code == 401 and "Basic" in refused.headers["www-authenticate"]
    assert web.post("/boiler/set", content="off", auth=("anyone", "guess")).status_code == 401
    elsewhere = {"Origin": "http://example.org"}
    assert web.post("/boiler/set", content="off", headers=elsewhere).status_code == 403
    assert web.get("/boiler/set?mode=off").status_code == 405
    assert state(board)["mode"] != "off"

    for topic in "prices", "boiler/plan":
        served = web.get("/" + topic).content
        board.heard.wait_for("loadstone/t/" + topic, served.__eq__)
    assert web.get("/status").text == "online" and web.get("/state").json()["problem"] is None
    for name in "config.json", "page.html.gz", "%2e%2e/config.json", "error":
        assert web.get("/" + name).status_code == 404

    assert web.post("/boiler/set", content="boost").json()["mode"] == "boost"
    board.heard.wait_for("loadstone/t/boiler/state", lambda text: b'"mode":"boost"' in text)
    refused = web.post("/boiler/set", json={"mode": "off", "comfort_c": 99})
    assert refused.status_code == 400 and "comfort_c: must be" in refused.json()["error"]
    assert web.post("/boiler/set", content=b'{"\xff\xfe": 1}').status_code == 400
    assert state(board)["mode"] == "boost"
    assert web.post("/boiler/set", content="auto").is_success


def test_slow_large_and_many_requests_are_refused_while_control_goes_on(board):
    web = board.web
    assert web.post("/boiler/set", content=" " * 20_000).status_code == 413
    assert web.get("/", headers={"Cookie": "x" * 9000}).status_code == 431
    with contextlib.ExitStack() as stack:
        slow = [stack.enter_context(send(board, b"GET / HTTP/1.1\r\nHo")) for _ in range(8)]
        assert web.get("/state").is_success
        assert slow[0].recv(12) == b""
        assert slow[-1].recv(12) == b"HTTP/1.1 408"

    statuses, before_s = set(), web.get("/state").json()["uptime_s"]

    def flood(until):
        while not until():
            with send(board, b"GET /status HTTP/1.1\r\n\r\n") as connection:
                statuses.add(connection.recv(12))

    obeyed, deadline = [], time.monotonic() + brokers.PATIENCE_S
    with ThreadPoolExecutor(3) as pool:
        for _ in range(3):
            pool.submit(flood, lambda: obeyed or time.monotonic() > deadline)
        brokers.wait_until(lambda: b"HTTP/1.1 429" in statuses, "a refusal")
        board.heard.publish("loadstone/t/boiler/set", '{"reserve_pct": 123}')
        board.heard.wait_for("loadstone/t/boiler/state", lambda text: b'_pct":123' in text)
        obeyed.append(True)
    time.sleep(1)
    assert web.get("/state").json()["uptime_s"] > before_s


@pytest.mark.skipif(not browser.CHROMIUM, reason="Chromium is not installed")
def test_an_owner_uses_the_page_on_a_phone(board, tmp_path):
    with browser.phone(tmp_path) as tab:
        tab.open(board.url.replace("//", f"//me:{PASSWORD}@"))
        tab.wait_for("#link", "Live")
        assert abs(float(tab.on(".figure", "textContent")[:-2]) - state(board)["temperature_c"]) < 2
        assert tab.on("#price", "textContent") in ("€0.070 /kWh", "€0.020 /kWh")
        assert tab.on("#chart .curve", "getBBox().height") > 50

        tab.tap("[name=away]")
        tab.wait_for("[name=away][aria-pressed=true]")
        back = datetime.date.today() + datetime.timedelta(days=9)
        tab.value(f"d = document.querySelector('[type=date]'); d.value = '{back}'; d.onchange()")
        midnight = datetime.datetime.combine(back, datetime.time(), ZoneInfo("Europe/Amsterdam"))
        assert state(board)["away_until"] == midnight.timestamp()
        tab.tap("[name=auto]")
        tab.wait_for("[name=auto][aria-pressed=true]")

        for target in "summary", "[aria-label='Comfort: more']", "[name=hot_by] button", ".save":
            tab.tap(target)
        tab.wait_for("form .note", "Saved")
        saved = state(board)
        assert (saved["comfort_c"], saved["hot_by"][0]["time"]) == (46, "07:00")
        tab.resize(320, 600)
        assert tab.value("document.documentElement.scrollWidth") == 320
        assert not tab.seen("Runtime.exceptionThrown") + tab.seen("Log.entryAdded")
        asked = [each["request"]["url"] for each in tab.seen("Network.requestWillBeSent")]
        assert all(f"127.0.0.1:{board.port}/" in url or url.startswith("data:") for url in asked)

        # The board quotes an unknown key in its refusal.
        note = "document.querySelector('.note')"
        tab.value(f"command(home.devices[0], {json.dumps({MARKUP: 1})}, {note})")
        assert MARKUP in tab.on(".note", "textContent") and not tab.on("img", "tagName")


def test_a_home_without_web_loads_none_of_it():
    def its_own(text):
        config = compiled(text)
        names = [*needed_modules(config), *page_files(config)]
        return [name for name in names if any(word in name for word in ("web", "http", "html"))]

    assert its_own(WEB + BOILER) and not its_own(BOILER)


def test_the_password_is_required_and_never_shown(cli, tmp_path):
    assert "web.password" in problems("[web]\n" + BOILER)
    short = problems('[web]\npassword = "abc123"\n' + BOILER, "warning")["web.password"]
    assert "abc123" not in str(short)
    (tmp_path / "home.toml").write_text(HEAD + BOILER)
    assert "under [web]" in cli("run", "home.toml", "--web-port", free_port()).stderr
