"""The questions of `loadstone init`, and the home's file that their answers make."""

import getpass
import os
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from loadstone_tools.config.boards import Board, all_boards, find_board
from loadstone_tools.config.home import check_home
from loadstone_tools.config.links import PRESETS
from loadstone_tools.config.problems import not_one_of
from loadstone_tools.config.schema import VERSION
from loadstone_tools.config.zone import zone_problem

_CHARGER_TOPICS = {
    "openevse": "openevse",
    "go-e": "go-eCharger/000000",
    "evcc": "evcc/loadpoints/1",
}


Problems = list[dict[str, Any]]
_Check = Callable[[Any], Problems]


class Interview:
    """Takes each answer from a flag, else from the owner, else from its default."""

    def __init__(self, flags: dict[str, Any], ask: bool) -> None:
        self.flags = flags
        self.typed = False
        self._ask = ask

    def answer(
        self,
        flag: str,
        question: str,
        default: str,
        convert: Callable[[str], Any] = str,
        check: _Check = lambda _: [],
    ) -> Any:
        """Asks again after an error from `check`. After a warning, the same answer confirms."""
        if self.flags[flag] is not None:
            return self.flags[flag]
        queried = None
        while True:
            try:
                value = convert(self._read(f"{question} [{default}]: ").strip() or default)
            except ValueError as error:
                print(f"  {error}", file=sys.stderr)
                continue
            problems = check(value) if self._ask else []
            only_doubt = all(problem["level"] == "warning" for problem in problems)
            if not problems or (only_doubt and value == queried):
                return value
            _explain(problems)
            if only_doubt:
                print("  If it is right, type it again.", file=sys.stderr)
                queried = value

    def login(self, what: str, variable: str, check: _Check = lambda _: []) -> dict[str, str]:
        question = f"{what} password [read {variable} at deployment]: "
        while password := self._read(question, hidden=True):
            if not (problems := check(password)):
                return {"password": password}
            _explain(problems)
        return {"password_env": variable}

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


def _explain(problems: Problems) -> None:
    for problem in problems:
        label = "allowed: " if problem["level"] == "error" else ""
        print(f"  {label}{problem['allowed']}; {problem['fix']}", file=sys.stderr)


def _check(key: str, draft: Callable[[Any], dict[str, Any]], warnings: bool = False) -> _Check:
    """What `loadstone check` says about `key`, in the part of a file that an answer makes."""

    def check(value: Any) -> Problems:
        _, problems = check_home({"version": VERSION, "timezone": "UTC"} | draft(value), Path())
        return [
            problem
            for problem in problems
            if problem["key"].startswith(key) and (warnings or problem["level"] == "error")
        ]

    return check


def _check_alone(key: str) -> _Check:
    """For a value whose limits depend on no other answer."""

    def draft(value: Any) -> Any:
        for name in reversed(key.split(".")):
            value = {name: value}
        return value

    return _check(key, draft)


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
    if ssid := ask("ssid", "Wi-Fi network (2.4 GHz)", "", check=_unless_empty("wifi.ssid")):
        check = _check("wifi.password", lambda text: {"wifi": {"ssid": ssid, "password": text}})
        login = interview.login("Wi-Fi", "LOADSTONE_WIFI_PASSWORD", check)
        document["wifi"] = {"ssid": ssid} | login
    check = _check("mqtt", lambda address: {"mqtt": _broker(address)})
    document["mqtt"] = _broker(ask("broker", "Address of the MQTT broker", "127.0.0.1", str, check))
    check = _unless_empty("mqtt.username")
    if username := ask("username", "User name at the broker", "", check=check):
        login = interview.login("Broker", "LOADSTONE_MQTT_PASSWORD")
        document["mqtt"] |= {"username": username} | login
    currency = document["currency"]
    question = f"Tax and fees on top of the spot price, in {currency} a kWh"
    check = _check(
        "tariff", lambda markup: {"currency": currency, "tariff": {"markup": markup}}, warnings=True
    )
    document["tariff"] = {"markup": ask("markup", question, "0.15", _number, check)}
    devices = {"boiler": _boiler(interview, board), "ev": _car(interview)}
    if devices["ev"]:
        document["site"] = {"phases": devices["ev"]["phases"]}
    return document | {"devices": {name: device for name, device in devices.items() if device}}


def _unless_empty(key: str) -> _Check:
    return lambda value: _check_alone(key)(value) if value else []


def _broker(address: str) -> dict[str, Any]:
    address = address.removeprefix("mqtt://")
    host, _, port = address.rpartition(":")
    return {"host": host, "port": int(port)} if host and port.isdecimal() else {"host": address}


def _contactor_check(board: Board, boiler: dict[str, Any]) -> _Check:
    def draft(contactor: bool) -> dict[str, Any]:
        return {"board": board.name, "devices": {"boiler": boiler | {"via_contactor": contactor}}}

    # Only what a contactor would mend: no other fault can be answered here.
    check = _check("devices.boiler.power_w", draft)
    return lambda contactor: [each for each in check(contactor) if each not in check(True)]


def _boiler(interview: Interview, board: Board) -> dict[str, Any]:
    ask = interview.answer
    check = _unless_empty("devices.boiler.litres")
    litres = ask("litres", "Boiler size in litres (0 for none)", "200", _number, check)
    if not litres:
        return {}
    check = _check_alone("devices.boiler.power_w")
    watts = ask("watts", "Power of its element in watts", "2000", _number, check)
    boiler: dict[str, Any] = {"litres": _whole(litres), "power_w": _whole(watts), "relay": 1}
    check = _contactor_check(board, boiler)
    if ask("contactor", "Does the relay drive a contactor? (yes/no)", "no", _yes, check):
        boiler["via_contactor"] = True
    sensor = interview.flags["sensor"]
    if board.sensor_pin is not None:
        sensor = ask("sensor", "Is there a DS18B20 probe on the tank? (yes/no)", "no", _yes)
    if sensor:
        return boiler | {"sensor": "ds18b20", "comfort_c": 45, "max_c": 75, "legionella": True}
    # Time for a full tank from cold by each of the two times, as far as the element manages it.
    daily_kwh = round(min(litres * 0.1, watts * 0.02), 1)
    return boiler | {"daily_kwh": daily_kwh, "ready_by": ["07:00", "17:00"]}


def _car(interview: Interview) -> dict[str, Any]:
    ask = interview.answer
    choices = [*PRESETS["control"]["ev"], "none"]
    preset = ask("charger", f"Car charger ({', '.join(choices)})", "none", _one_of(choices))
    if preset == "none":
        return {}
    usual, check = _CHARGER_TOPICS.get(preset, preset), _check_alone("devices.ev.control.topic")
    topic = ask("charger_topic", "Its base topic", usual, check=check)
    phases = int(ask("phases", "Its phases (1 or 3)", "3", _one_of(("1", "3"))))
    check = _check_alone("devices.ev.target_kwh")
    target_kwh = ask("car_kwh", "kWh the car needs each time", "12", _number, check)
    return {
        "phases": phases,
        "max_a": 16,
        "target_kwh": _whole(target_kwh),
        "departure": ask(
            "departure", "Ready by", "07:00", check=_check_alone("devices.ev.departure")
        ),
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
