import io
import json
import os
import pty
import select
import signal
import subprocess
import sys
from zoneinfo import ZoneInfo

import pytest
from rich.console import Console

from loadstone_tools.mqtt.embedded import embedded_broker
from loadstone_tools.owner.status.snapshot import Snapshot
from loadstone_tools.owner.status.view import render
from loadstone_tools.paths import EXAMPLES
from support import brokers
from support.published import NOON, Published


@pytest.fixture(scope="module")
def retained():
    return Published().latest | {"loadstone/demo/status": "online"}


@pytest.fixture(scope="module")
def broker(retained):
    with embedded_broker() as port, brokers.recorder(port) as client:
        for topic, payload in retained.items():
            client.publish(topic, payload, retain=True)
        yield port, client


def screen(messages, width=80, encoding="utf-8"):
    snapshot = Snapshot("demo")
    for topic, payload in messages.items():
        snapshot.update(topic, payload.encode())
    output = io.TextIOWrapper(io.BytesIO(), encoding, errors="replace")
    Console(file=output, width=width).print(render(snapshot, ZoneInfo("Europe/Amsterdam"), "EUR"))
    output.seek(0)
    return output.read()


def row(text, label):
    return [line for line in text.splitlines() if line.startswith(label + " ")][-1]


def test_the_view_fits_80_by_24_and_gives_each_reason(retained):
    text = screen(retained)
    assert len(text.splitlines()) <= 24
    assert "58.5 °C" in text and "No faults" in text and "estimated from Sun 00:00" in text
    for name in ("boiler", "ev", "battery"):
        assert json.loads(retained[f"loadstone/demo/{name}/state"])["reason"] in screen(
            retained, 200
        )


@pytest.mark.parametrize(("width", "encoding", "full"), [(60, "utf-8", "█"), (220, "ascii", "#")])
def test_plans_line_up_with_prices_even_when_one_is_older(width, encoding, full):
    prices = {"start": NOON, "step_s": 900, "price": [30000] * 60 + [-500] * 60 + [30000] * 60}
    plan = {"start": NOON - 9000, "step_s": 900, "power_w": [0] * 70 + [2000] * 60 + [0] * 60}
    text = screen(
        {"loadstone/demo/prices": json.dumps(prices), "loadstone/demo/ev/plan": json.dumps(plan)},
        width,
        encoding,
    )
    dear = {column for column, mark in enumerate(row(text, "price")) if mark == full}
    charging = {column for column, mark in enumerate(row(text, "ev")) if mark == full}
    assert charging == set(range(min(dear), max(dear))) - dear != set()
    assert "-0.005" in text


def test_faults_are_shown_as_plain_text(retained):
    state = {"power_w": 0, "reason": "[/bold]\x1b[2J", "problem": "[red]sensor lost"}
    text = screen(
        retained
        | {
            "loadstone/demo/status": "offline",
            "loadstone/demo/boiler/state": json.dumps(state),
            "loadstone/demo/ev/plan": '{"start": 1e99}',
            "loadstone/demo/error": '{"error": "step_s: must be 900"}',
        }
    )
    assert "[/bold]?[2J" in text and "boiler: [red]sensor lost" in text
    assert "last known state" in text and "step_s: must be 900" in text
    assert "unreadable message on loadstone/demo/ev/plan" in text


def test_json_holds_the_payloads_of_the_files_broker(cli, broker, retained, tmp_path):
    text = (EXAMPLES / "everything.toml").read_text()
    (tmp_path / "home.toml").write_text(text.replace("[mqtt]", f"[mqtt]\nport = {broker[0]}"))
    result = json.loads(cli("status", "home.toml", "--json").stdout)
    assert (result["status"], list(result["devices"])) == ("online", ["battery", "boiler", "ev"])
    for leaf in ("plan", "state"):
        assert result["devices"]["ev"][leaf] == json.loads(retained[f"loadstone/demo/ev/{leaf}"])


@pytest.mark.parametrize(
    ("home_id", "cause"), [("other", "Seen here: demo (online)."), ("#", "--id")]
)
def test_a_wrong_id_is_named(cli, broker, home_id, cause):
    done = cli("status", "--broker", f"127.0.0.1:{broker[0]}", "--id", home_id, "--once")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_in_a_terminal_it_follows_changes_until_interrupted(broker):
    port, client = broker
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "loadstone_tools", "status", "--broker", f"127.0.0.1:{port}"],
        stdout=theirs,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "100", "LINES": "30"},
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    seen = bytearray()

    def shown():
        while select.select([ours], [], [], 0)[0]:
            seen.extend(os.read(ours, 65536))
        return seen

    try:
        brokers.wait_until(lambda: b"58.5" in shown())
        client.publish("loadstone/demo/error", '{"error": "fresh news"}')
        brokers.wait_until(lambda: b"fresh news" in shown())
        process.send_signal(signal.SIGINT)
        brokers.wait_until(lambda: shown() and process.poll() is not None)
        assert process.returncode == 0
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)
