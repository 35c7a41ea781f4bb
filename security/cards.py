"""A card is a member's certificate and signed permissions. Checking one gives a Member.

DDS's schema has no room for a serial number, so the permissions carry a processing instruction, which the
signature covers and DDS tools skip. It also ties them to one certificate.
"""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import InvalidSignature

from schemas import codec
from schemas.documents import read_bytes
from schemas.errors import InputError
from schemas.messages.envelope import Card
from security import files, smime
from security.audit import Reason, RefusedError, spell_time
from security.names import MEMBER_NAME, fleet_of
from security.permissions import Grant, parse_permissions
from security.signatures import X509_ERRORS, PublicKey, common_name, key_hash, public_key_of, read_certificate

MAX_CARD_BYTES = 48 * 1024
_STAMP = re.compile(
    rb'<\?giveway format="1" serial="([1-9]\d{0,17})" certificate="([0-9a-f]{64})" roles="([\w -]*)"\?>'
)


class Anchors(NamedTuple):
    """The certificates of a fleet's two CAs."""

    identity: x509.Certificate
    permissions: x509.Certificate


class Member(NamedTuple):
    name: str
    key: PublicKey
    key_hash: bytes
    serial: int
    roles: tuple[str, ...]
    grant: Grant
    not_before_s: float
    not_after_s: float
    """Both of the certificate and the grant together."""
    card: Card

    def require_valid(self, now_s: float) -> None:
        if self.not_before_s <= now_s <= self.not_after_s:
            return
        clock = f"this machine's clock, which reads {spell_time(now_s)}"
        if now_s < self.not_before_s:
            cause = f"begin on {spell_time(self.not_before_s)}; check {clock}"
            raise RefusedError(Reason.NOT_YET_VALID, f"the credentials of {self.name} {cause}")
        cause = f"ended on {spell_time(self.not_after_s)}; renew them, or check {clock}"
        raise RefusedError(Reason.EXPIRED, f"the credentials of {self.name} {cause}")


def stamp(serial: int, certificate_der: bytes, roles: Sequence[str]) -> str:
    digest = hashlib.sha256(certificate_der).hexdigest()
    return f'<?giveway format="1" serial="{serial}" certificate="{digest}" roles="{" ".join(roles)}"?>\n'


def check_card(card: Card, fleet: str, anchors: Anchors) -> Member:
    """All but validity and revocation, which change with time."""
    if len(card.certificate) + len(card.permissions) > MAX_CARD_BYTES:
        raise RefusedError(Reason.OVERSIZED, f"a card may have at most {MAX_CARD_BYTES:,} bytes")
    certificate, name, key = _check_certificate(card.certificate, fleet, anchors)
    source = f"the permissions of {name}"
    text = smime.verify(card.permissions, public_key_of(anchors.permissions), source)
    try:
        grant = parse_permissions(text, source).grant_for(f"CN={name}")
    except InputError as error:
        raise RefusedError(Reason.BAD_DOCUMENT, str(error)) from None
    stamped = _STAMP.search(text)
    if not grant or not stamped or stamped[2].decode() != hashlib.sha256(card.certificate).hexdigest():
        raise RefusedError(Reason.BAD_DOCUMENT, f"{source}: they were not issued for this certificate")
    return Member(
        name,
        key,
        key_hash(key),
        int(stamped[1]),
        tuple(stamped[3].decode().split()),
        grant,
        max(grant.not_before_s, certificate.not_valid_before_utc.timestamp()),
        min(grant.not_after_s, certificate.not_valid_after_utc.timestamp()),
        card,
    )


def read_anchors(folder: Path) -> Anchors:
    identity, permissions = (
        read_certificate(folder / name) for name in (files.IDENTITY_CA, files.PERMISSIONS_CA)
    )
    if identity.public_key() == permissions.public_key():
        raise InputError(f"{folder}: the identity CA and the permissions CA must have different keys")
    return Anchors(identity, permissions)


def read_card(path: Path, fleet: str, anchors: Anchors) -> Member:
    try:
        return check_card(codec.decode("Card", read_bytes(path, 2 * MAX_CARD_BYTES)), fleet, anchors)
    except (codec.MalformedError, RefusedError) as error:
        raise InputError(f"{path}: {error}") from None


def _check_certificate(der: bytes, fleet: str, anchors: Anchors) -> tuple[x509.Certificate, str, PublicKey]:
    try:
        certificate = x509.load_der_x509_certificate(der)
    except X509_ERRORS:
        raise RefusedError(Reason.MALFORMED, "the card holds no certificate") from None
    try:
        certificate.verify_directly_issued_by(anchors.identity)
        name, key = common_name(certificate), public_key_of(certificate)
    except (*X509_ERRORS, InvalidSignature):
        raise RefusedError(Reason.FOREIGN_CA, "the certificate is not from its fleet's identity CA") from None
    if not MEMBER_NAME.fullmatch(name) or fleet_of(name) != fleet:
        raise RefusedError(Reason.FOREIGN_CA, "the certificate does not name a member of its CA's fleet")
    return certificate, name, key
