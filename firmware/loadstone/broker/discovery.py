"""Reads Home Assistant's discovery messages from flash, one at a time.

The host writes the file: a version line, then a topic line and a payload line for each entity.
"""

from loadstone._packing import seldom
from loadstone._viper import const

_VERSION_LINE = b"loadstone-discovery 1\n"
_TOPIC_BYTES = const(256)


@seldom
def message(offset: int, buffer: bytearray) -> "tuple[str, memoryview, int] | None":
    """The topic and payload at `offset` (0 for the first), and the next offset; None at the end.

    The payload lies in `buffer`. A missing or foreign file has no messages, and a damaged one ends
    at the damage.
    """
    try:
        with open("discovery.txt", "rb") as file:
            if file.read(len(_VERSION_LINE)) != _VERSION_LINE:
                return None
            offset = offset or len(_VERSION_LINE)
            file.seek(offset)
            length = file.readinto(buffer)
        topic_end = buffer.index(b"\n", 1, min(length, _TOPIC_BYTES))
        end = buffer.index(b"\n", topic_end + 1, length)
        view = memoryview(buffer)
        return str(view[:topic_end], "utf-8"), view[topic_end + 1 : end], offset + end + 1
    except (OSError, ValueError):
        return None
