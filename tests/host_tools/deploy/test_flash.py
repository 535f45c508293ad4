"""`loadstone flash`, with synthetic images, the real esptool and a simulated boot loader."""

import struct

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from loadstone_tools.config.boards import find_board
from loadstone_tools.errors import UserError
from loadstone_tools.owner.deploy.flash import check_image
from loadstone_tools.owner.deploy.ports import find_port
from support.rom_loader import rom_loader


def image(chip_id=0, offset=0x1000, text=b"MicroPython v1.29.0"):
    header = struct.pack("<BBBBIB3xHBHH4xB", 0xE9, 0, 2, 0x20, 0, 0xEE, chip_id, 0, 0, 0xFFFF, 0)
    return header.ljust(0x8000 - offset, b"\0") + b"\xaa\x50" + text.ljust(4094, b"\xff")


@pytest.mark.parametrize(("options", "elsewhere"), [(["--erase"], 0xFF), ([], 0x55)])
def test_the_image_lands_at_the_chips_offset(cli, tmp_path, options, elsewhere):
    (tmp_path / "image.bin").write_bytes(image())
    with rom_loader() as chip:
        done = cli("flash", "image.bin", "--board", "sonoff-thr316", "--port", chip.port, *options)
    assert done.returncode == 0, done.stderr
    assert chip.flash[0x1000:].startswith(image())
    assert chip.flash[0x200000] == elsewhere


def test_the_command_that_init_prints_finds_the_download(cli, tmp_path):
    for variant in ("", "UNICORE-"):
        download = tmp_path / f"ESP32_GENERIC-{variant}20251209-v1.27.0.bin"
        download.write_bytes(image(text=f"MicroPython with ESP32-{variant}".encode()))
    printed = cli("init", "--yes", "--board", "shelly-plus-1pm").stdout
    pattern, *options = printed.partition("loadstone flash ")[2].splitlines()[0].split()
    done = cli("flash", *tmp_path.glob(pattern), *options, "--dry-run")
    assert done.returncode == 0 and download.name in done.stdout, done.stderr


def test_another_chip_than_the_boards_is_left_alone(cli, tmp_path):
    (tmp_path / "image.bin").write_bytes(image(5, 0))
    arguments = ["flash", "image.bin", "--board", "esp32-c3", "--erase"]
    assert "--erase-all 0x0 " in cli(*arguments, "--dry-run").stdout
    with rom_loader() as chip:
        done = cli(*arguments, "--port", chip.port)
    assert done.returncode == 2 and "not ESP32-C3" in done.stderr
    assert set(chip.flash) == {0x55}


@pytest.mark.parametrize(
    ("content", "board", "words"),
    [
        (b"<html>", "esp32", "not an ESP32 image"),
        (image(9, 0), "esp32", "is for an esp32s3"),
        (image()[:9000], "esp32", "no partition table"),
        (image(text=b"Tasmota"), "esp32", "does not hold MicroPython"),
        (
            image(text=b"MicroPython: CONFIG_FREERTOS_UNICORE"),
            "shelly-plus-1pm",
            "not the UNICORE variant",
        ),
    ],
    ids=range(5),
)
def test_a_wrong_image_is_refused_with_where_to_get_the_right_one(tmp_path, content, board, words):
    (tmp_path / "image.bin").write_bytes(content)
    with pytest.raises(UserError, match=f"{words}.*micropython.org/download/ESP32_GENERIC/"):
        check_image(tmp_path / "image.bin", find_board(board))


def test_only_an_unambiguous_port_is_chosen(monkeypatch):
    def plug_in(**vendors):
        ports = [ListPortInfo(name, skip_link_detection=True) for name in vendors]
        for port in ports:
            port.vid = vendors[port.device]
        monkeypatch.setattr(list_ports, "comports", lambda: ports)

    plug_in(builtin=None, modem=0x1199, board=0x303A)
    assert find_port() == "board"
    plug_in(board=0x303A, zigbee=0x10C4)
    with pytest.raises(UserError, match="(?s)--port.*board.*zigbee"):
        find_port()
    plug_in(builtin=None)
    with pytest.raises(UserError, match="no USB serial port"):
        find_port()
