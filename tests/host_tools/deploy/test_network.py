"""`loadstone deploy --network` through a real broker, to the unix port on littlefs."""

import json
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
import typer
from typer.testing import CliRunner

from loadstone.units import EPOCH_UNIX_S
from loadstone.update import messages
from loadstone_tools import interpreter
from loadstone_tools.commands.deploy import command
from loadstone_tools.config import load_home, web
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt.embedded import free_port
from loadstone_tools.owner.deploy import bundle, install, network, over_mqtt
from loadstone_tools.owner.deploy.keys import Key, KeyFile
from loadstone_tools.version import firmware_version
from support import brokers, price_services
from support.networked_board import NetworkedBoard
from support.pty_board import PtyBoard
from support.stand_in_board import REDIRECT_NTP, USE_STAND_INS, time_reply, time_server
from support.toml_homes import BOILER, EV, HEAD, PROBE

pytestmark = pytest.mark.skipif(not interpreter.has_viper(), reason="needs a native emitter")

POWER_CUTS = Path(__file__).parents[2] / "firmware/update/on_micropython/power_cuts.py"
NOW_S = 64_800_000
WIFI = '[wifi]\nssid = "net"\npassword = "hunter2-hunter2"\n'
TRIAL = ["b begin", "b selftest", "b selftest_solvers", "b trial"]
_read = bundle._read


def edit_firmware(patch, additions=None, **constants):
    """A trial of seconds, and any other `constants`. `additions` go to the ends of modules."""

    def read(path):
        text = _read(path) + (additions or {}).get(path.name, "")
        for name, value in ({"_HEALTHY_S": 1} | constants).items():
            text = re.sub(rf"(?m)^{name} = const\(\d+\)", f"{name} = const({value})", text)
        return text

    patch.setattr(bundle, "_read", read)


@pytest.fixture(scope="module")
def broker():
    with brokers.embedded_broker() as port:
        yield port


def write_home(folder, port, *, wifi=WIFI, name="home", devices=BOILER + PROBE):
    path = folder / "home.toml"
    path.write_text(
        f'{HEAD}id = "{name}"\n[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{wifi}{devices}'
    )
    return path


@pytest.fixture(scope="module")
def first_day(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("first_day")
    home = load_home(write_home(folder, broker))
    with pytest.MonkeyPatch.context() as patch, PtyBoard(folder, flash_kb=1024) as board:
        edit_firmware(patch, _SILENCE_S=8)
        install.deploy(home, board.port, lambda *step: None, any_chip=True, key_path=folder / "key")
    return folder


@pytest.fixture
def seen(broker):
    with brokers.recorder(broker, "loadstone/#", "car/#") as recorder:
        signal = {"start": NOW_S + EPOCH_UNIX_S, "step_s": 3600, "price": [-0.1] + [0.3] * 23}
        recorder.publish("loadstone/home/signal", json.dumps(signal), retain=True)
        yield recorder


@pytest.fixture
def board(first_day, tmp_path, monkeypatch):
    """It is off. This computer has its key."""
    edit_firmware(monkeypatch)
    monkeypatch.setattr(network, "_ASK_S", 0.3)
    monkeypatch.setattr(network, "_STEP_S", 2)
    monkeypatch.setenv("LOADSTONE_KEYS", str(tmp_path))
    shutil.copy(first_day / "key", tmp_path / "home.key")
    board = NetworkedBoard(tmp_path / "board")
    shutil.copy(first_day / "flash", board.folder)
    with time_server(lambda request: [time_reply(request, NOW_S)]) as time_port:
        board.before_main = (
            f"import network\ntime_port = {time_port}{REDIRECT_NTP}"
            "network.access_point = 'net', 'hunter2-hunter2'"
        )
        yield board


@contextmanager
def heating(board):
    with board:
        brokers.wait_until(lambda: "pin 26 1" in board.events(), "the relay")
        yield


def deploy(path, *options):
    app = typer.Typer()
    app.command()(command)
    arguments = [str(each) for each in (path, "--network", "--any-chip", *options)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def latest(seen, leaf, **wanted):
    def matches(payload):
        return wanted.items() <= json.loads(payload).items()

    return json.loads(seen.wait_for(f"loadstone/{leaf}", matches))


def test_an_update_keeps_the_state_and_survives_a_power_cut_at_every_write(
    board, first_day, seen, broker, tmp_path, micropython
):
    with heating(board):
        seen.publish("loadstone/home/boiler/set", "boost")
        latest(seen, "home/boiler/state", mode="boost")
    shutil.copy(board.folder / "flash", tmp_path / "before")
    (board.folder / "journal").unlink()
    (board.folder / "events").write_text("")

    with heating(board):
        seen.publish("loadstone/home/boiler/set", "away")
        latest(seen, "home/boiler/state", mode="away")
        done = deploy(write_home(tmp_path, broker, devices=BOILER + PROBE + EV))
        latest(seen, "home/update", outcome="installed")
        latest(seen, "home/ev/state")
    assert firmware_version() in done.stdout and "Copying" in done.stderr
    assert board.tasks() == ["a control", "a receive", *TRIAL]
    events = board.events()
    paused = events[events.index("reset") : events.index("task /loadstone-b trial")]
    assert "pin 26 1" not in paused
    seen.clear()
    with board:
        assert latest(seen, "home/boiler/state")["mode"] == "away"
        assert latest(seen, "home/state")["version"] == firmware_version()
    assert board.tasks()[-1] == "b control"

    shutil.copy(board.folder / "journal", tmp_path)
    script = USE_STAND_INS + POWER_CUTS.read_text()
    starts = [
        line.split() for line in micropython(script, options=["-X", "heapsize=8M"]).splitlines()
    ]
    assert len(starts) > 1000
    # Whatever starts is one of the two whole versions, and beside it lie a key and a saved state.
    assert len({(folder, tree) for _, folder, tree, _, _ in starts}) == 2
    assert {key_bytes for *_, key_bytes in starts} == {str(len(bytes(Key.new())))}
    assert {state for *_, state, _ in starts} == {"whole"}
    controlling = "".join(folder[-1] for task, folder, *_ in starts if task == "control")
    assert re.fullmatch("a+b+", controlling)


def test_the_broker_sees_no_password_and_a_recording_is_worthless(board, seen, broker, tmp_path):
    with heating(board):
        deploy(write_home(tmp_path, broker))
        recorded = seen.payloads("loadstone/home/update/request")
        assert not any(b"hunter2" in message.payload for message in seen.messages)
        starts = board.tasks()
        opening = next(request for request in recorded if request[1] == messages.OPEN)
        seen.clear()
        seen.publish("loadstone/home/update/request", opening)
        assert b'"mode": "control"' in seen.wait_for("loadstone/home/update/reply")

        (tmp_path / "home.key").write_bytes(bytes(Key.new()))
        with pytest.raises(UserError, match="holds another key"):
            deploy(tmp_path / "home.toml")
        assert board.tasks() == starts


WRONG_PLAN = "\nOnOffPlanner._read_switching = lambda *given: 0\n"
CRASH = "\nApp._wake = None\n"


@pytest.mark.parametrize(
    ("home", "additions", "stages", "reason"),
    [
        ({"port": 1}, {}, 1, "cannot reach the broker"),
        ({"wifi": WIFI.replace("hunter2-", "hunter3-"), "port": 1}, {}, 1, "cannot join Wi-Fi"),
        ({}, {"updater.py": "\n)"}, 1, "did not start"),
        ({}, {"onoff.py": WRONG_PLAN}, 2, "plans differently"),
        ({}, {"app.py": CRASH}, 4, "crashed: .* in run .*TypeError"),
        ({"wifi": ""}, {}, 4, "no time server"),
    ],
    ids=["broker", "wifi", "updater", "self-test", "crash", "time"],
)
def test_a_bad_version_rolls_back_and_says_why(
    board, seen, broker, tmp_path, monkeypatch, home, additions, stages, reason
):
    quick = {"_REACH_S": 1} if "port" in home else {"_CONTROL_S": 8} if home else {}
    edit_firmware(monkeypatch, additions, **quick)
    with heating(board):
        with pytest.raises(UserError, match=f"rolled back: .*{reason}"):
            deploy(
                write_home(tmp_path, **{"port": broker} | home), "--broker", f"127.0.0.1:{broker}"
            )
        seen.wait_for("loadstone/home/update", lambda news: re.search(reason.encode(), news))
    assert board.tasks() == ["a control", "a receive", *TRIAL[:stages], "a control"]


def test_lost_messages_and_a_power_cut_only_delay_an_update(
    board, seen, broker, tmp_path, monkeypatch
):
    exchange, pieces = over_mqtt.OverMqtt.exchange, []

    def unreliable(route, request, wait_s):
        pieces.extend([request] * (request[1] == messages.DATA))
        mishap = request[1] == messages.DATA and len(pieces)
        if mishap == 30:
            board.cut_power()
        if mishap != 10:
            for reply in exchange(route, request, 0.5 if mishap == 20 else wait_s):
                if mishap != 20:
                    yield reply

    monkeypatch.setattr(over_mqtt.OverMqtt, "exchange", unreliable)
    with heating(board):
        deploy(write_home(tmp_path, broker))
    assert board.tasks() == ["a control", "a receive"] * 2 + TRIAL


@pytest.mark.parametrize("says_so", [True, False], ids=["oversized", "vanished"])
def test_control_resumes_after_an_update_that_breaks_off(
    board, seen, broker, tmp_path, monkeypatch, says_so
):
    files = network.home_files
    monkeypatch.setattr(
        network, "home_files", lambda *given, **more: files(*given, **more) | {"x": bytes(800_000)}
    )
    if not says_so:
        monkeypatch.setattr(network, "_resume_control", lambda board: None)
    with heating(board):
        with pytest.raises(UserError, match="at most 786432 bytes"):
            deploy(write_home(tmp_path, broker))
        brokers.wait_until(lambda: len(board.tasks()) == 3, timeout_s=6 if says_so else 60)
    assert board.tasks() == ["a control", "a receive", "a control"]


def test_a_new_broker_id_key_and_router_at_once(board, seen, broker, tmp_path, monkeypatch):
    edit_firmware(monkeypatch, _TURN_S=1)
    wifi = '[wifi]\nssid = "next"\n' + WIFI.replace("[wifi]", "[wifi.second]")
    [old_key] = KeyFile("home").keys()
    with heating(board), brokers.embedded_broker() as new_broker:
        path = write_home(tmp_path, new_broker, wifi=wifi, name="cellar")
        done = deploy(
            path, "--broker", f"127.0.0.1:{broker}", "--old-id", "home", "--new-key", "--json"
        )
    assert json.loads(done.stdout)["version"] == firmware_version()
    [key] = KeyFile("cellar").keys()
    assert key != old_key and KeyFile("home").keys() == []
    assert board.run("print(open('/update.key').read(), end='')") == bytes(key).decode()


CRASH_ON_DEMAND = """
_tick = App._tick
def _fragile(self):
    import os
    if "crash" in os.listdir("/"):
        raise OSError("broken")
    _tick(self)
App._tick = _fragile
"""


def test_safe_mode_keeps_the_water_hot_and_takes_an_update(
    board, seen, broker, tmp_path, monkeypatch
):
    edit_firmware(monkeypatch, {"app.py": CRASH_ON_DEMAND})
    with heating(board):
        deploy(write_home(tmp_path, broker, devices=BOILER + PROBE + EV))
    board.run("open('/crash', 'w').close()")
    (board.folder / "events").write_text("")
    seen.clear()
    edit_firmware(monkeypatch)
    with heating(board):
        assert board.tasks() == ["b control"] * 4 + ["b safe"]
        assert "safe mode" in latest(seen, "home/boiler/state", reason="safe mode")["problem"]
        assert "broken" in latest(seen, "home/restart", cause="crash")["traceback"]
        seen.wait_for("car/set", lambda amps: amps == b"6")
        deploy(write_home(tmp_path, broker))
    assert board.tasks()[-1] == "a trial" and seen.payloads("car/set")[-1] == b"0"


def test_without_a_key_or_a_board(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(network, "_FIRST_ANSWER_S", 0.1)
    monkeypatch.setattr(network, "_ASK_S", 0.1)
    path, key = write_home(tmp_path, broker, name="absent"), tmp_path / "key"
    with pytest.raises(UserError, match="does not exist.*by cable"):
        deploy(path, "--key-file", key)
    key.write_text("loadstone-key 2 00")
    with pytest.raises(UserError, match="is not a Loadstone key"):
        deploy(path, "--key-file", key)
    key.write_text(bytes(Key.new()).decode(), encoding="utf-16", newline="\r\n")
    with pytest.raises(UserError, match="no answer on loadstone/absent/update"):
        deploy(path, "--key-file", key)


def test_a_board_leaves_its_broker_and_is_then_updated_through_its_page(
    board, seen, broker, tmp_path, monkeypatch
):
    monkeypatch.setattr(web, "EVERY_ADDRESS", "127.0.0.1")
    path, port = tmp_path / "home.toml", free_port()

    def move(password, *options):
        prices = f'[prices]\nsource = "awattar"\narea = "AT"\nurl = "{service.url}"\n'
        page = f'[web]\npassword = "{password}"\nport = {port}\n'
        path.write_text(HEAD + WIFI + prices + page + BOILER + PROBE)
        deploy(path, "--host", "127.0.0.1", *options)

    def get(topic, password):
        return httpx.get(f"http://127.0.0.1:{port}/{topic}", auth=("", password), trust_env=False)

    with price_services.stand_in() as service, heating(board):
        service.replies = [price_services.reply("awattar", NOW_S + EPOCH_UNIX_S, [70] * 30)]
        move("the first one", "--broker", f"127.0.0.1:{broker}")
        assert get("state", "the first one").json()["version"] == firmware_version()
        move("the second one")
        assert get("update", "the second one").json() == {"outcome": "installed"}
        assert get("state", "the first one").status_code == 401
        starts = board.tasks()
        assert starts[-5:] == ["b receive", *(task.replace("b", "a", 1) for task in TRIAL)]

        (tmp_path / "home.key").write_bytes(bytes(Key.new()))
        with pytest.raises(UserError, match="holds another key"):
            move("the second one")
        assert board.tasks() == starts
