"""Errors of the file readers, and how their messages quote the user's text."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from loadstone_tools.errors import UserError


class NotPublished(UserError):
    """A well-formed file or reply that holds no prices."""

    def __init__(self, detail: str) -> None:
        super().__init__(
            f"the prices are not published yet ({detail}). "
            "Day-ahead prices appear in the afternoon of the day before."
        )


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the file's name before the message of any UserError, keeping the error's type."""
    try:
        yield
    except UserError as error:
        error.args = (f"{source}: {error}",)
        raise


def quoted(value: object) -> str:
    """Short, and with control characters escaped, so that it is safe on a terminal."""
    text = str(value)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(names: Iterable[str]) -> str:
    shown = [quoted(name) for name in names]
    return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")


def utc_text(unix_s: float) -> str:
    return f"{datetime.fromtimestamp(unix_s, UTC):%Y-%m-%d %H:%M} UTC"
