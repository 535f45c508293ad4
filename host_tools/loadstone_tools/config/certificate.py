"""Reads the broker's CA certificate in the form the board loads."""

import re
import ssl
from pathlib import Path

from loadstone_tools.errors import UserError

_MAX_BYTES = 64 * 1024
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def read_certificate(path: Path) -> bytes:
    """The certificate as DER."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES)
    except (OSError, ValueError):
        raise UserError(f"cannot read {path}; a relative path starts at the home's file") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1"
    blocks = _PEM.findall(raw.decode(encoding, "replace"))
    if len(blocks) > 1:
        raise UserError(f"{path} holds several: keep only the root that signed the broker's")
    try:
        der = ssl.PEM_cert_to_DER_cert(blocks[0]) if blocks else raw
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=der)
    except (ssl.SSLError, ValueError):
        raise UserError(f"{path} is not a certificate: name the CA's .crt or .pem file") from None
    return der
