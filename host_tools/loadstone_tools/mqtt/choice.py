"""The broker that a command talks to: the one its flags name, or else the home's own."""

from pathlib import Path

from loadstone_tools.config import Home
from loadstone_tools.errors import UserError
from loadstone_tools.mqtt import client as mqtt


def choose_broker(
    home: Home | None, address: str | None, username: str | None, ca_file: Path | None
) -> mqtt.Broker:
    """The home's password goes to no other broker than its own."""
    if address:
        return mqtt.parse_broker(address, username, ca_file)
    if home is None:
        raise UserError("name the broker with --broker HOST:PORT, or with --config HOME.toml")
    own = home.board_config()["mqtt"]
    if own is None:
        raise UserError("this home has no broker: add [mqtt] to its file, or give --broker")
    ca_file = ca_file or home.ca_path
    if username:
        return mqtt.parse_broker(f"{own['host']}:{own['port']}", username, ca_file)
    return mqtt.Broker(own["host"], own["port"], own["username"], own["password"], ca_file)
