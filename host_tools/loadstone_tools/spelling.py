"""Names that people and programs spell in many ways."""

import unicodedata


def plain(name: str) -> str:
    """A name without case, accents, spaces and punctuation, for comparing."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))
