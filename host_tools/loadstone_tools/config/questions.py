"""How `loadstone init` asks a question, and checks its answer."""

import getpass
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from loadstone_tools.config.home import check_home
from loadstone_tools.config.schema import VERSION

Problems = list[dict[str, Any]]
Check = Callable[[Any], Problems]


class Interview:
    """Takes each answer from a flag, else from the owner, else from its default."""

    def __init__(self, flags: dict[str, Any], ask: bool) -> None:
        self.flags = flags
        self.typed = False
        self.asking = ask

    def answer(
        self,
        flag: str | None,
        question: str,
        default: str,
        convert: Callable[[str], Any] = str,
        check: Check = lambda _: [],
    ) -> Any:
        """Asks again after an error from `check`. After a warning, the same answer confirms."""
        if flag and self.flags[flag] is not None:
            return self.flags[flag]
        queried = None
        while True:
            try:
                value = convert(self._read(f"{question} [{default}]: ").strip() or default)
            except ValueError as error:
                print(f"  {error}", file=sys.stderr)
                continue
            problems = check(value) if self.asking else []
            only_doubt = all(problem["level"] == "warning" for problem in problems)
            if not problems or (only_doubt and value == queried):
                return value
            _explain(problems)
            if only_doubt:
                print("  If it is right, type it again.", file=sys.stderr)
                queried = value

    def login(self, what: str, variable: str, check: Check = lambda _: []) -> dict[str, str]:
        question = f"{what} password [read {variable} at deployment]: "
        while password := self._read(question, hidden=True):
            if not (problems := check(password)):
                return {"password": password}
            _explain(problems)
        return {"password_env": variable}

    def _read(self, prompt: str, hidden: bool = False) -> str:
        if not self.asking:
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
            self.asking = False
        self.typed |= bool(line.strip())
        return line.rstrip("\r\n")


def _explain(problems: Problems) -> None:
    for problem in problems:
        label = "allowed: " if problem["level"] == "error" else ""
        print(f"  {label}{problem['allowed']}; {problem['fix']}", file=sys.stderr)


def check_key(key: str, draft: Callable[[Any], dict[str, Any]], warnings: bool = False) -> Check:
    """What `loadstone check` says about `key`, in the part of a file that an answer makes."""

    def check(value: Any) -> Problems:
        _, problems = check_home({"version": VERSION, "timezone": "UTC"} | draft(value), Path())
        return [
            problem
            for problem in problems
            if problem["key"].startswith(key) and (warnings or problem["level"] == "error")
        ]

    return check


def check_alone(key: str) -> Check:
    """For a value whose limits depend on no other answer."""

    def draft(value: Any) -> Any:
        for name in reversed(key.split(".")):
            value = {name: value}
        return value

    return check_key(key, draft)


def number(text: str) -> float:
    whole, comma, decimals = text.partition(",")
    try:
        if comma and len(decimals) == 3 and whole.strip("-0"):
            raise ValueError
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError("type a plain number, such as 2000 or 0.15") from None
