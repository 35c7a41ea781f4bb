"""A certificate authority, and the certificates that it issues."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from schemas.documents import read_bytes
from schemas.errors import InputError
from security.names import fleet_of
from security.signatures import (
    MAX_PEM_BYTES,
    X509_ERRORS,
    PrivateKey,
    PublicKey,
    key_hash,
    new_key,
    public_key_of,
    read_pem,
)

CA_LIFE = timedelta(days=30 * 365)
BACKDATING = timedelta(hours=1)
"""A new certificate must also be good for a host whose clock is a little behind."""

_Extensions = Sequence[tuple[x509.ExtensionType, bool]]
"""Each with whether it is critical."""


class Authority(NamedTuple):
    key: PrivateKey
    certificate: x509.Certificate

    @classmethod
    def create(cls, name: str) -> Self:
        key, subject = new_key(), _named(name)
        until = datetime.now(UTC) + CA_LIFE
        return cls(key, _issue(key, subject, subject, key.public_key(), until, _ca_extensions()))

    def certify_member(self, name: str, key: PublicKey, until: datetime) -> x509.Certificate:
        extensions = [
            (x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]), False),
            (x509.SubjectAlternativeName([x509.RFC822Name(nats_user(name, key))]), False),
        ]
        return self._certify(_named(name), key, until, [*_leaf_extensions(), *extensions])

    def certify_server(self, name: str, key: PublicKey, hosts: Sequence[str]) -> x509.Certificate:
        """A server is also a client of the others in its cluster. It lasts as long as the CA."""
        usages = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        extensions = [
            (x509.ExtendedKeyUsage(usages), False),
            (x509.SubjectAlternativeName([host_name(host) for host in hosts]), False),
        ]
        until = self.certificate.not_valid_after_utc
        return self._certify(_named(f"server {name}"), key, until, [*_leaf_extensions(), *extensions])

    def confine(self, fleet: str, guest_ca: x509.Certificate) -> x509.Certificate:
        """A guest's CA as NATS is to trust it: able to vouch for its own fleet's users and no others."""
        domain = _domain(fleet)
        own = [x509.RFC822Name(domain), x509.DNSName(domain), x509.UniformResourceIdentifier(domain)]
        extensions = [*_ca_extensions(), (x509.NameConstraints(own, None), True)]
        return self._certify(
            guest_ca.subject, public_key_of(guest_ca), guest_ca.not_valid_after_utc, extensions
        )

    def _certify(
        self, subject: x509.Name, key: PublicKey, until: datetime, extensions: _Extensions
    ) -> x509.Certificate:
        until = min(until, self.certificate.not_valid_after_utc)
        return _issue(self.key, self.certificate.subject, subject, key, until, extensions)


def nats_user(name: str, key: PublicKey) -> str:
    """It names the key too, so that a revoked certificate stays out when its name is enrolled again."""
    return f"{name.partition('@')[0]}+{key_hash(key).hex()[:16]}@{_domain(fleet_of(name))}"


def host_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def signing_request(name: str, key: PrivateKey) -> x509.CertificateSigningRequest:
    return x509.CertificateSigningRequestBuilder().subject_name(_named(name)).sign(key, hashes.SHA256())


def read_requested_key(path: Path) -> PublicKey:
    """Only the key is taken from a request: the name and the rights are the keystore's to give."""
    data = read_bytes(path, MAX_PEM_BYTES)
    try:
        is_der = data.startswith((b"\x30\x81", b"\x30\x82"))
        request = x509.load_der_x509_csr(data) if is_der else x509.load_pem_x509_csr(read_pem(path))
    except X509_ERRORS:
        raise InputError(f"{path}: not a certificate signing request") from None
    try:
        if not request.is_signature_valid:
            raise ValueError("it is not signed by the key that it names")
        return public_key_of(request)
    except X509_ERRORS as error:
        raise InputError(f"{path}: {error}") from None


def _domain(fleet: str) -> str:
    return f"{fleet}.guest.invalid" if fleet else "fleet.invalid"


def _named(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _ca_extensions() -> _Extensions:
    return [(x509.BasicConstraints(ca=True, path_length=0), True), (_usage(certifies=True), True)]


def _leaf_extensions() -> _Extensions:
    return [(x509.BasicConstraints(ca=False, path_length=None), True), (_usage(certifies=False), True)]


def _usage(certifies: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=certifies,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )


def _issue(
    signer: PrivateKey,
    issuer: x509.Name,
    subject: x509.Name,
    key: PublicKey,
    until: datetime,
    extensions: _Extensions,
) -> x509.Certificate:
    builder = (
        x509.CertificateBuilder(issuer, subject, key, x509.random_serial_number())
        .not_valid_before(datetime.now(UTC) - BACKDATING)
        .not_valid_after(until)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
    )
    for extension, critical in extensions:
        builder = builder.add_extension(extension, critical)
    return builder.sign(signer, hashes.SHA256())
