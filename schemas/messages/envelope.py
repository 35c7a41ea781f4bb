"""Generated from schemas/proto/envelope.proto, which describes each field. Do not edit."""

from __future__ import annotations

from typing import NamedTuple


class Envelope(NamedTuple):
    body: bytes = b""
    signature: bytes = b""
    card: Card | None = None


class EnvelopeBody(NamedTuple):
    subject: str = ""
    session: int = 0
    sequence: int = 0
    time_us: int = 0
    serial: int = 0
    editions_checksum: int = 0
    key_id: int = 0
    payload: bytes = b""


class Card(NamedTuple):
    certificate: bytes = b""
    permissions: bytes = b""


class Bulletin(NamedTuple):
    format: int = 0
    site: str = ""
    fleet: str = ""
    number: int = 0
    revocations: tuple[Revocation, ...] = ()
    least_serials: tuple[LeastSerial, ...] = ()
    governance: bytes = b""
    max_age_s: float = 0.0
    guests: tuple[GuestFleet, ...] = ()


class SignedBulletin(NamedTuple):
    bulletin: bytes = b""
    signature: bytes = b""


class Revocation(NamedTuple):
    name: str = ""
    key_hash: bytes = b""


class LeastSerial(NamedTuple):
    name: str = ""
    serial: int = 0


class GuestFleet(NamedTuple):
    fleet: str = ""
    identity_ca: bytes = b""
    permissions_ca: bytes = b""
    ceiling: bytes = b""


class BulletinNumber(NamedTuple):
    fleet: str = ""
    number: int = 0


class Editions(NamedTuple):
    bulletins: tuple[BulletinNumber, ...] = ()
    site_revision: int = 0


class Greeting(NamedTuple):
    editions: Editions | None = None
    wants_card: bool = False
    wants_site_parts: tuple[int, ...] = ()


class Papers(NamedTuple):
    bulletins: tuple[SignedBulletin, ...] = ()
    card: Card | None = None
    editions: Editions | None = None


class SitePart(NamedTuple):
    revision: int = 0
    number: int = 0
    total: int = 0
    data: bytes = b""


class KeyRequest(NamedTuple):
    key_id: int = 0
    exchange_key: bytes = b""


class KeyGrant(NamedTuple):
    key_id: int = 0
    exchange_key: bytes = b""
    wrapped_key: bytes = b""


TrustTraffic = Greeting | Papers | SitePart | KeyRequest | KeyGrant
