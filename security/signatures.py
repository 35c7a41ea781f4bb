"""ECDSA on P-256, and reading keys and certificates."""

import hashlib
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from schemas.documents import read_text
from schemas.errors import InputError

PrivateKey = ec.EllipticCurvePrivateKey
PublicKey = ec.EllipticCurvePublicKey

MAX_PEM_BYTES = 64 * 1024
ECDSA = ec.ECDSA(hashes.SHA256())
X509_ERRORS = (ValueError, TypeError, KeyError, UnsupportedAlgorithm, x509.InvalidVersion)


def new_key() -> PrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def is_signed(key: PublicKey, signature: bytes, data: bytes) -> bool:
    try:
        key.verify(signature, data, ECDSA)
    except InvalidSignature:
        return False
    return True


def public_key_of(holder: x509.Certificate | x509.CertificateSigningRequest) -> PublicKey:
    key = holder.public_key()
    if not isinstance(key, PublicKey) or not isinstance(key.curve, ec.SECP256R1):
        raise ValueError("its key is not on the curve P-256")
    return key


def key_hash(key: PublicKey) -> bytes:
    info = key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    return hashlib.sha256(info).digest()


def common_name(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if len(names) == 1 else ""


def as_der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def as_pem(certificate: x509.Certificate | x509.CertificateSigningRequest) -> bytes:
    return certificate.public_bytes(serialization.Encoding.PEM)


def key_as_pem(key: PrivateKey) -> bytes:
    return key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def read_pem(path: Path) -> bytes:
    lines = read_text(path, MAX_PEM_BYTES).split("\n")
    return "\n".join(filter(None, map(str.strip, lines))).encode() + b"\n"


def read_certificate(path: Path) -> x509.Certificate:
    try:
        certificate = x509.load_pem_x509_certificate(read_pem(path))
        public_key_of(certificate)
    except X509_ERRORS:
        raise InputError(f"{path}: not a P-256 certificate in PEM") from None
    return certificate


def read_key(path: Path) -> PrivateKey:
    try:
        key = serialization.load_pem_private_key(read_pem(path), None)
    except X509_ERRORS:
        key = None
    if not isinstance(key, PrivateKey) or not isinstance(key.curve, ec.SECP256R1):
        raise InputError(f"{path}: not a P-256 private key in PEM, without a password")
    return key
