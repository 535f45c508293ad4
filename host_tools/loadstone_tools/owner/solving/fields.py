"""Takes integers out of a problem line. Errors name the key, the value and what is allowed."""

import difflib
import json
from typing import Any

from loadstone_tools.errors import UserError


class Fields:
    def __init__(self, values: dict[str, Any], prefix: str = "") -> None:
        self.values = values
        self._prefix = prefix
        self._asked = {"id", "problem"}

    def get(self, key: str, default: Any = None) -> Any:
        self._asked.add(key)
        return self.values.get(key, default)

    def error(self, name: str, allowed: str, value: Any) -> UserError:
        shown = json.dumps(value)
        found = "it is missing" if value is None else f"got {shown[:40]}{'...' * (len(shown) > 40)}"
        return UserError(f"{self._prefix}{name}: expected {allowed}, but {found}")

    def whole(self, name: str, value: Any, low: int, high: int) -> int:
        if type(value) is not int or not low <= value <= high:
            raise self.error(name, f"an integer from {low} to {high}", value)
        return value

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        return self.whole(key, self.get(key, default), low, high)

    def flag(self, key: str) -> bool:
        value = self.get(key, False)
        if not isinstance(value, bool):
            raise self.error(key, "true or false", value)
        return value

    def sized_list(self, name: str, value: Any, fewest: int, most: int) -> list[Any]:
        if not isinstance(value, list):
            raise self.error(name, "a list", value)
        if not fewest <= len(value) <= most:
            wanted = most if fewest == most else f"{fewest} to {most}"
            raise UserError(f"{self._prefix}{name}: expected {wanted} values, but got {len(value)}")
        return value

    def integers(self, name: str, values: list[Any], low: int, high: int) -> list[int]:
        return [self.whole(f"{name}[{at}]", value, low, high) for at, value in enumerate(values)]

    def per_slot(
        self, key: str, slots: int, low: int, high: int, default: int | None = None
    ) -> list[int]:
        """One number for all slots, or a list."""
        values = self.get(key, default)
        if not isinstance(values, list):
            return [self.whole(key, values, low, high)] * slots
        return self.integers(key, self.sized_list(key, values, slots, slots), low, high)

    def refuse_misspellings(self) -> None:
        """Other keys are the user's own, but `minOn` must not pass as no minimum."""
        absent = sorted(self._asked - self.values.keys())
        for key in self.values:
            close = difflib.get_close_matches(key[:40].lower(), absent, n=1, cutoff=0.8)
            if close and key not in self._asked:
                raise UserError(f"{self._prefix}{key[:40]}: unknown key; did you mean {close[0]}?")
