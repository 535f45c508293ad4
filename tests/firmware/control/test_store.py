import random
import struct
from array import array
from pathlib import Path
from zlib import crc32

import pytest

from loadstone.control.store import Store

ON_LITTLEFS = Path(__file__).with_name("on_micropython") / "store_on_littlefs.py"
SAVED = {"price": array("i", [-5, 2**31 - 1, 7]), "use": array("h", [-2, 300]), "no": array("i")}


def blank():
    return {"price": array("i", [9] * 3), "use": array("h", [9] * 2)}


def sealed(body):
    return body + struct.pack("<I", crc32(body))


@pytest.fixture
def path(tmp_path):
    Store(str(tmp_path / "state")).save(SAVED)
    return tmp_path / "state"


def test_format_1_is_as_documented(tmp_path):
    Store(str(tmp_path / "state")).save({"ab": array("h", [1, -1])})
    assert (tmp_path / "state").read_bytes() == sealed(b"LDST\1\1\2\2\4\0\0\0ab\1\0\xff\xff")
    assert [file.name for file in tmp_path.iterdir()] == ["state"]


def test_unknown_missing_shorter_longer_and_retyped_sections(path):
    store = Store(str(path))
    wanted = {"price": array("i", [9] * 5), "new": array("i", [9]), "use": array("h", [9])}
    assert store.load(wanted)
    assert [list(values) for values in wanted.values()] == [[-5, 2**31 - 1, 7, 9, 9], [9], [-2]]
    retyped = {"use": array("i", [9])}
    assert not store.load(retyped)
    assert list(retyped["use"]) == [9]


def test_missing_file_or_another_version_loads_nothing(path):
    path.write_bytes(sealed(b"LDST\2" + path.read_bytes()[5:-4]))
    for name in path, path.with_name("absent"), path.parent:
        sections = blank()
        assert not Store(str(name)).load(sections)
        assert sections == blank()


def test_fuzzed_files_never_raise_or_half_load(path, micropython):
    sound, rng = path.read_bytes(), random.Random(5)
    damaged = [sound[:length] for length in range(len(sound))] + [sound + b"\0"]
    for bit in range(8 * len(sound)):
        damaged.append((int.from_bytes(sound) ^ 1 << bit).to_bytes(len(sound)))
    # These carry a right checksum, so that the structure is tried too.
    crafted = []
    for _ in range(1000):
        body = bytearray(sound[:-4])
        at = rng.randrange(5, len(body))
        body[at : at + rng.randrange(3)] = rng.choice([rng.randbytes(1), b"\0", b"\xff" * 4, b""])
        crafted.append(sealed(body))
    files = damaged + crafted + [sound]

    expected = []
    for number, data in enumerate(files):
        path.with_name(str(number)).write_bytes(data)
        sections = blank()
        loaded = Store(str(path.with_name(str(number)))).load(sections)
        assert loaded or sections == blank()
        assert not (loaded and number < len(damaged))
        expected.append(f"{loaded} {list(sections['price'])} {list(sections['use'])}")
    assert expected[-1] == "True [-5, 2147483647, 7] [-2, 300]"
    output = micropython(
        f"""
from array import array
from loadstone.control.store import Store
for number in range({len(files)}):
    price, use = array("i", [9] * 3), array("h", [9] * 2)
    print(Store(str(number)).load({{"price": price, "use": use}}), list(price), list(use))
""",
        options=("-X", "heapsize=48k"),
    )
    assert output.splitlines() == expected


def on_littlefs(micropython, call):
    return micropython(
        f"{ON_LITTLEFS.read_text()}\nprint(*{call})", options=("-X", "heapsize=8m")
    ).split()


def test_f10_power_cut_at_every_byte_leaves_the_old_or_the_new_state(micropython):
    old, new = map(int, on_littlefs(micropython, "cut_at_every_byte(4200)"))
    assert old > 4200
    assert new > 0


def test_full_flash_raises_and_keeps_the_old_state(micropython):
    assert on_littlefs(micropython, "save_on_full_flash()") == ["28", "old"]


@pytest.mark.parametrize(("size", "most_erases"), [(4000, 1.2), (8000, 2.2)])
def test_flash_wear(micropython, size, most_erases):
    saves = 1000
    total, worst = map(int, on_littlefs(micropython, f"wear({size}, {saves})"))
    print(f"{size} bytes: {total / saves:.2f} erases a save; busiest block {worst} in {saves}")
    assert 1 <= total / saves <= most_erases
    # Ten years at 100 saves a day, on flash rated for 100,000 erases.
    assert worst * 365_000 / saves < 100_000


def test_a_long_signal_on_a_full_flash_is_refused_and_changes_nothing(micropython):
    assert on_littlefs(micropython, "spool_on_full_flash()") == ["True", "True"]


def test_flash_wear_of_long_signals(micropython):
    messages = 500
    total, worst, price = map(int, on_littlefs(micropython, f"spool_wear({messages})"))
    print(f"16 KB: {total / messages:.2f} erases a signal; busiest block {worst} in {messages}")
    assert price == 12345
    # Ten years at 144 a day, in half of what the flash is rated for.
    assert worst * 3650 * 144 / messages < 50_000
