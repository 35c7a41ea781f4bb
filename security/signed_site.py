"""A site as JSON, signed as S/MIME by the permissions CA."""

import re
from pathlib import Path
from typing import NamedTuple

from cryptography import x509

from schemas.documents import read_bytes
from schemas.errors import InputError
from schemas.maps.native import dump_site, parse_site
from schemas.site import Site
from security import smime
from security.audit import Reason, RefusedError
from security.cards import Anchors
from security.signatures import PrivateKey, public_key_of

MAX_SITE_BYTES = 64 * 2**20
_REVISION = re.compile(rb'^"revision": (\d{1,18})\b', re.MULTILINE)


class SignedSite(NamedTuple):
    revision: int
    document: bytes


def sign_site(site: Site, key: PrivateKey, certificate: x509.Certificate) -> SignedSite:
    document = smime.sign(dump_site(site).encode(), key, certificate)
    if len(document) > MAX_SITE_BYTES or not _REVISION.search(document):
        raise InputError(f"a signed site has at most {MAX_SITE_BYTES:,} bytes, and 18 digits of revision")
    return SignedSite(site.revision, document)


def check_site(document: bytes, anchors: Anchors, source: str) -> SignedSite:
    """Without parsing it, which takes seconds for a large site."""
    revision = _REVISION.search(smime.verify(document, public_key_of(anchors.permissions), source))
    if not revision:
        raise RefusedError(Reason.BAD_DOCUMENT, f"{source}: not a site")
    return SignedSite(int(revision[1]), document)


def read_signed_site(path: Path, anchors: Anchors) -> SignedSite | None:
    return check_site(read_bytes(path, MAX_SITE_BYTES), anchors, str(path)) if path.exists() else None


def open_site(signed: SignedSite, anchors: Anchors) -> Site:
    source = "the signed site"
    return parse_site(
        smime.verify(signed.document, public_key_of(anchors.permissions), source).decode(), source
    )
