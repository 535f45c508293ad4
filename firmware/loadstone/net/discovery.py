"""Reads Home Assistant's discovery messages from flash, one at a time.

The host writes the file: a version line, then a topic line and a payload line for each entity.
"""


def message(offset: int) -> "tuple[str, bytes, int] | None":
    """The topic and payload at `offset` (0 for the first), and the next offset; None at the end.

    A missing or foreign file has no messages, and a damaged one ends at the damage.
    """
    try:
        with open("discovery.txt", "rb") as file:
            if file.readline(32) != b"loadstone-discovery 1\n":
                return None
            if offset:
                file.seek(offset)
            topic = file.readline(256)
            payload = file.readline(1024)
            if topic[-1:] == payload[-1:] == b"\n":
                return topic[:-1].decode(), payload[:-1], file.tell()
    except (OSError, ValueError):
        pass
    return None
