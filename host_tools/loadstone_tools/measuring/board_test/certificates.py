"""A throwaway authority, and a broker's certificate from it. Both are P-256."""

import ipaddress
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

AUTHORITY_FILE = "authority.pem"
_VALIDITY = timedelta(days=7)


def broker_settings(folder: Path, host: str) -> list[str]:
    """Write the files into `folder`, and return the lines for a listener of Mosquitto's."""
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer, now = x509.Name.from_rfc4514_string("CN=Board test authority"), datetime.now(UTC)
    names: list[x509.GeneralName] = [x509.DNSName(host)]
    with suppress(ValueError):
        names.append(x509.IPAddress(ipaddress.ip_address(host)))
    broker = x509.Name.from_rfc4514_string("CN=Board test broker")
    for file, subject, own, extension in (
        (AUTHORITY_FILE, issuer, signer, x509.BasicConstraints(True, None)),
        ("broker.pem", broker, key, x509.SubjectAlternativeName(names)),
    ):
        serial = x509.random_serial_number()
        builder = x509.CertificateBuilder(
            issuer, subject, own.public_key(), serial, now - _VALIDITY, now + _VALIDITY
        )
        certificate = builder.add_extension(extension, own is signer).sign(signer, hashes.SHA256())
        (folder / file).write_bytes(certificate.public_bytes(Encoding.PEM))
    secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "broker.key").write_bytes(secret)
    return [f"certfile {folder / 'broker.pem'}", f"keyfile {folder / 'broker.key'}"]
