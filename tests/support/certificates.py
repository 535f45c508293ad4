"""Throw-away certificates for a broker on loopback."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


def _issue(name, key, signer, days):
    def named(text):
        return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])

    now, is_authority = datetime.now(UTC), key is signer
    usage = [True, False, False, False, False, is_authority, False, False, False]
    builder = x509.CertificateBuilder(
        named("Test authority"),
        named(name),
        key.public_key(),
        x509.random_serial_number(),
        now - timedelta(days=30),
        now + timedelta(days=days),
    )
    for extension, critical in (
        (x509.BasicConstraints(is_authority, None), True),
        (x509.KeyUsage(*usage), True),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
    ):
        builder = builder.add_extension(extension, critical)
    if not is_authority:
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), False)
    return builder.sign(signer, hashes.SHA256())


def tls_settings(folder, *, name="localhost", days=30, trusted=True):
    """Write the authority to ca.der and ca.pem, and return Mosquitto's settings for TLS."""
    authority_key, stranger_key, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(3))
    authority = _issue("Test authority", authority_key, authority_key, 30)
    certificate = _issue(name, key, authority_key if trusted else stranger_key, days)
    (folder / "ca.der").write_bytes(authority.public_bytes(Encoding.DER))
    (folder / "ca.pem").write_bytes(authority.public_bytes(Encoding.PEM))
    (folder / "broker.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    (folder / "broker.key").write_bytes(
        key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )
    return [f"certfile {folder / 'broker.pem'}", f"keyfile {folder / 'broker.key'}"]
