"""The homes that a board is tested with."""

import tomllib
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import tomli_w

from loadstone_tools.config.home import DEMO_HOME
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.board_test.chip import HOME_ID
from loadstone_tools.measuring.board_test.network import Broker
from loadstone_tools.measuring.board_test.verdict import BOILER_LIMITS, HOME_LIMITS, Limits
from loadstone_tools.paths import EXAMPLES

UPGRADE = "upgrade"
DAY = "day"
_BOILERS = ("boiler", "sensorless-boiler")


@dataclass(frozen=True)
class Case:
    name: str
    example: Path
    device: str | None = None  # the only one to keep
    tls: bool = False
    steered: bool = False

    @property
    def limits(self) -> Limits:
        if self.name in (UPGRADE, DAY):
            return {}
        return BOILER_LIMITS if self.example.stem in _BOILERS and not self.steered else HOME_LIMITS

    def write(self, broker: Broker, board: str) -> Path:
        """The home's file, for this board and broker."""
        document = tomllib.loads(self.example.read_text(encoding="utf-8"))
        document |= broker.settings | {"id": HOME_ID, "board": board}
        if self.device:
            document["devices"] = {self.device: document["devices"][self.device]}
        if self.steered:
            document["steering"] = {"group": "street", "share_bounds": True}
        path = broker.folder / "home.toml"
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return path


def all_cases(old_checkout: Path | None) -> list[Case]:
    examples = {path.stem: Case(path.stem, path) for path in sorted(EXAMPLES.glob("*.toml"))}
    cases = [*examples.values(), Case(f"{DEMO_HOME.stem}-steered", DEMO_HOME, steered=True)]
    singles = [examples[name] for name in (*_BOILERS, "car")]
    for single in *singles, Case("battery", DEMO_HOME, device="battery"):
        cases.append(replace(single, name=f"{single.name}-tls", tls=True))
        cases.append(replace(single, name=f"{single.name}-tls-steered", tls=True, steered=True))
    if old_checkout:
        cases.append(Case(UPGRADE, old_checkout / "examples" / "boiler.toml"))
    return [*cases, Case(DAY, DEMO_HOME)]


def choose(cases: list[Case], only: list[str]) -> list[Case]:
    """`only` holds names and patterns, perhaps with commas between them. None means all."""
    patterns = [pattern.strip() for each in only for pattern in each.split(",")] or ["*"]
    for pattern in patterns:
        if not any(fnmatchcase(case.name, pattern) for case in cases):
            known = ", ".join(case.name for case in cases)
            hint = " needs --upgrade-from" if pattern == UPGRADE else f" is none of {known}"
            raise UserError(f"--only {pattern!r}{hint}")
    return [case for case in cases if any(fnmatchcase(case.name, each) for each in patterns)]
