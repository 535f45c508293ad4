"""The board's side of the update protocol under real MicroPython, against the host's."""

import ast
import hashlib
import hmac
import random
import struct
import subprocess
from pathlib import Path

import pytest

from loadstone.update import messages
from loadstone.update.messages import BEGIN, CLOSE, DATA, FILE, FINISH, NEW_KEY
from loadstone_tools import interpreter
from loadstone_tools.owner.deploy import protocol
from loadstone_tools.owner.deploy.keys import Key

DRIVER = Path(__file__).parent / "on_micropython" / "receiver_on_a_pipe.py"
KEY = Key(bytes(range(32)), bytes(range(32, 64)))
UPDATE = "ab" * 16
FILES = {"main.py": b"x" * 5000, "empty.txt": b"", "a/b/config.json": b'{"password":"hunter2"}'}


class Board:
    def __init__(self, process):
        self._process = process
        self.eval(f"put('/update.key', {bytes(KEY).decode()!r})")
        self.eval("put('/launch.current', '/loadstone-a control'), put('/state.bin', 'learned')")
        self.eval("put('/loadstone-a/main.py', 'old'), start()")
        self.before = self.eval("tree()")

    def _line(self, text):
        print(text, file=self._process.stdin, flush=True)
        return self._process.stdout.readline()

    def eval(self, code):
        return ast.literal_eval(self._line("?" + code))

    def send(self, request, key=KEY):
        return protocol.open_reply(key, request, bytes.fromhex(self._line(request.hex())))

    def ask(self):
        return self.send(protocol.question())

    def sealed(self, kind, body=b"", key=KEY):
        return protocol.seal(key, self.ask().challenge, kind, body)

    def tell(self, *steps):
        return [self.send(self.sealed(*step)) for step in steps][-1]

    def outside_the_spare_folder(self):
        found = self.eval("tree()")
        return {name: found[name] for name in found if not name.startswith("/loadstone-b/")}


@pytest.fixture
def board(staged_firmware):
    with subprocess.Popen(
        [interpreter.find_micropython(), "-X", "heapsize=4M", DRIVER],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=interpreter.environment(staged_firmware),
    ) as process:
        yield Board(process)


def begin(size_bytes, files):
    return BEGIN, bytes.fromhex(UPDATE) + struct.pack(">IH", size_bytes, files)


def file(name, content=b"abc"):
    return FILE, struct.pack(">I", len(content)) + hashlib.sha256(content).digest() + name


def test_hmac_is_the_standard_one():
    for length in 0, 1, 55, 56, 64, 2048:
        text = random.Random(length).randbytes(length)
        expected = hmac.digest(KEY.for_tags, text, "sha256")
        assert messages.hmac(KEY.for_tags, text[:7], text[7:]) == expected


def test_an_update_arrives_whole_and_never_in_clear(board):
    for step in protocol.steps(UPDATE, FILES):
        request = board.sealed(*step)
        assert b"hunter2" not in request and len(request) <= messages.LONGEST_BYTES
        status = board.send(request)
    assert (status.error, status.update) == (None, UPDATE)
    tree = board.eval("tree()")
    assert {name: tree["/loadstone-b/" + name] for name in FILES} == FILES
    assert tree["/state.old"] == b"learned" and board.before.items() <= tree.items()
    assert board.eval("receivers[0].restart") == ("/loadstone-b", "begin")


def test_a_wrong_key_changes_nothing_and_verifies_no_reply(board):
    stranger = Key.new()
    assert board.send(board.sealed(*begin(3, 1), key=stranger)).steps == 0
    assert board.send(protocol.question(), stranger) is None
    assert board.eval("receivers[0].accepted") == 0


def test_any_changed_byte_or_length_is_refused(board):
    request = board.sealed(*begin(3, 1))
    for at in range(len(request)):
        board.send(request[:at] + bytes([request[at] ^ 1]) + request[at + 1 :])
        board.send(request[: at + 1][: len(request) - 1])
    board.send(request + b"\0")
    assert board.eval("receivers[0].accepted") == 0
    assert board.send(request).steps == 1


def test_a_reply_counts_only_whole_and_for_its_own_request(board):
    request = protocol.question()
    reply = bytes.fromhex(board._line(request.hex()))
    assert protocol.open_reply(KEY, request, reply)
    assert protocol.open_reply(KEY, protocol.question(), reply) is None
    for at in range(len(reply)):
        changed = reply[:at] + bytes([reply[at] ^ 1]) + reply[at + 1 :]
        assert protocol.open_reply(KEY, request, changed) is None


def test_nothing_can_be_replayed(board):
    recorded = []
    for step in protocol.steps(UPDATE, FILES):
        recorded.append(board.sealed(*step))
        steps = board.send(recorded[-1]).steps
        assert board.send(recorded[-1]).steps == steps
    # A restart leaves the challenge as zeros, which must not count as one.
    challenge = "__import__('sys').modules['loadstone.update.messages']._challenge"
    recorded.insert(0, protocol.seal(KEY, "00" * 16, *begin(3, 1)))
    for request in recorded:
        board.eval("start()")
        board.eval(f"exec('c[:] = bytes(16)', {{'c': {challenge}}})")
        board.send(request)
        board.send(request)
        assert board.eval("receivers[0].accepted") == 0


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([begin(2**32 - 1, 1)], "at most 786432 bytes"),
        ([begin(1, 251)], "1 to 250 files"),
        ([begin(500_000, 1)], "KB free and this build needs"),
        ([begin(2, 1), file(b"a")], "larger than it said"),
        ([begin(3, 1), file(b"a"), (DATA, b"abcd")], "out of order"),
        ([begin(6, 1), file(b"a"), (DATA, b"abc"), file(b"b")], "out of order"),
        ([begin(3, 1), file(b"a"), (DATA, b"abd")], "read back wrong"),
        ([begin(3, 1), file(b"a"), (DATA, b"ab"), (FINISH, b"")], "out of order"),
        ([begin(3, 2), file(b"a"), (DATA, b"abc"), (FINISH, b"")], "out of order"),
        ([begin(3, 1), file(b"../boot.py")], "outside its folder"),
        ([begin(3, 1), file(b"/boot.py")], "outside its folder"),
        ([begin(3, 1), file(b"a\0\xff")], "not allowed"),
        ([begin(3, 1), (99, b"")], "request 99"),
    ],
)
def test_a_bad_update_is_refused_with_its_reason(board, steps, words):
    assert words in board.tell(*steps).error
    assert board.tell((FINISH, b"")).update is None
    assert board.outside_the_spare_folder() == board.before
    assert board.tell(*protocol.steps(UPDATE, FILES)).update == UPDATE


def test_a_version_on_trial_takes_no_update(board):
    board.eval("start('trial')")
    assert board.tell(begin(3, 1)).steps == 0


def test_a_new_key_locks_out_the_old(board):
    new = Key.new()
    request = board.sealed(NEW_KEY, new.for_tags + new.for_bodies)
    challenge = board.send(request, new).challenge
    assert Key.parse(board.eval("tree()")["/update.key"]) == new
    assert board.send(protocol.seal(KEY, challenge, *begin(3, 1)), new).steps == 0
    assert board.send(protocol.seal(new, challenge, *begin(3, 1)), new).steps == 1


def test_fuzz_from_a_stranger(board):
    chance = random.Random(1)
    for _ in range(1500):
        head = bytes((chance.choice((0, 1, 1, 1, 2)), chance.randrange(9)))
        request = head + chance.randbytes(
            chance.choice((16, 17, 48, 64, 80, chance.randrange(16, 2047)))
        )
        assert board.send(request).steps == 0
    assert board.eval("tree(), receivers[0].accepted") == (board.before, 0)


def test_fuzz_from_a_holder_of_the_key(board):
    """Whatever it sends, only the spare folder is written, and only a whole update finishes."""
    chance = random.Random(2)
    good = protocol.steps(UPDATE, FILES)
    status, errors = board.ask(), set()
    for _ in range(1000):
        kind, body = good[status.steps if status.steps < len(good) - 1 else 0]
        if chance.random() < 0.3:
            at = chance.randrange(len(body) + 1)
            noise = bytes(chance.choices(b"\0\1\xff./a", k=chance.randrange(4)))
            body = body[:at] + noise + body[at + chance.choice((0, 1, 4, 2000)) :]
            kind = chance.choice([kind] * 6 + [BEGIN, FILE, DATA, 200])
        request = protocol.seal(KEY, status.challenge, kind, body)
        if chance.random() < 0.05:
            cut = request[: chance.randrange(18, len(request) - 32)]
            tagged = b"request" + bytes.fromhex(status.challenge) + cut
            request = cut + hmac.digest(KEY.for_tags, tagged, "sha256")
        status = board.send(request)
        errors.add(status.error and status.error.split()[-1])
    assert {"order", "wrong", "allowed", "padded", "folder", "said"} <= errors
    assert board.outside_the_spare_folder() == board.before
    board.tell((CLOSE, b""))
    assert board.eval("receivers[0].restart") == ("/loadstone-a", "control")
