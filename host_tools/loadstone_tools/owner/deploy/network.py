"""Updates a board over the network, by any route, and waits for the verdict of its trial."""

import contextlib
import json
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from loadstone.update import messages
from loadstone_tools.config import Home
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy import connection, protocol
from loadstone_tools.owner.deploy.bundle import home_files, require_secrets
from loadstone_tools.owner.deploy.install import UNCHANGED, Progress
from loadstone_tools.owner.deploy.keys import Key, KeyFile
from loadstone_tools.owner.deploy.protocol import Status
from loadstone_tools.owner.deploy.self_test import expected_on_trial

_ASK_S = 2.0
# Emptying the spare folder takes longest.
_STEP_S = 15.0
_FIRST_ANSWER_S = 30.0
# A restart, and a second Wi-Fi network's turn.
_ANSWER_S = 150.0
# The trial's three stages at their own limits, and the way back.
_VERDICT_S = 900.0
_MOST_SETBACKS = 20


class Route(Protocol):
    """A way to a board. Its `str` names it in errors."""

    home_id: str
    advice: str  # if nothing answers

    def exchange(self, request: bytes, wait_s: float) -> Iterator[bytes]:
        """Send `request`, and yield what comes back within `wait_s`, whatever it answers."""


@dataclass(frozen=True)
class Updated:
    version: str
    previous_version: str
    files: int
    bytes: int


class _Board:
    """Believes only replies that carry the board's tag."""

    def __init__(self, route: Route, key_file: KeyFile) -> None:
        self.route = route
        self._key_file = key_file
        self._keys = key_file.require_keys()
        self.key = self._keys[0]
        self._heard_a_stranger = False

    def exchange(self, route: Route, request: bytes, wait_s: float) -> Status | None:
        for reply in route.exchange(request, wait_s):
            for key in self._keys:
                status = protocol.open_reply(key, request, reply)
                if status and status.id == route.home_id:
                    if key != self._keys[0]:
                        # The old key may be in other hands, so it is never believed again.
                        self._keys = [key]
                    self._key_file.settle(key)
                    self.key = key
                    return status
            self._heard_a_stranger |= protocol.answers(request, reply)
        return None

    def ask(self, patience_s: float) -> Status:
        deadline = time.monotonic() + patience_s
        strangers = 0
        while time.monotonic() < deadline and strangers < 3:
            self._heard_a_stranger = False
            if status := self.exchange(self.route, protocol.question(), _ASK_S):
                return status
            strangers += self._heard_a_stranger
        if strangers:
            raise UserError(
                f"the board on {self.route} holds another key than {self._key_file.path}. "
                "Name the right one with --key-file, or deploy once by cable"
            )
        raise UserError(
            f"no answer on {self.route} within {patience_s:g} s. {self.route.advice}. {UNCHANGED}"
        )

    def tell(self, status: Status, kind: int, body: bytes = b"") -> Status:
        """The status afterwards. It shows whether the request arrived."""
        request = protocol.seal(self.key, status.challenge, kind, body)
        return self.exchange(self.route, request, _STEP_S) or self.ask(_ANSWER_S)

    def propose(self, key: Key) -> None:
        self._key_file.propose(key)
        self._keys = [self.key, key]


def deploy(
    home: Home,
    routes: Sequence[Route],
    progress: Progress,
    *,
    any_chip: bool = False,
    packed: bool = True,
    key_path: Path | None = None,
    new_key: bool = False,
) -> Updated:
    """The first route leads to the board now, and any of them afterwards."""

    def build(machine: str, mpy: int) -> dict[str, bytes]:
        arch = connection.native_arch(machine, mpy, None if any_chip else home.board)
        files = home_files(home, arch, packed=packed)
        return files | {"updater/expected.json": expected_on_trial(files)}

    require_secrets(home)
    key_file = KeyFile(routes[0].home_id, key_path)
    updated = update(routes, key_file, build, progress, new_key=new_key)
    if not key_path and home.settings.id != routes[0].home_id:
        key_file.move_to(KeyFile(home.settings.id))
    return updated


def update(
    routes: Sequence[Route],
    key_file: KeyFile,
    build: Callable[[str, int], dict[str, bytes]],
    progress: Progress,
    *,
    new_key: bool = False,
) -> Updated:
    """`build` makes the files, given the board's description of its chip and its .mpy format."""
    board = _Board(routes[0], key_file)
    progress(f"Asking on {board.route}", 0)
    before = board.ask(_FIRST_ANSWER_S)
    progress("Compiling", 0)
    files = build(before.machine, before.mpy)
    update_id = secrets.token_hex(16)
    try:
        _send(board, update_id, files, Key.new() if new_key else None, progress)
    except (UserError, KeyboardInterrupt):
        if before.mode != "safe":
            _resume_control(board)
        raise
    progress("On trial: network, self-test, a minute of control", 1)
    outcome = _verdict(board, routes, update_id)
    if outcome != "installed":
        raise UserError(f"the update was {outcome}. {UNCHANGED}")
    version = json.loads(files["config.json"])["firmware"]
    return Updated(version, before.version, len(files), sum(map(len, files.values())))


def _send(
    board: _Board, update_id: str, files: dict[str, bytes], new_key: Key | None, progress: Progress
) -> None:
    """Each status says what comes next, so a lost message or a restart is only a setback."""
    steps = protocol.steps(update_id, files)
    if new_key:
        board.propose(new_key)
    status = board.ask(_ANSWER_S)
    deadline = time.monotonic() + _VERDICT_S
    for _ in range(len(steps) * 3 + _MOST_SETBACKS):
        while status.mode in ("trial", "restarting") and time.monotonic() < deadline:
            progress("Waiting for the board", 0)
            time.sleep(_ASK_S / 4)
            status = board.ask(_VERDICT_S if status.mode == "trial" else _ANSWER_S)
        done = status.steps if status.receiving == update_id else 0
        if status.mode == "control":
            progress("Pausing control", 0)
            status = board.tell(status, messages.OPEN)
        elif status.error and status.receiving == update_id:
            raise UserError(f"the board refused the update: {status.error}. {UNCHANGED}")
        elif new_key and board.key != new_key:
            status = board.tell(status, messages.NEW_KEY, new_key.for_tags + new_key.for_bodies)
        elif done < len(steps) - 1:
            progress("Copying and verifying", done / len(steps))
            status = board.tell(status, *steps[done])
        else:
            # The board may be gone before its reply is out, and come back by another route.
            request = protocol.seal(board.key, status.challenge, *steps[-1])
            after = board.exchange(board.route, request, _STEP_S)
            after = after or board.exchange(board.route, protocol.question(), _ASK_S)
            if after is None or after.update == update_id:
                return
            status = after
    raise UserError(f"the update keeps breaking off. {UNCHANGED}")


def _resume_control(board: _Board) -> None:
    """It would do so by itself, but later."""
    with contextlib.suppress(UserError):
        status = board.exchange(board.route, protocol.question(), _ASK_S)
        if status and status.mode == "receiving":
            request = protocol.seal(board.key, status.challenge, messages.CLOSE)
            board.exchange(board.route, request, _ASK_S)


def _verdict(board: _Board, routes: Sequence[Route], update_id: str) -> str:
    deadline = time.monotonic() + _VERDICT_S
    while time.monotonic() < deadline:
        time.sleep(_ASK_S)
        for route in routes:
            # A new broker's address may well be wrong.
            with contextlib.suppress(UserError):
                status = board.exchange(route, protocol.question(), _ASK_S)
                if status and status.mode in ("control", "safe") and not status.steps:
                    if status.update != update_id:
                        return "broken off at its last step: deploy again"
                    return str(status.outcome)
    raise UserError(
        f"the board took the update, and has not answered on {' or '.join(map(str, routes))} for "
        f"{_VERDICT_S / 60:g} minutes. It keeps the new version only if that passed its trial"
    )
