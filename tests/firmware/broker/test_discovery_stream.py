import pytest

from loadstone.broker import discovery
from loadstone_tools.config import load_home
from loadstone_tools.owner.discovery import discovery_file

CONTENT = discovery_file(load_home().board_config())
LINES = CONTENT.splitlines()[1:]


def read_all():
    lines, offset = [], 0
    while entry := discovery.message(offset, bytearray(2048)):
        topic, payload, offset = entry
        lines += [topic.encode(), bytes(payload)]
    return lines


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (CONTENT, LINES),
        (CONTENT[:-1], LINES[:-2]),
        (None, []),
        (b"", []),
        (CONTENT.replace(b"discovery 1", b"discovery 2"), []),
        (CONTENT + b"\xff\n{}\n", LINES),
        (CONTENT + b"topic\n" + b"x" * 5000 + b"\n", LINES),
    ],
    ids=["whole", "cut", "missing", "empty", "newer", "not UTF-8", "long line"],
)
def test_only_whole_messages_are_read(content, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if content is not None:
        (tmp_path / "discovery.txt").write_bytes(content)
    assert read_all() == expected


def test_micropython_streams_a_file_larger_than_its_heap(micropython, tmp_path):
    assert len(CONTENT) > 16384
    (tmp_path / "discovery.txt").write_bytes(CONTENT)
    script = """
from loadstone.broker.discovery import message
buffer = bytearray(2048)
entry = message(0, buffer)
while entry:
    print(entry[0])
    print(str(entry[1], "utf-8"))
    entry = message(entry[2], buffer)
"""
    assert micropython(script, options=["-X", "heapsize=16k"]).encode().splitlines() == LINES
