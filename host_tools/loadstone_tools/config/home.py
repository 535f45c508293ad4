"""Checks a home's file in full, and holds the result."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from loadstone_tools.config import everyday, rules
from loadstone_tools.config.boards import Board, all_boards, find_board
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.config.compiler import compile_home, link
from loadstone_tools.config.devices import KINDS, MAX_DEVICES, Device
from loadstone_tools.config.prices import missing_broker, prices_problems
from loadstone_tools.config.problems import Key, Problem, explain, not_one_of, render
from loadstone_tools.config.reader import read_document
from loadstone_tools.config.schema import VERSION, Settings
from loadstone_tools.config.simulation import Settings as Simulation
from loadstone_tools.config.web import web_problems
from loadstone_tools.config.wiring import contact_problems, wiring_problems
from loadstone_tools.config.zone import zone_problem
from loadstone_tools.errors import UserError
from loadstone_tools.paths import EXAMPLES

DEMO_HOME = EXAMPLES / "everything.toml"

# Device names become topics beside these.
_RESERVED_NAMES = ("signal", "forecast", "status", "state", "prices", "error", "steer")

_Model = TypeVar("_Model", bound=BaseModel)


@dataclass(frozen=True)
class Home:
    settings: Settings
    devices: dict[str, Device]
    board: Board
    folder: Path
    warnings: list[dict[str, Any]]

    @property
    def timezone(self) -> str:
        return self.settings.timezone

    @property
    def currency(self) -> str:
        return self.settings.currency

    @property
    def simulation(self) -> dict[str, Any]:
        return copy.deepcopy(self.settings.simulation)

    @property
    def ca_path(self) -> Path | None:
        return _ca_path(self.settings, self.folder)

    def board_config(self) -> dict[str, Any]:
        """A fresh copy of what goes into the board's config.json, passwords included."""
        return compile_home(self.settings, self.devices, self.board)


def load_home(path: Path | None = None, board: str | None = None) -> Home:
    """The home in `path`, or the demo home. `board` overrides the one the file names."""
    path = Path(path or DEMO_HOME)
    home, problems = check_home(read_document(path), path.parent, board)
    if home is None:
        raise UserError(refusal(str(path), problems))
    return home


def refusal(source: str, problems: list[dict[str, Any]]) -> str:
    errors = [render(problem) for problem in problems if problem["level"] == "error"]
    heading = f"{source} has {len(errors)} error{'s' * (len(errors) > 1)}"
    return "\n\n".join([heading, *errors])


def check_home(
    document: dict[str, Any], folder: Path, board: str | None = None
) -> tuple[Home | None, list[dict[str, Any]]]:
    """The home, or None if it has errors, and all of its errors and warnings."""
    problems: list[Problem] = []
    settings = _validate(Settings, document, (), problems, {"version": VERSION, "timezone": "UTC"})
    assert settings is not None, "every required key has a stand-in"
    devices = _validate_devices(settings.devices, problems)
    _validate(Simulation, settings.simulation, ("simulation",), problems, {})
    problems += rules.lookalike_warnings(document)
    chosen = find_board(board) if board else all_boards().get(settings.board)

    # What was set aside above may now look absent. That is no second mistake.
    reported = [_meant(problem) for problem in problems if not problem.warning]
    for problem in _relations(settings, devices, chosen, folder):
        if problem not in problems and not any(_follows(problem.key, key) for key in reported):
            problems.append(problem)

    described = [problem.describe(document) for problem in problems]
    if chosen is None or not all(problem.warning for problem in problems):
        return None, described
    return Home(settings, devices, chosen, folder, described), described


def _meant(problem: Problem) -> Key:
    found = re.fullmatch(r"did you mean (\w+)\?", problem.fix) if problem.unknown else None
    return (*problem.key[:-1], found[1]) if found else problem.key


def _follows(key: Key, reported: Key) -> bool:
    """Whether a problem at `key` may only be the result of the one already reported."""
    shared = min(len(key), len(reported))
    if key[:shared] == reported[:shared]:
        return True
    related = [
        {"relay", "control", "sg_ready"},
        {"control", "charge"},
        {"sensor", "temperature", "hot_by", "legionella", "daily_kwh"},
        {"target_kwh", "target_pct"},
        {"comfort_c", "max_c", "min_c"},
        {"litres", "capacity_kwh_per_k"},
    ]
    if len(key) > 2 and len(reported) > 2 and key[:2] == reported[:2]:
        return any({key[2], reported[2]} <= group for group in related)
    if reported == ("site", "phases")[: len(reported)]:
        return key[-1] in ("phase", "phases")
    return key[0] == reported[0] == "meter"


def _validate(
    model: type[_Model],
    table: dict[str, Any],
    prefix: Key,
    problems: list[Problem],
    defaults: dict[str, Any],
) -> _Model | None:
    """Report each bad key, then go on without it, so that the other checks still run."""
    table = copy.deepcopy(table)
    # A device's defaults are real ones. At the top they only stand in after an error.
    attempt = defaults | table if prefix else table
    first = True
    while True:
        try:
            return model.model_validate(attempt)
        except ValidationError as error:
            details = error.errors()
        if first:
            found = [explain(model, prefix, detail) for detail in details]
            misspelt = {_meant(problem) for problem in found if problem.unknown}
            problems += [one for one in found if one.unknown or one.key not in misspelt]
        removed = [_remove(table, detail["loc"]) for detail in details]
        if not any(removed) and not first:
            return None
        attempt, first = defaults | table, False


def _remove(table: dict[str, Any], place: Key) -> bool:
    """Drop the deepest key along `place` that exists outside a list."""
    name, *rest = place
    if name not in table:
        return False
    if not (rest and isinstance(table[str(name)], dict) and _remove(table[str(name)], tuple(rest))):
        del table[str(name)]
    return True


def _validate_devices(tables: dict[str, Any], problems: list[Problem]) -> dict[str, Device]:
    devices = {}
    for name, table in tables.items():
        key = ("devices", name)
        if not isinstance(table, dict):
            fix = "start each device with a line such as [devices.boiler]"
            problems.append(Problem(key, "a table for each device", fix, unknown=True))
            continue
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,24}", name) or name in _RESERVED_NAMES:
            allowed = "a name of 1 to 24 letters, digits, - or _, other than "
            problems.append(Problem(key, allowed + ", ".join(_RESERVED_NAMES), "rename it"))
        kind = table.get("kind", name)
        if not isinstance(kind, str) or kind not in KINDS:
            problems.append(not_one_of((*key, "kind"), {"car": "ev"}.get(str(kind), kind), KINDS))
            continue
        model, defaults = KINDS[kind]
        if device := _validate(model, table, key, problems, defaults | {"kind": kind}):
            devices[name] = device
    return devices


def _ca_path(settings: Settings, folder: Path) -> Path | None:
    return folder / Path(settings.mqtt.ca_file).expanduser() if settings.mqtt.ca_file else None


def _relations(
    settings: Settings, devices: dict[str, Device], board: Board | None, folder: Path
) -> Iterator[Problem]:
    if not 1 <= len(settings.devices) <= MAX_DEVICES:
        fix = "split them over two boards" if settings.devices else "add [devices.boiler]"
        yield Problem(("devices",), f"1 to {MAX_DEVICES} devices", fix)
    if problem := zone_problem(settings.timezone):
        yield problem
    if path := _ca_path(settings, folder):
        try:
            read_certificate(path)
        except UserError as error:
            yield Problem(
                ("mqtt", "ca_file"), "the broker's root certificates, as PEM or DER", str(error)
            )
    links, described = link(settings, devices)
    if settings.prices:
        yield from prices_problems(settings, settings.prices, folder)
    yield from missing_broker(
        settings,
        readings=bool(links.readings),
        controls=any(one.outputs for one in described.values()),
    )
    yield from web_problems(settings)
    yield from links.problems
    yield from rules.network_problems(settings)
    yield from rules.tariff_problems(settings.tariff)
    yield from rules.cents_warnings(settings.tariff, settings.currency)
    yield from rules.meter_problems(settings, links)
    for name, device in devices.items():
        yield from rules.device_problems(name, device, settings.site, links)
        yield from everyday.limit_problems(name, device)
    if board is None:
        yield not_one_of(("board",), settings.board, all_boards())
    else:
        yield from wiring_problems(board, devices, settings.site.volts, settings.panel)
        if (limit := settings.site.operator_limit) and limit.pin is not None:
            yield from contact_problems(board, devices, limit.pin)
