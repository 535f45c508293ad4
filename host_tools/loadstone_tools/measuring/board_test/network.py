"""The test's own broker, and how a board gets to it."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from loadstone_tools.errors import UserError
from loadstone_tools.measuring.bench.loopback import line_to
from loadstone_tools.measuring.board_test.certificates import AUTHORITY_FILE, broker_settings
from loadstone_tools.mqtt.embedded import LOOPBACK, free_port
from loadstone_tools.mqtt.mosquitto import mosquitto

WIFI_PASSWORD_VARIABLE = "LOADSTONE_WIFI_PASSWORD"


@dataclass(frozen=True)
class Network:
    wifi: str
    listen: str  # this computer's address
    address: str  # the same, as the board sees it
    time_server: str | None


@dataclass(frozen=True)
class Broker:
    port: int  # on loopback, without TLS
    folder: Path  # private, and gone afterwards
    settings: dict[str, Any]  # what takes a home's file to this broker
    hang_up: Callable[[], None]  # on the board


@contextmanager
def serving(network: Network, *, tls: bool) -> Iterator[Broker]:
    """A fresh Mosquitto on loopback. The board reaches it through a line that can be cut."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="loadstone-")))
        mqtt: dict[str, Any] = {"host": network.address}
        if tls:
            board_port, mqtt["ca_file"] = free_port(), AUTHORITY_FILE
            files = broker_settings(folder, network.address)
            port = stack.enter_context(mosquitto(f"listener {board_port} {LOOPBACK}", *files))
        else:
            port = board_port = stack.enter_context(mosquitto())
        try:
            mqtt["port"], hang_up = stack.enter_context(line_to(board_port, network.listen))
        except OSError as error:
            raise UserError(f"cannot listen on {network.listen}: {error.strerror}") from None
        wifi = {"ssid": network.wifi}
        if os.environ.get(WIFI_PASSWORD_VARIABLE):
            wifi["password_env"] = WIFI_PASSWORD_VARIABLE
        clock = {"ntp_host": network.time_server} if network.time_server else {}
        yield Broker(port, folder, {"wifi": wifi, "mqtt": mqtt} | clock, hang_up)
