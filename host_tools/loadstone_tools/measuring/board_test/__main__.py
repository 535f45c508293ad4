"""`make board-test`. Exits 1 if a case misses a limit, and 2 if the test cannot be run."""

import json
import os
import signal
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from serial.tools.list_ports import comports

from loadstone_tools.config import load_home
from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.sections import markdown_table
from loadstone_tools.measuring.board_test import verdict
from loadstone_tools.measuring.board_test.cases import all_cases, choose
from loadstone_tools.measuring.board_test.chip import KEPT_FOLDER, detect
from loadstone_tools.measuring.board_test.day import choose_day
from loadstone_tools.measuring.board_test.network import WIFI_PASSWORD_VARIABLE, Network, serving
from loadstone_tools.measuring.board_test.run import Bench, say
from loadstone_tools.measuring.board_test.upgrade import check_checkout
from loadstone_tools.measuring.script import run_script
from loadstone_tools.mqtt.embedded import LOOPBACK
from loadstone_tools.owner.deploy.options import AsJson, BoardName

_USUAL_PRICES = Path("../shared/data/prices_de_lu_2025-10_2026-08_15min.csv")
# Only an emulated chip can reach loopback, so these are the defaults without --listen.
_EMULATED_WIFI = "Espressif"
_EMULATED_HOST = "192.168.4.2"
_WARNING = f"""\
This test replaces what is deployed on the board. Its relays will click, whatever a real probe
says: disconnect mains and every load. Your files and saved state wait in {KEPT_FOLDER}
on the board, and are put back at the end."""


def command(
    port: Annotated[str, typer.Option(help="The board's serial port.")],
    listen: Annotated[
        str | None, typer.Option(help="This computer's address on the Wi-Fi. Default: loopback.")
    ] = None,
    wifi: Annotated[
        str | None, typer.Option(help=f"Its name. The password is in ${WIFI_PASSWORD_VARIABLE}.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(help="This computer as the board sees it, if not --listen.")
    ] = None,
    time_server: Annotated[str | None, typer.Option(help="Default: that of any home.")] = None,
    board: BoardName = None,
    only: Annotated[
        list[str] | None, typer.Option(help="Cases, by name or pattern: boiler,car-*.")
    ] = None,
    minutes: Annotated[
        float, typer.Option(min=0, max=1440, help="Online for each case; 0 is one round.")
    ] = 30,
    instructions_per_us: Annotated[
        float | None, typer.Option(min=1, help="Of an emulator. With it, the times are judged.")
    ] = None,
    prices: Annotated[Path | None, typer.Option(help="A price file for the day.")] = None,
    day: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Default: the file's middle.")
    ] = None,
    upgrade_from: Annotated[
        Path | None, typer.Option(help="An older checkout, for the case `upgrade`.")
    ] = None,
    leave: Annotated[
        bool, typer.Option("--leave", help="Leave the last case on the board, to look into.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before starting.")] = False,
    as_json: AsJson = False,
) -> None:
    """Deploy homes to a board, work each out through a broker, and judge its heaps and times."""
    if not port:
        raise UserError("name the serial port: make board-test PORT=/dev/ttyUSB0")
    if upgrade_from:
        check_checkout(upgrade_from)
    cases = choose(all_cases(upgrade_from), only or [])
    network = _network(port, listen, wifi, address, time_server)
    prices = prices or (_USUAL_PRICES if _USUAL_PRICES.is_file() else None)
    chosen_day = choose_day(load_home().timezone, prices, day.date() if day else None)
    # What is wrong with the options should show before the board is touched.
    with serving(network, tls=False) as broker:
        load_home(cases[0].write(broker, board or "esp32"))

    print(_WARNING, file=sys.stderr)
    if sys.stdin.isatty() and not yes:
        typer.confirm("Go on?", abort=True, err=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    chip = detect(port, board)
    say(port, f"{chip.machine}, with the pins of the {chip.board.title}")
    bench = Bench(chip, network, minutes, instructions_per_us, chosen_day, upgrade_from)
    results = []
    chip.set_aside()
    try:
        for case in cases:
            results.append(bench.run(case))
            _tell(results[-1])
    finally:
        _show(results, bench, as_json)
        if leave:
            say(port, f"your files stay in {KEPT_FOLDER} until a run without --leave ends")
        else:
            chip.put_back()
            say(port, "the board's own files are back")
    raise typer.Exit(1 if any(result.misses for result in results) else 0)


def _network(
    port: str, listen: str | None, wifi: str | None, address: str | None, time_server: str | None
) -> Network:
    on_usb = any(each.vid and each.device == os.path.realpath(port) for each in comports())
    if not (listen and wifi) and (listen or on_usb):
        raise UserError(
            "a real board needs --listen, this computer's address on the Wi-Fi, and --wifi, that "
            f"network's name. Put its password in ${WIFI_PASSWORD_VARIABLE}"
        )
    address = address or listen or _EMULATED_HOST
    return Network(wifi or _EMULATED_WIFI, listen or LOOPBACK, address, time_server)


def _tell(result: verdict.Result) -> None:
    """At once, since a whole run takes hours."""
    if result.console:
        say(result.case, "\n  | ".join(["the board's console ended with", *result.console]))
    say(result.case, "MISSED: " + "; ".join(result.misses) if result.misses else "met")


def _show(results: list[verdict.Result], bench: Bench, as_json: bool) -> None:
    rate = bench.instructions_per_us
    if as_json:
        document = {"version": 1, "machine": bench.chip.machine, "minutes": bench.minutes}
        cases = [verdict.as_json(result, rate) for result in results]
        print(json.dumps(document | {"instructions_per_us": rate, "cases": cases}, indent=2))
    elif results:
        tables = [
            [verdict.heap_row(result) for result in results],
            [verdict.time_row(result, "ms", 1e-3) for result in results],
        ]
        if rate:
            tables.append([verdict.time_row(result, "M instr", rate / 1e6) for result in results])
        print(bench.chip.machine, *map(markdown_table, tables), sep="\n\n", end="\n\n")
        for result in results:
            for line in *result.notes, *(f"MISSED: {miss}" for miss in result.misses):
                print(f"{result.case}: {line}")
        if not rate:
            print("The times were not judged: their limits need --instructions-per-us.")


if __name__ == "__main__":
    run_script("board-test", command)
