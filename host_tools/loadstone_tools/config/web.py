"""[web]: the board's own page."""

import secrets
from collections.abc import Iterator
from typing import Any

from loadstone_tools.config.problems import Problem
from loadstone_tools.config.schema import Settings

EVERY_ADDRESS = "0.0.0.0"
_HTTP_PORT = 80
_LEAST_CHARACTERS = 8
# With a user name and in Base64, it must fit the line that the board keeps.
_MOST_BYTES = 128
# Easy to type on a phone, and none looks like another.
_LETTERS = "abcdefghjkmnpqrstuvwxyz"


def new_password() -> str:
    return "-".join("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3))


def compile_web(settings: Settings) -> dict[str, Any] | None:
    if not (web := settings.web):
        return None
    return {
        "address": EVERY_ADDRESS,
        "port": web.port,
        "password": web.secret() or "",
        "takes_updates": not settings.has_broker,
        "currency": settings.currency,
        "timezone": settings.timezone,
    }


def page_address(config: dict[str, Any]) -> str:
    port = config["web"]["port"]
    return f"{config['hostname']}.local" + ("" if port == _HTTP_PORT else f":{port}")


def web_problems(settings: Settings) -> Iterator[Problem]:
    web = settings.web
    if not web or web.password_env and web.secret() is None:
        return
    key, password = ("web", "password_env" if web.password_env else "password"), web.secret() or ""
    fix = "choose one such as three unrelated words"
    if not 0 < len(password.encode()) <= _MOST_BYTES:
        yield Problem(key, f"a password of 1 to {_MOST_BYTES} bytes", fix)
    elif len(password) < _LEAST_CHARACTERS:
        advice = f"a password of under {_LEAST_CHARACTERS} characters is easy to guess"
        yield Problem(key, advice, fix, warning=True)
