"""`loadstone deploy` through the real mpremote, to the unix port behind a pty."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest

from loadstone.units import EPOCH_UNIX_S
from loadstone_tools import interpreter
from loadstone_tools.config import load_home
from loadstone_tools.config.boards import find_board
from loadstone_tools.config.home import DEMO_HOME
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import bundle, connection, install
from support import brokers
from support.certificates import tls_settings
from support.price_services import reply, stand_in
from support.pty_board import PtyBoard
from support.stand_in_board import REDIRECT_NTP, time_reply, time_server
from support.toml_homes import BOILER, HEAD, PROBE

pytestmark = pytest.mark.skipif(not interpreter.has_viper(), reason="needs a native emitter")

# Replays a deploy's flash writes one at a time, each first cut off halfway, and prints what a
# board would start after a power cut at that point.
REPLAY = """
import hashlib, struct, vfs

image = bytearray(open("before", "rb").read())
journal = open("journal", "rb")

class Flash:
    def readblocks(self, block, buffer, offset=0):
        at = block * 4096 + offset
        buffer[:] = memoryview(image)[at : at + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        raise AssertionError("only reading")
    def ioctl(self, operation, argument):
        return {4: len(image) // 4096, 5: 4096}.get(operation, 0)

def add_tree(files, path, digest):
    for entry in sorted(files.ilistdir(path)):
        name = path + "/" + entry[0]
        if entry[1] == 0x4000:
            add_tree(files, name, digest)
        else:
            with files.open(name, "rb") as file:
                digest.update(name.encode() + file.read())

def show():
    files = vfs.VfsLfs2(Flash(), readsize=512)
    digest = hashlib.md5()
    with files.open("/launch.current", "r") as record, files.open("/state.bin", "rb") as state:
        folder = record.read().split()[0]
        add_tree(files, folder, digest)
        print(folder, digest.digest().hex(), state.read() != b"")

show()
while header := journal.read(8):
    at, size = struct.unpack("<II", header)
    data = journal.read(size)
    for part in data[: size // 2], data:
        image[at : at + len(part)] = part
        show()
"""


def write_home(folder, name, port=1):
    path = folder / f"{name}.toml"
    mqtt = f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n'
    wifi = '[wifi]\nssid = "net"\npassword = "hunter2-hunter2"\n'
    path.write_text(f'{HEAD}id = "{name}"\n{mqtt}{wifi}{BOILER}{PROBE}')
    return path


def deploy(board, path):
    return install.deploy(load_home(path), board.port, lambda *step: None, any_chip=True)


def restarted(board):
    brokers.wait_until(lambda: "hard start" in board.events(), "the restart")


@pytest.fixture(scope="module")
def broker():
    with brokers.embedded_broker() as port:
        yield port


@pytest.fixture(scope="module")
def deployed_once(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("deployed")
    with PtyBoard(folder, flash_kb=1024) as board:
        deploy(board, write_home(folder, "old", broker))
    board.run("with open('/state.bin', 'w') as file: file.write('learned')")
    return folder / "flash"


@pytest.fixture
def used_board(deployed_once, tmp_path):
    """A board with littlefs that holds the home "old" and some saved state. It is off."""
    board = PtyBoard(tmp_path / "board")
    shutil.copy(deployed_once, board.folder)
    return board


def current(board):
    code = "_board['start']('boot.py')\nimport json\nprint(json.load(open('config.json'))['id'])"
    return board.run(code).strip()


@contextmanager
def heating(board, broker, name):
    """Power the board, and wait until a price signal has made its own main.py heat the tank."""
    now_s = 64_800_000
    signal = {"start": now_s + EPOCH_UNIX_S, "step_s": 3600, "price": [-0.1] + [0.3] * 23}
    with (
        time_server(lambda request: [time_reply(request, now_s)]) as time_port,
        brokers.recorder(broker) as seen,
    ):
        board.before_main = in_range(time_port)
        seen.publish(f"loadstone/{name}/signal", json.dumps(signal), retain=True)
        with board:
            brokers.wait_until(lambda: "pin 26 1" in board.events(), "the relay")
            board.before_main = ""
            yield seen


def test_from_a_bare_board_to_a_heating_boiler(cli, tmp_path, broker):
    board = PtyBoard(tmp_path / "board")
    (board.root / "boot.py").write_text("# mine\n")
    (board.root / "main.py").write_text("raise OSError('another project')\n")
    with board:
        done = cli(
            "deploy", write_home(tmp_path, "first", broker), "--port", board.port, "--any-chip"
        )
        assert done.returncode == 0, done.stderr
        restarted(board)
    for words in ("boiler solver: agrees", "plan: agrees", "free heap", "probe: 50.0 C"):
        assert words in done.stdout
    assert "warning: the board could not join Wi-Fi" in done.stderr
    assert "Copying" in done.stderr and "hunter2" not in done.stdout + done.stderr
    assert (board.root / "boot.py.orig").read_text() == "# mine\n"
    with heating(board, broker, "first") as seen:
        seen.wait_for("loadstone/first/boiler/state", lambda state: json.loads(state)["power_w"])
        brokers.wait_until(lambda: any("homeassistant/" in one.topic for one in seen.messages))


def test_a_boiler_without_a_broker_deploys_and_heats_on_its_own_prices(tmp_path):
    now_s = 64_800_000
    board, path = PtyBoard(tmp_path / "board"), tmp_path / "home.toml"
    with (
        time_server(lambda request: [time_reply(request, now_s)]) as time_port,
        stand_in(tmp_path) as service,
    ):
        service.replies = [reply("awattar", now_s + EPOCH_UNIX_S, [-100] + [300] * 23)]
        prices = f'source = "awattar"\narea = "AT"\nurl = "{service.url}"\nca_file = "ca.pem"\n'
        wifi = '[wifi]\nssid = "net"\npassword = "hunter2-hunter2"\n'
        path.write_text(f"{HEAD}[prices]\n{prices}{wifi}{BOILER}{PROBE}")
        board.after_soft_reset = in_range(time_port)
        with board:
            assert deploy(board, path).self_test["warnings"] == []
            restarted(board)
            tls_settings(tmp_path)  # another authority than the service's
            with pytest.raises(UserError, match="refused the price service's certificate"):
                deploy(board, path)
        assert len(service.requests) == 1
        board.before_main = in_range(time_port)
        with board:
            brokers.wait_until(lambda: "pin 26 1" in board.events(), "the relay")
        assert len(service.requests) == 2


def test_the_full_home_passes_its_self_test(cli, tmp_path):
    path = tmp_path / "demo.toml"
    text = DEMO_HOME.read_text()
    path.write_text('ntp_host = "127.0.0.1"\n' + text.replace("[mqtt]", "[mqtt]\nport = 1"))
    with PtyBoard(tmp_path / "board") as board:
        done = cli("deploy", path, "--port", board.port, "--any-chip", "--json")
    assert done.returncode == 0, done.stderr
    assert {"boiler", "pieces"} <= json.loads(done.stdout)["self_test"]["solvers_us"].keys()


def test_over_a_running_controller_with_a_power_cut_at_every_write(
    used_board, deployed_once, tmp_path, broker, micropython
):
    board = used_board
    with heating(board, broker, "old"):
        assert deploy(board, write_home(tmp_path, "new", broker)).folder == "/loadstone-b"
        restarted(board)
    events = board.events()
    events = events[events.index("pin 26 1") + 1 : events.index("reset")]
    assert events.index("pin 26 0") < events.index(f"watchdog {connection.WATCHDOG_MS}")
    assert "pin 26 1" not in events
    assert current(board) == "new"

    shutil.copy(deployed_once, tmp_path / "before")
    shutil.copy(board.folder / "journal", tmp_path)
    outcomes = micropython(REPLAY, options=["-X", "heapsize=8M"]).splitlines()
    old, new = outcomes[0], outcomes[-1]
    assert len(outcomes) > 500
    assert old.startswith("/loadstone-a") and new.startswith("/loadstone-b")
    assert set(outcomes) == {old, new}


@pytest.mark.parametrize(
    ("moment", "survivor"),
    [(b"main.py", "old"), (b"os.rename", "old"), (b"machine.reset()", "new")],
)
def test_pulling_the_cable(used_board, tmp_path, broker, moment, survivor):
    sent = bytearray()

    def cable(data):
        sent.extend(data)
        # The first few kilobytes are the helper functions' source.
        return None if len(sent) > 10_000 and moment in sent[-len(data) - 20 :] else data

    used_board.cable = cable
    with used_board as board:
        try:
            deploy(board, write_home(tmp_path, "new", broker))
            assert survivor == "new"
        except UserError as error:
            assert survivor == "old" and "Deploy again" in str(error)
    board.cable = lambda data: data
    assert current(board) == survivor
    assert board.run("print(open('/state.bin').read())") == "learned\n"
    if moment == b"main.py":
        with heating(board, broker, "old"):
            deploy(board, tmp_path / "new.toml")
        assert current(board) == "new"


def test_a_file_damaged_on_the_way_is_never_switched_to(used_board, tmp_path):
    used_board.cable = lambda data: data.replace(b"hunter2", b"hunter3")
    with used_board as board, pytest.raises(UserError, match="config.json read back wrong"):
        deploy(board, write_home(tmp_path, "new"))
    assert current(board) == "old"


WRONG_SOLVER = """
_right = solve
def solve(work, *problem):
    status = _right(work, *problem)
    work.on[191] ^= 1
    return status
"""


@pytest.mark.parametrize(
    ("module", "addition", "words"),
    [
        ("solvers/boiler.py", WRONG_SOLVER, "boiler solver disagrees"),
        (
            "planning/onoff.py",
            "OnOffPlanner._read_switching = lambda *_: 0",
            "plans differently",
        ),
    ],
    ids=["solver", "planner"],
)
def test_a_build_that_computes_wrongly_is_never_switched_to(
    used_board, tmp_path, monkeypatch, module, addition, words
):
    def misread(source):
        return source.read_text() + (addition if source.as_posix().endswith(module) else "")

    monkeypatch.setattr(bundle, "_read", misread)
    with used_board as board:
        with pytest.raises(UserError, match=words):
            deploy(board, write_home(tmp_path, "new"))
        restarted(board)
    assert current(board) == "old"


def in_range(time_port):
    return (
        f"import network\ntime_port = {time_port}{REDIRECT_NTP}"
        "network.access_point = 'net', 'hunter2-hunter2'\n"
    )


@pytest.fixture
def time_port():
    with time_server(lambda request: [time_reply(request, 64_800_000)]) as port:
        yield port


NO_RAM_FOR_WIFI = """
def refuse(interface):
    raise OSError("WiFi Out of Memory")
network.WLAN = refuse
"""


@pytest.mark.parametrize(
    "shortage", [NO_RAM_FOR_WIFI, "import esp32\nesp32.regions = [(0, 10000, 9000, 0)] * 2"]
)
def test_a_home_that_leaves_the_network_too_little_ram_is_never_switched_to(
    used_board, tmp_path, broker, time_port, shortage
):
    used_board.after_soft_reset = in_range(time_port) + shortage
    with used_board as board:
        with pytest.raises(UserError, match="needs more memory than the board has"):
            deploy(board, write_home(tmp_path, "new", broker))
        restarted(board)
    assert current(board) == "old"


def test_the_self_test_reaches_the_broker_or_warns(tmp_path, broker, time_port):
    board = PtyBoard(tmp_path / "board")
    board.after_soft_reset = in_range(time_port)
    with board:
        result = deploy(board, write_home(tmp_path, "new", broker)).self_test
        assert (result["warnings"], result["free_system_heap"]) == ([], 74656)
        restarted(board)
        [warning] = deploy(board, write_home(tmp_path, "newer", port=1)).self_test["warnings"]
        assert "could not reach the broker" in warning
    assert current(board) == "newer"


def test_a_crash_reaches_the_owner_with_real_names(cli, used_board, tmp_path, broker, time_port):
    board = used_board
    sabotage = "import onewire\nonewire.OneWire = None\n"
    board.before_main = sabotage
    with board:
        brokers.wait_until(lambda: any("raised" in event for event in board.events()))
    with heating(board, broker, "old") as seen:
        seen.wait_for("loadstone/old/restart", lambda report: b"crash" in report)
        shown = cli("status", write_home(tmp_path, "old", broker), "--once").stdout
    assert "last restart: crash" in shown and "in thermometer" in shown

    board.before_main = board.after_soft_reset = sabotage
    with board, pytest.raises(UserError, match="(?s)self-test failed.*in thermometer.*TypeError"):
        deploy(board, write_home(tmp_path, "new", broker))
    board.after_soft_reset = ""
    with board:
        assert "in thermometer" in deploy(board, tmp_path / "new.toml").earlier_crash


@pytest.mark.parametrize("damage", ["config.json", "boot.py"])
def test_a_damaged_version_still_opens_the_relay_and_starts_the_watchdog(used_board, damage):
    used_board.run(f"with open('/loadstone-a/{damage}', 'w') as file: file.write('(')")
    used_board.run("_board['start']('boot.py')")
    assert used_board.events()[:2] == ["watchdog 30000", "pin 26 0"]
    assert not any("raised" in event for event in used_board.events())


def test_a_full_board_and_a_wrong_chip_are_refused_before_any_copying(tmp_path):
    path = write_home(tmp_path, "new")
    with PtyBoard(tmp_path / "board", flash_kb=64) as board:
        with pytest.raises(UserError, match="has an esp32, but this port has 'linux"):
            install.deploy(load_home(path), board.port, lambda *step: None)
        restarted(board)
        with pytest.raises(UserError, match="KB free and this build needs"):
            deploy(board, path)
    assert board.run("import os; print(os.listdir('/'))") == "[]\n"


def test_a_port_that_is_absent_or_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "_PATIENCE_S", 0.2)
    home = load_home(write_home(tmp_path, "new"))
    with pytest.raises(UserError, match="cannot open"):
        install.deploy(home, str(tmp_path / "absent"), print)
    ends = os.openpty()
    with pytest.raises(UserError, match="loadstone flash"):
        install.deploy(home, os.ttyname(ends[1]), print)
    for end in ends:
        os.close(end)


def mpy(version, minor, arch):
    return version | minor << 8 | arch << 10


@pytest.mark.parametrize(
    ("board", "machine", "flags", "outcome"),
    [
        ("sonoff-thr316", "Generic ESP32 module with ESP32", mpy(6, 3, 10), "xtensawin"),
        ("shelly-plus-1pm", "Generic ESP32 module with ESP32-UNICORE", mpy(6, 3, 10), "xtensawin"),
        ("esp32-s3", "Generic ESP32S3 module with ESP32-S3", mpy(6, 3, 10), "xtensawin"),
        ("esp32-c3", "ESP32C3 module with ESP32C3", mpy(6, 3, 11) | 1 << 16, "rv32imc"),
        ("esp32", "Generic ESP32S3 module with ESP32S3", mpy(6, 3, 10), "this port has"),
        ("esp32", "Generic ESP32 module with ESP32", mpy(6, 2, 10), "loads .mpy 6.2"),
        ("esp32-c3", "ESP32C3 module with ESP32C3", mpy(6, 3, 0), "native code"),
    ],
)
def test_chip_and_mpy_version(board, machine, flags, outcome):
    if " " in outcome:
        with pytest.raises(UserError, match=outcome):
            connection.native_arch(machine, flags, find_board(board))
    else:
        assert connection.native_arch(machine, flags, find_board(board)) == outcome


FIRST_LAUNCHER = """\
# Loadstone launcher, version 1. Written by `loadstone deploy`.
import os, sys
os.chdir("/loadstone-a")
sys.path.insert(0, "/loadstone-a")
with open("boot.py") as file:
    exec(file.read())
del file
"""


def test_a_board_with_the_first_launcher_gets_the_second_and_a_key(used_board, tmp_path):
    used_board.run(
        f"import os\nwith open('/boot.py', 'w') as file: file.write({FIRST_LAUNCHER!r})\n"
        "os.remove('/launch.current')\nos.remove('/update.key')"
    )
    home, key_path = load_home(write_home(tmp_path, "new")), tmp_path / "key"
    with used_board as board:
        done = install.deploy(home, board.port, print, any_chip=True, key_path=key_path)
    assert (done.folder, done.key_is_new, current(board)) == ("/loadstone-b", True, "new")
    assert key_path.stat().st_mode & 0o777 == 0o600
    held = board.run("print(open('/state.bin').read(), open('/update.key').read(), end='')")
    assert held == "learned " + key_path.read_text()
    with board:
        assert not install.deploy(
            home, board.port, print, any_chip=True, key_path=key_path
        ).key_is_new
