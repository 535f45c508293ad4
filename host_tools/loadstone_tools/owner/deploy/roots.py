"""Picks the root certificates that a board needs for its price service. It has room for few."""

import socket
import ssl
import tempfile
from contextlib import suppress
from pathlib import Path

import certifi

from loadstone_tools.config import Home
from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.config.prices import ROOTS_FILE, address_of, named_roots
from loadstone_tools.errors import UserError

_TIMEOUT_S = 15
# A service may hold a certificate for each kind of key, under different roots.
_KINDS_OF_KEY = ("aECDSA", "aRSA")
_WAY_ON = "save its root certificate from a browser, and name that file as ca_file in [prices]"


def roots_files(home: Home) -> dict[str, bytes]:
    """The file for a build, if it needs one. Unless the home names roots, this asks the service."""
    prices = home.settings.prices
    if prices is None or (address := address_of(prices)).scheme != "https":
        return {}
    named = named_roots(prices, home.folder)
    return {ROOTS_FILE: named or roots_for(address.hostname or "", address.port or 443)}


def roots_for(host: str, port: int) -> bytes:
    """Those of certifi's roots in which the service's chains end, as DER, end to end."""
    roots: dict[str, None] = {}
    errors: list[OSError] = []
    for kind in _KINDS_OF_KEY:
        try:
            roots[_root(host, port, kind)] = None
        except OSError as error:
            errors.append(error)
    if not roots:
        raise UserError(_explained(host, errors))
    with tempfile.TemporaryDirectory() as scratch, suppress(UserError):
        path = Path(scratch, "roots.pem")
        path.write_text("".join(roots))
        return read_certificate(path)
    raise UserError(f"a board cannot use the root certificate of {host}: choose another source")


def _root(host: str, port: int, kind: str) -> str:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())
    context.maximum_version = ssl.TLSVersion.TLSv1_2  # as on a board
    context.set_ciphers(f"HIGH+{kind}")
    with (
        socket.create_connection((host, port), _TIMEOUT_S) as plain,
        context.wrap_socket(plain, server_hostname=host) as secured,
    ):
        # The socket itself has this method only from Python 3.13.
        return str(secured._sslobj.get_verified_chain()[-1].public_bytes())  # type: ignore[attr-defined]


def _explained(host: str, errors: list[OSError]) -> str:
    for error in errors:
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"the certificate of {host} is not trusted ({error.verify_message}). Check this "
                f"computer's clock and update certifi (pip install -U certifi). If you trust the "
                f"service, {_WAY_ON}"
            )
    if all(isinstance(error, ssl.SSLError) for error in errors):
        return (
            f"{host} does not speak TLS 1.2, as a board does: check url, or choose another source"
        )
    return (
        f"cannot reach {host} to see which root certificate a board needs for it ({errors[-1]}). "
        f"Try again with this computer online, or {_WAY_ON}"
    )
