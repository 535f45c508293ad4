"""`loadstone check --live`: its judgement of scripted messages, and a run on a real broker."""

import json
import threading
import tomllib

import pytest

from loadstone_tools.config import check_home
from loadstone_tools.mqtt.embedded import embedded_broker
from loadstone_tools.owner.live_check.listening import Heard
from loadstone_tools.owner.live_check.report import outcomes
from support import brokers

HOME = """version = 1
timezone = "UTC"
site = { fuse_a = 25 }
[meter]
power = { topic = "grid", path = "w" }
l1 = { topic = "l1", unit = "W" }
[devices.boiler]
litres = 200
power_w = 2000
relay = 1
power = { topic = "plug", max_age_s = 660 }
temperature = { topic = "tank", max_age_s = 30 }
[devices.ev]
target_kwh = 10
relay = { pin = 4 }
via_contactor = true
charge = { topic = "soc" }
connected = { topic = "cable" }
"""
SOLAR = '[solar]\npeak_w = 4000\npower = { topic = "sun" }\n'


def watts(*values):
    return [json.dumps({"w": value}) for value in values]


SOUND = {
    "grid": watts(400, 420, 410),
    "l1": [400, 420, 410],
    "plug": [0],
    "tank": [52.5, 52.5, 52.4],
    "soc": [55],
    "cable": ["ON"],
    "sun": [0, 0],
}


def judge(tmp_path, messages, extra="", retained=()):
    """The findings by reading, for messages that are spread over a minute."""
    config = check_home(tomllib.loads(HOME + extra), tmp_path)[0].board_config()
    heard = [Heard(reading) for reading in config["readings"]]
    for one in heard:
        payloads = (SOUND | messages)[one.topic]
        for index, payload in enumerate(payloads):
            one.take(str(payload).encode(), one.topic in retained, 60 * index / len(payloads))
    return {
        outcome["topic"]: "; ".join("{level}: {message}".format(**f) for f in outcome["findings"])
        for outcome in outcomes(heard, config, 60)
        if outcome["findings"]
    }


def test_a_sound_home_raises_no_alarm(tmp_path):
    assert judge(tmp_path, {}, retained=["cable"]) == {}
    exporting = {"grid": watts(-2000, -2100), "l1": [-2000, -2100], "sun": [2500]}
    assert judge(tmp_path, exporting, SOLAR) == {}


@pytest.mark.parametrize(
    ("messages", "topic", "start", "words"),
    [
        ({"grid": []}, "grid", "error", "nothing came"),
        ({"plug": []}, "plug", "warning", "--seconds 660"),
        ({"grid": ['{"power": 5}\x1b']}, "grid", "error", r"""'{"power": 5}\x1b': check path"""),
        ({"grid": [" " * 5000]}, "grid", "error", "4096 bytes"),
        ({"tank": [50]}, "tank", "error", "silent for 60 s"),
        ({"grid": watts(-400, -410), "l1": [-400]}, "grid", "error", "scale = -1"),
        ({"grid": watts(0.4, 1.2), "l1": [1]}, "grid", "warning", '"kW"'),
        ({"grid": watts(400_000)}, "grid", "error", "more than the connection"),
        ({"grid": watts(*[400] * 6)}, "grid", "warning", "never moved"),
        ({"l1": [-400]}, "grid", "warning", "add up to -400 W"),
        ({"grid": watts(2400), "l1": [2400], "plug": [-2000]}, "plug", "error", "negative"),
        ({"grid": watts(4400), "l1": [4400], "plug": [4000]}, "plug", "warning", "2000 W"),
        ({"tank": [126] * 3}, "tank", "error", '"F"'),
        ({"tank": [85] * 3}, "tank", "warning", "DS18B20"),
        ({"soc": [0.55]}, "soc", "warning", "fraction"),
        ({"soc": [550]}, "soc", "error", "0 to 100"),
    ],
)
def test_each_mistake_is_named_at_its_reading(tmp_path, messages, topic, start, words):
    found = judge(tmp_path, messages)
    assert list(found) == [topic] and found[topic].startswith(start) and words in found[topic]


def test_a_retained_value_is_not_taken_for_a_live_one(tmp_path):
    assert "only a retained value" in judge(tmp_path, {}, retained=["grid"])["grid"]


def test_silence_is_no_error_in_a_reading_that_comes_only_on_a_change(tmp_path):
    config = check_home(tomllib.loads(HOME), tmp_path)[0].board_config()
    heard = Heard(config["readings"][1] | {"on_change": True})
    assert [each["level"] for each in outcomes([heard], config, 90)[0]["findings"]] == ["warning"]
    heard.take(b"400", False, 1)
    assert outcomes([heard], config, 90)[0]["findings"] == []


def test_export_in_the_dark_is_a_reversed_meter(tmp_path):
    assert "scale = -1" in judge(tmp_path, {"grid": watts(-400), "l1": [-400]}, SOLAR)["grid"]


def test_it_listens_on_the_homes_broker_and_publishes_nothing(cli, tmp_path):
    done = threading.Event()
    with embedded_broker() as port, brokers.recorder(port) as seen:
        (tmp_path / "home.toml").write_text(f"{HOME}[mqtt]\nport = {port}\n")

        def keep_sending():
            while not done.wait(0.1):
                seen.publish("tank", "52.5")
                seen.publish("soc", "550")

        sender = threading.Thread(target=keep_sending)
        sender.start()
        try:
            text = cli("check", "home.toml", "--live", "--seconds", 2)
            data = cli("check", "home.toml", "--live", "--seconds", 2, "--json")
        finally:
            done.set()
            sender.join()
        assert {message.topic for message in seen.messages} == {"tank", "soc"}
    assert text.returncode == 2 and "1 of the 6 readings" in text.stderr
    assert "boiler temperature, on tank" in text.stdout and "52.5 °C\n  ok" in text.stdout
    verdict = json.loads(data.stdout)
    tank = next(one for one in verdict["readings"] if one["topic"] == "tank")
    assert not verdict["ok"] and tank["count"] > 0 and tank["lowest"] == 52.5
