"""What is wrong with a home's file, in words: the key, its value, what is allowed, the fix."""

import difflib
import json
import re
import typing
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

Key = tuple[str | int, ...]

_BY_THOUSAND = {"_w": "watts", "_kwh": "kWh", "_a": "amps"}
_PRICES = {"markup", "tax", "fee", "wear", "export_price", "export_markup"}


@dataclass(frozen=True)
class Problem:
    key: Key
    allowed: str
    fix: str
    warning: bool = False
    # An unknown key may be a misspelt password, so its value is never shown.
    unknown: bool = False

    def describe(self, document: dict[str, Any]) -> dict[str, Any]:
        path, value = _locate(document, self.key)
        return {
            "level": "warning" if self.warning else "error",
            "key": path,
            "value": "(unknown key)" if self.unknown else _show(self.key, value),
            "allowed": self.allowed,
            "fix": self.fix,
        }


def render(problem: dict[str, Any]) -> str:
    value = problem["value"]
    label = "advice" if problem["level"] == "warning" else "allowed"
    return (
        f"{problem['level']}: {problem['key']} {value if value[0] == '(' else '= ' + value}\n"
        f"  {label}: {problem['allowed']}\n  fix: {problem['fix']}"
    )


def _locate(document: dict[str, Any], key: Key) -> tuple[str, Any]:
    """The key as the owner wrote it, and its value. Short forms have fewer levels than the key."""
    path, value = "", typing.cast(Any, document)
    for part in key:
        if isinstance(part, int):
            if isinstance(value, list):
                path, value = f"{path}[{part + 1}]", value[part]
        elif value is None or isinstance(value, dict):
            word = part if re.fullmatch(r"[\w-]+", part) else json.dumps(part)
            path, value = f"{path}.{word}", (value or {}).get(part)
    return path[1:], value


def _show(key: Key, value: Any) -> str:
    if value is None:
        return "(not set)"
    if isinstance(value, dict) or (isinstance(value, list) and dict in map(type, value)):
        return "(a table)" if isinstance(value, dict) else f"({len(value)} tables)"
    text = json.dumps(value, default=str, ensure_ascii=False)
    if key == ("prices", "url") and set(text) & set("@?"):
        return "(hidden)"
    secret = len(key) == 1 or key[-1] == "second" or "pass" in str(key[1:]) or "@" in text
    if key[0] in ("wifi", "mqtt", "web") and secret:
        return "(hidden)"
    return text if len(text) <= 60 else text[:57] + "..."


def near(word: object, choices: Iterable[str]) -> str | None:
    """The choice that `word` most likely meant."""
    by_lower = {choice.lower(): choice for choice in choices}
    word = str(word).strip().lower()
    stem = word.rpartition("_")[0] or word
    for wanted in (word, f"{word}_", f"{stem}_"):
        starting = [one for one in by_lower if one == wanted or one.startswith(wanted + "_")]
        starting += [one for one in by_lower if wanted.endswith("_") and one.startswith(wanted)]
        if starting:
            return by_lower[difflib.get_close_matches(word, starting, 1, 0)[0]]
    found = difflib.get_close_matches(word, by_lower, 1, 0.65)
    return by_lower[found[0]] if found else None


def not_one_of(key: Key, value: object, choices: Iterable[str]) -> Problem:
    choices = list(choices)
    guess = near(value, choices)
    fix = f'did you mean "{guess}"?' if guess else "choose one of these"
    return Problem(key, ", ".join(choices) or "nothing here", fix if choices else "remove it")


def keys_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in model.model_fields.items()}


def table_in(annotation: Any) -> type[BaseModel] | None:
    """The table behind an annotation such as `list[Band]` or `Reading | None`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(table_in, typing.get_args(annotation))), None)


def explain(model: type[BaseModel], prefix: Key, error: ErrorDetails) -> Problem:
    """Reword one of pydantic's errors."""
    *parents, name = [part for part in error["loc"] if isinstance(part, str)]
    for parent in parents:
        model = table_in(keys_of(model)[parent].annotation) or model
    known = keys_of(model)
    key = (*prefix, *error["loc"])
    if error["type"] == "extra_forbidden":
        guess = near(name, known)
        fix = f"did you mean {guess}?" if guess else "remove it, or move it to its own table"
        return Problem(key, ", ".join(known), fix, unknown=True)
    field = known[name]
    return Problem(key, field.description or error["msg"].lower(), _likely_fix(name, field, error))


def _likely_fix(name: str, field: FieldInfo, error: ErrorDetails) -> str:
    kind, value = error["type"], error["input"]
    example = field.examples[0] if field.examples else ""
    if kind == "missing":
        return f"add a line such as {name} = {example}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if name == "version" and type(value) is int and value > 1:
        return "this file is for a newer Loadstone: upgrade it"
    if kind in ("greater_than_equal", "less_than_equal"):
        return _unit_fix(name, field, value)
    if kind in ("float_type", "int_type", "literal_error") and isinstance(value, str):
        if found := re.fullmatch(r"\s*(-?\d+(?:[.,]\d{1,2})?)\s*", value):
            return f"write it without quotes: {name} = {found[1].replace(',', '.')}"
        if kind != "literal_error":
            return "write a plain number, without quotes, a unit or thousands separators"
    if kind in ("model_type", "dict_type"):
        return f"write a table, such as {name} = {example}" if example else f"write [{name}]"
    if kind == "string_pattern_mismatch" and name == "host":
        return 'write the host alone, such as "192.168.1.10"; port and username are separate keys'
    return {
        "int_type": "write a whole number",
        "bool_type": "write true or false, without quotes",
        "string_type": "put the text in quotes",
        "list_type": "write a list in [ ], or start each table with double brackets",
        "too_long": "remove some entries",
    }.get(kind, f"write for example {name} = {example}" if example else "use an allowed value")


def _unit_fix(name: str, field: FieldInfo, value: float) -> str:
    """A value out of range is most often in another unit."""
    low, high = (getattr(limit, "ge", getattr(limit, "le", 0)) for limit in field.metadata[:2])
    guesses: list[tuple[str, float]] = []
    for ending, unit in _BY_THOUSAND.items():
        if name.endswith(ending):
            guesses.append((unit, value * 1000 if ending == "_w" else value / 1000))
    if name in _PRICES:
        guesses.append(("the main currency unit per kWh, not cents", value / 100))
    if name.endswith("_pct") and 0 < value <= 1:
        guesses.append(("percent", value * 100))
    if name.endswith("_c") and value > high:
        guesses.append(("degrees Celsius", round((value - 32) / 1.8)))
    for unit, guess in guesses:
        if low <= guess <= high:
            return f"the unit is {unit}: did you mean {guess:g}?"
    return f"use {low:g} or more" if value < low else f"use {high:g} or less"
