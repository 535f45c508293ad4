"""All of `make board-test` that needs no chip: its cases, its judging, and the owner's files."""

import json
import time
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pytest

from loadstone.messages.readings import Readings
from loadstone.names import NAMES_FILE
from loadstone_tools.config import load_home
from loadstone_tools.config.boards import find_board
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench import traffic
from loadstone_tools.measuring.bench.workout import can_run
from loadstone_tools.measuring.board_test import verdict
from loadstone_tools.measuring.board_test.cases import all_cases, choose
from loadstone_tools.measuring.board_test.certificates import AUTHORITY_FILE, broker_settings
from loadstone_tools.measuring.board_test.chip import HOME_ID, KEPT_FOLDER, SCRIPTS, Chip, attaching
from loadstone_tools.measuring.board_test.console import Console, listening
from loadstone_tools.measuring.board_test.day import choose_day
from loadstone_tools.measuring.board_test.network import Broker
from loadstone_tools.mqtt.embedded import free_port
from loadstone_tools.owner.deploy.bundle import build_bundle, compile_module
from loadstone_tools.paths import EXAMPLES
from support.pty_board import PtyBoard

CASES = {case.name: case for case in all_cases(None)}
AT_THE_LIMITS = verdict.Figures(
    system_free_bytes=20480, replan_us=1_000_000, longest_step_us=160_000, median_tick_us=4000
)
GOOD_DAY = {
    "cost": 3.0,
    "unmet_hot_water_pct": 0.5,
    "departures": 1,
    "reachable_departures_missed": 0,
    "overload_steps": 0,
}
UNMANAGED = GOOD_DAY | {"cost": 4.0, "unmet_hot_water_pct": 0}


def misses(figures, case="everything", rate=125):
    return list(verdict.misses(figures, CASES[case].limits, rate))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"system_free_bytes": 20479}, "20,479 bytes of system heap"),
        ({"replan_us": 1_000_001}, "replan took 125,000,125"),
        ({"longest_step_us": 160_001}, "longest step took"),
        ({"median_tick_us": 4001}, "median tick took"),
        ({"system_free_bytes": None}, "never measured"),
        ({"replan_us": None}, "never measured"),
    ],
)
def test_each_limit_is_met_at_it_and_missed_past_it(change, named):
    assert misses(AT_THE_LIMITS) == []
    [miss] = misses(replace(AT_THE_LIMITS, **change))
    assert named in miss


def test_a_boiler_has_its_own_limit_and_time_is_judged_only_in_instructions():
    assert misses(replace(AT_THE_LIMITS, replan_us=16_000), "boiler") == []
    assert len(misses(replace(AT_THE_LIMITS, replan_us=16_001), "boiler")) == 1
    assert misses(AT_THE_LIMITS, "boiler", rate=None) == []


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cost": 4.0}, "cost"),
        ({"unmet_hot_water_pct": 1.1}, "hot water"),
        ({"reachable_departures_missed": 1}, "short"),
        ({"departures": 0}, "no car left"),
        ({"overload_steps": 1}, "fuse"),
    ],
)
def test_a_day_is_judged_by_what_the_house_got(change, named):
    assert list(verdict.day_misses(GOOD_DAY, UNMANAGED)) == []
    [miss] = verdict.day_misses(GOOD_DAY | change, UNMANAGED)
    assert named in miss


def test_the_heaps_count_only_while_online():
    console = Console()
    console.feed(b"#tick 5 9999\r\n#system 100 50\r\nGC: total: 9, used: 9, free: 0\r\n")
    console.online = True
    text = (
        b"#tick 6 300\r\n#system 30000 9000\r\n#plan 7000 2500\r\nhello\x1b\r\n#tick 7 100\r\n"
        b"#system 25000 12000\r\nGC: total: 56000, used: 41000, free: 15000\r\n#tick 9 200\r\n"
    )
    for at in range(0, len(text), 7):
        console.feed(text[at : at + 7])
    assert console.figures() == verdict.Figures(4, 41000, 56000, 25000, 9000, None, 7000, 2500, 200)
    assert (list(console.lines), console.fault) == (["hello"], None)


@pytest.mark.parametrize(
    "line", [b"#tick 0 10", b"Traceback (most recent call last):", b"MQTT: MemoryError: "]
)
def test_a_restart_a_crash_and_a_lack_of_memory_are_faults(line):
    console = Console()
    console.feed(b"#tick 60 10\n" + line + b"\n")
    assert console.fault


@pytest.mark.parametrize("board", ["esp32", "esp32-c3"])
def test_every_case_is_a_valid_home_that_is_what_its_name_says(board, tmp_path):
    broker_settings(tmp_path, "192.0.2.1")
    assert {path.stem for path in EXAMPLES.glob("*.toml")} < set(CASES)
    for name, case in CASES.items():
        mqtt = {"host": "192.0.2.1"} | ({"ca_file": AUTHORITY_FILE} if case.tls else {})
        broker = Broker(0, tmp_path, {"wifi": {"ssid": "Test"}, "mqtt": mqtt}, None)
        config = load_home(case.write(broker, board)).board_config()
        assert bool(config["steering"]) == ("steered" in name)
        assert bool(config["mqtt"]["ca_file"]) == ("tls" in name)
        assert len(config["devices"]) == 1 or not case.tls


def test_only_takes_names_and_patterns():
    chosen = choose(list(CASES.values()), ["day,car-*", "boiler"])
    assert [case.name for case in chosen] == ["boiler", "car-tls", "car-tls-steered", "day"]
    with pytest.raises(UserError, match="'cra' is none of"):
        choose(list(CASES.values()), ["cra"])
    with pytest.raises(UserError, match="needs --upgrade-from"):
        choose(list(CASES.values()), ["upgrade"])


@pytest.mark.parametrize("example", ["car", "everything"])
def test_the_firmware_reads_the_readings_as_they_were_meant(example):
    config = load_home(EXAMPLES / f"{example}.toml").board_config()
    values = {each["name"]: 1 + 10 * index for index, each in enumerate(config["readings"])}
    readings, now = Readings(), SimpleNamespace(uptime_s=0)
    made = {each["name"]: readings.add(each, now) for each in config["readings"]}
    for topic, payload in traffic.readings(config, values):
        readings.accept(topic, bytearray(payload.encode()), 0, len(payload), False)
    assert {name: reading.value for name, reading in made.items()} == values


def test_a_day_says_where_its_prices_are_from_and_must_lie_in_the_file(tmp_path):
    path = tmp_path / "three-days.json"
    path.write_text(json.dumps({"start": 1767571200, "step_s": 3600, "price": [0.1] * 72}))
    assert "prices: synthetic" in str(choose_day("UTC", None, None))
    assert "2026-01-06 13:00; prices: three-days.json" in str(choose_day("UTC", path, None))
    with pytest.raises(UserError, match="lacks prices"):
        choose_day("UTC", path, date(2026, 1, 7))


def add_home(root, home_id):
    (root / "loadstone-a").mkdir()
    (root / "loadstone-a" / "config.json").write_text(json.dumps({"id": home_id}))
    (root / "state.bin").write_text(home_id)


def contents(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_the_owners_files_come_back_even_after_a_run_that_broke_off(tmp_path):
    board = PtyBoard(tmp_path)
    add_home(board.root, "mine")
    before = contents(board.root)
    with board:
        chip = Chip(board.port, "", find_board("esp32"), "x64")
        chip.set_aside()
        add_home(board.root, HOME_ID)
        chip.set_aside()
        chip.clear()
        assert not (board.root / "state.bin").exists()
        chip.put_back()
    assert contents(board.root) == before


def test_a_home_deployed_after_a_run_that_broke_off_is_not_taken_for_the_tests(tmp_path):
    board = PtyBoard(tmp_path)
    add_home(board.root, "mine")
    with board:
        chip = Chip(board.port, "", find_board("esp32"), "x64")
        chip.set_aside()
        add_home(board.root, "newer")
        before = contents(board.root)
        with pytest.raises(UserError, match=KEPT_FOLDER):
            chip.set_aside()
    assert contents(board.root) == before


@pytest.mark.skipif(not can_run(), reason="needs viper on x86-64")
def test_the_meter_finds_the_controller_in_a_packed_build(tmp_path):
    board, console = PtyBoard(tmp_path), Console()
    config = load_home(EXAMPLES / "sensorless-boiler.toml").board_config() | {"wifi": None}
    config["mqtt"]["port"] = free_port()
    build_bundle(config, "x64", board.root)
    compile_module(SCRIPTS / "meter.py", "x64", board.root / "meter.mpy")
    main, names = board.root / "main.py", (board.root / NAMES_FILE).read_text()
    main.write_text(attaching(main.read_text(), names, ("meter",)))
    board.before_main = "import esp32"
    console.online, deadline = True, time.monotonic() + 60
    with board, listening(board.port, console) as cable:
        while not (console.figures().system_free_bytes or console.fault):
            assert time.monotonic() < deadline, console.last_lines()
            time.sleep(0.05)
            cable.read()
    assert console.fault is None, console.last_lines()
    assert console.figures().system_block_bytes == 50000  # of the stand-in's two regions
    assert console.figures().system_free_bytes == 14656 + 60000
