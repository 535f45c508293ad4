"""The questions of `loadstone init`, and the home's file that their answers make."""

import getpass
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from loadstone_tools.config.boards import Board, all_boards, find_board
from loadstone_tools.config.links import PRESETS
from loadstone_tools.config.problems import not_one_of
from loadstone_tools.config.schema import VERSION
from loadstone_tools.config.zone import zone_problem

_CHARGER_TOPICS = {
    "openevse": "openevse",
    "go-e": "go-eCharger/000000",
    "evcc": "evcc/loadpoints/1",
}


class Interview:
    """Takes each answer from a flag, else from the owner, else from its default."""

    def __init__(self, flags: dict[str, Any], ask: bool) -> None:
        self.flags = flags
        self.typed = False
        self._ask = ask

    def answer(
        self, flag: str, question: str, default: str, convert: Callable[[str], Any] = str
    ) -> Any:
        if self.flags[flag] is not None:
            return self.flags[flag]
        while True:
            try:
                return convert(self._read(f"{question} [{default}]: ").strip() or default)
            except ValueError as error:
                print(f"  {error}", file=sys.stderr)

    def login(self, what: str, variable: str) -> dict[str, str]:
        question = f"{what} password [read {variable} at deployment]: "
        password = self._read(question, hidden=True)
        return {"password": password} if password else {"password_env": variable}

    def _read(self, prompt: str, hidden: bool = False) -> str:
        if not self._ask:
            return ""
        if hidden and sys.stdin.isatty():
            try:
                line = getpass.getpass(prompt) + "\n"
            except EOFError:
                line = ""
        else:
            print(prompt, end="", file=sys.stderr, flush=True)
            line = sys.stdin.readline()
        if not line:
            print("\nNo more input: the rest take their defaults.", file=sys.stderr)
            self._ask = False
        self.typed |= bool(line.strip())
        return line.rstrip("\r\n")


def compose(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    boards = all_boards()
    board = find_board(ask("board", f"Board ({', '.join(boards)})", "esp32", _one_of(boards)))
    document: dict[str, Any] = {
        "version": VERSION,
        "id": interview.flags["home_id"],
        "timezone": ask("timezone", "Time zone", _local_zone(), _zone),
        "currency": interview.flags["currency"],
        "board": board.name,
    }
    if ssid := ask("ssid", "Wi-Fi network (2.4 GHz)", ""):
        document["wifi"] = {"ssid": ssid} | interview.login("Wi-Fi", "LOADSTONE_WIFI_PASSWORD")
    broker = ask("broker", "Address of the MQTT broker", "127.0.0.1").removeprefix("mqtt://")
    host, _, port = broker.rpartition(":")
    document["mqtt"] = (
        {"host": host, "port": int(port)} if host and port.isdecimal() else {"host": broker}
    )
    if username := ask("username", "User name at the broker", ""):
        login = interview.login("Broker", "LOADSTONE_MQTT_PASSWORD")
        document["mqtt"] |= {"username": username} | login
    question = "Tax and fees per kWh on top of the spot price"
    document["tariff"] = {"markup": ask("markup", question, "0.15", _number)}
    devices = {"boiler": _boiler(interview, board), "ev": _car(interview)}
    if devices["ev"]:
        document["site"] = {"phases": devices["ev"]["phases"]}
    return document | {"devices": {name: device for name, device in devices.items() if device}}


def _boiler(interview: Interview, board: Board) -> dict[str, Any]:
    ask = interview.answer
    litres = ask("litres", "Boiler size in litres (0 for none)", "200", _number)
    if not litres:
        return {}
    watts = ask("watts", "Power of its element in watts", "2000", _number)
    boiler: dict[str, Any] = {"litres": _whole(litres), "power_w": _whole(watts), "relay": 1}
    if ask("contactor", "Does the relay drive a contactor? (yes/no)", "no", _yes):
        boiler["via_contactor"] = True
    sensor = interview.flags["sensor"]
    if board.sensor_pin is not None:
        sensor = ask("sensor", "Is there a DS18B20 probe on the tank? (yes/no)", "no", _yes)
    if sensor:
        return boiler | {"sensor": "ds18b20", "comfort_c": 45, "max_c": 75, "legionella": True}
    # A full tank from cold to 55 degrees, as far as the element manages it in a day.
    return boiler | {"daily_kwh": round(min(litres * 0.05, watts * 0.02), 1), "ready_by": "07:00"}


def _car(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    choices = [*PRESETS["control"]["ev"], "none"]
    preset = ask("charger", f"Car charger ({', '.join(choices)})", "none", _one_of(choices))
    if preset == "none":
        return {}
    topic = ask("charger_topic", "Its base topic", _CHARGER_TOPICS.get(preset, preset))
    return {
        "phases": int(ask("phases", "Its phases (1 or 3)", "3", _one_of(("1", "3")))),
        "max_a": 16,
        "target_kwh": _whole(ask("car_kwh", "kWh the car needs each time", "12", _number)),
        "departure": ask("departure", "Ready by", "07:00"),
        "control": {"preset": preset, "topic": topic},
    }


def _whole(value: float) -> float:
    return int(value) if value.is_integer() else value


def _number(text: str) -> float:
    whole, comma, decimals = text.partition(",")
    try:
        if comma and len(decimals) == 3 and whole.strip("-0"):
            raise ValueError
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError("type a plain number, such as 2000 or 0.15") from None


def _yes(text: str) -> bool:
    return _one_of(("yes", "no"))({"y": "yes", "n": "no"}.get(text.lower(), text)) == "yes"


def _one_of(choices: Collection[str]) -> Callable[[str], str]:
    def convert(text: str) -> str:
        if text.lower() not in choices:
            problem = not_one_of((), text, choices)
            raise ValueError(f"{problem.allowed}: {problem.fix}")
        return text.lower()

    return convert


def _zone(name: str) -> str:
    if problem := zone_problem(name):
        raise ValueError(f"unknown time zone: {problem.fix}")
    return name


def _local_zone() -> str:
    linked = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    known = [name for name in (os.environ.get("TZ"), linked) if name and not zone_problem(name)]
    return known[0] if known else "UTC"
