"""The roots that `check` takes, against those that MicroPython's mbedTLS loads."""

from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding

from loadstone_tools.config.certificate import read_certificate
from loadstone_tools.errors import UserError

LOAD = """
from loadstone.net.tls import trusting
try:
    print(bool(trusting("ca.der")))
except ValueError:
    print(False)
"""
ONLY_LAN = x509.NameConstraints([x509.DNSName("lan")], None)


def root(key=None, digest=hashes.SHA256, critical=None):
    key = key or ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "A throw-away test authority")])
    dates = datetime(2026, 1, 1, tzinfo=UTC), datetime(2046, 1, 1, tzinfo=UTC)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, *dates)
    for extension in filter(None, [x509.BasicConstraints(True, None), critical]):
        builder = builder.add_extension(extension, True)
    return builder.sign(key, digest and digest())


def write(folder, *roots):
    (folder / "ca.der").write_bytes(b"".join(each.public_bytes(Encoding.DER) for each in roots))
    (folder / "ca.pem").write_bytes(b"".join(each.public_bytes(Encoding.PEM) for each in roots))
    return folder / "ca.pem"


def test_four_roots_are_loaded_and_five_refused(micropython, tmp_path):
    keys = rsa.generate_private_key(65537, 2048), ec.generate_private_key(ec.SECP384R1())
    roots = [root(), root(digest=hashes.SHA512), *map(root, keys)]
    assert read_certificate(write(tmp_path, *roots)) == (tmp_path / "ca.der").read_bytes()
    assert micropython(LOAD).strip() == "True"
    with pytest.raises(UserError, match="at most 4 roots"):
        read_certificate(write(tmp_path, root(), *roots))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"key": ed25519.Ed25519PrivateKey.generate(), "digest": None}, "Ed25519"),
        ({"critical": ONLY_LAN}, "NameConstraints"),
        ({"digest": hashes.SHA3_256}, "sha3-256"),
    ],
)
def test_a_root_that_mbedtls_cannot_load_is_refused(micropython, tmp_path, options, words):
    with pytest.raises(UserError, match=f"certificate 2 of .*{words}"):
        read_certificate(write(tmp_path, root(), root(**options)))
    assert micropython(LOAD).strip() == "False"
