"""Reads the broker's root certificates in the form the board loads."""

import re
import ssl
import warnings
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtensionOID, SignatureAlgorithmOID

from loadstone_tools.errors import UserError

# Each stays in the board's system heap for as long as it is connected.
MOST_ROOTS = 4
_MAX_BYTES = 64 * 1024
_PEM = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
# A tag, then "two bytes of length": how the board finds where one ends. Any real one is that long.
_DER_START = b"\x30\x82"

# What mbedTLS takes, as MicroPython builds it. It loads a shorter RSA key, but trusts none.
_RSA_BITS = range(2048, 4097)
_CURVES = (ec.SECP256R1, ec.SECP384R1, ec.SECP521R1)
_HASHES = (hashes.SHA1, hashes.SHA224, hashes.SHA256, hashes.SHA384, hashes.SHA512)
_CRITICAL_EXTENSIONS = (
    ExtensionOID.BASIC_CONSTRAINTS,
    ExtensionOID.KEY_USAGE,
    ExtensionOID.EXTENDED_KEY_USAGE,
    ExtensionOID.SUBJECT_ALTERNATIVE_NAME,
    ExtensionOID.SUBJECT_KEY_IDENTIFIER,
    ExtensionOID.AUTHORITY_KEY_IDENTIFIER,
)


def read_certificate(path: Path) -> bytes:
    """Each certificate in the file as DER, end to end."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError):
        raise UserError(f"cannot read {path}; a relative path starts at the home's file") from None
    encoding = "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "latin-1"
    blocks = _PEM.findall(raw.decode(encoding, "replace"))
    if len(blocks) > MOST_ROOTS or len(raw) > _MAX_BYTES:
        raise UserError(f"{path} holds too much: keep at most {MOST_ROOTS} roots, your broker's")
    try:
        roots = [ssl.PEM_cert_to_DER_cert(block) for block in blocks] or [raw]
        for number, root in enumerate(roots, 1):
            if fault := _fault(root):
                raise UserError(
                    f"a board cannot use certificate {number} of {path}, which {fault}: "
                    "use an authority with an ECDSA P-256 or RSA-2048 key and SHA-256"
                )
    except (ValueError, x509.InvalidVersion, x509.DuplicateExtension):
        raise UserError(f"{path} is not a certificate: name the CA's .crt or .pem file") from None
    return b"".join(roots)


def _fault(der: bytes) -> str | None:
    with warnings.catch_warnings(action="ignore"):  # such as an old root's serial number of 0
        root = x509.load_der_x509_certificate(der)
    try:
        key, digest = root.public_key(), root.signature_hash_algorithm
    except UnsupportedAlgorithm:
        return "has an unknown kind of key or signature"
    if isinstance(key, rsa.RSAPublicKey):
        if key.key_size not in _RSA_BITS:
            return f"has an RSA key of {key.key_size} bits"
    elif not isinstance(key, ec.EllipticCurvePublicKey):
        return f"has a key of type {type(key).__name__.removesuffix('PublicKey')}"
    elif not isinstance(key.curve, _CURVES):
        return f"has a key on the curve {key.curve.name}"
    if root.signature_algorithm_oid == SignatureAlgorithmOID.RSASSA_PSS:
        return "is signed with RSA-PSS"
    if not isinstance(digest, _HASHES):
        return f"is signed with {digest.name if digest else 'EdDSA'}"
    for extension in root.extensions:
        if extension.critical and extension.oid not in _CRITICAL_EXTENSIONS:
            return f"has the critical extension {type(extension.value).__name__}"
    return None if der.startswith(_DER_START) else "is too short"
