"""`loadstone steer` on real brokers."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from loadstone_tools.measuring.bench import steering_load
from loadstone_tools.mqtt.embedded import LOOPBACK, embedded_broker
from loadstone_tools.simulator.street.crowd import StandIn
from support import brokers

SECURITY_PAGE = Path(__file__).parents[3] / "docs/reference/security.md"
ROOT = "loadstone-steering/street/"


def test_a_crowd_on_mosquitto_is_steered():
    brokers.mosquitto_program()
    row = steering_load.measure(30, timeout_s=3)
    assert row["peak_kw"] < row["peak_before_kw"] / 2 and row["messages"] > 30 * row["rounds"]


def test_the_documented_acl_lets_a_home_speak_only_for_itself(tmp_path, cli, monkeypatch):
    acl = re.search(r"```text\n(user board\n.*?)```", SECURITY_PAGE.read_text(), re.S)[1]
    users = {"board": "one", "coordinator": "two"}
    monkeypatch.setenv("LOADSTONE_MQTT_PASSWORD", "two")
    home = StandIn("street", 0)
    home.prefix = ROOT + "home/"
    with (
        brokers.mosquitto(tmp_path, users=users, acl=acl) as port,
        brokers.recorder(port, username="board", password="one") as board,
        ThreadPoolExecutor() as pool,
    ):
        options = f"--broker {LOOPBACK}:{port} --username coordinator --timeout-s 3 --rounds 3"
        running, answered = pool.submit(cli, "steer", "--once", "--json", *options.split()), 0
        while not running.done():
            for message in board.messages[answered:]:
                topic, payload = home.answer(message.payload, time.time())
                board.client.publish(topic, payload)
                board.client.publish(topic.replace("/home/", "/neighbour/"), payload)
                answered += 1
            time.sleep(0.01)
    assert json.loads(running.result().stdout)["homes"] == 1
    assert {message.topic for message in board.messages} == {ROOT + "call", ROOT + "home/target"}


def test_an_empty_group_is_said_to_be_empty(cli):
    with embedded_broker() as port:
        done = cli("steer", "--broker", f"{LOOPBACK}:{port}", "--once", "--timeout-s", 0.2)
    assert done.returncode == 2 and "no home of the group 'street'" in done.stderr


@pytest.mark.parametrize("option", ["--group=a/#", "--weight=nan", "--limit-kw=0", "--rounds=0"])
def test_a_bad_option_is_named(cli, option):
    done = cli("steer", "--broker", f"{LOOPBACK}:{brokers.free_port()}", option)
    assert done.returncode == 2 and f"{option.split('=')[0]} is" in done.stderr
