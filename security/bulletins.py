"""A bulletin is a fleet's signed, numbered revocation list. The site's owner adds its governance."""

from pathlib import Path

from schemas import codec
from schemas.documents import read_bytes
from schemas.errors import InputError
from schemas.messages.envelope import Bulletin, SignedBulletin
from security.audit import Reason, RefusedError
from security.cards import Anchors
from security.signatures import ECDSA, PrivateKey, is_signed, public_key_of

FORMAT = 1
MAX_BULLETIN_BYTES = 900_000
"""It must fit one message. That is some 10,000 revocations."""
_CONTEXT = b"giveway.v1 bulletin\0"


def sign_bulletin(bulletin: Bulletin, key: PrivateKey) -> SignedBulletin:
    data = codec.encode(bulletin)
    if len(data) > MAX_BULLETIN_BYTES:
        raise InputError(f"the bulletin would be larger than the limit of {MAX_BULLETIN_BYTES:,} bytes")
    return SignedBulletin(data, key.sign(_CONTEXT + data, ECDSA))


def peek_bulletin(signed: SignedBulletin) -> Bulletin:
    """Unverified, to learn whose it claims to be."""
    try:
        bulletin: Bulletin = codec.decode("Bulletin", signed.bulletin)
    except codec.MalformedError as error:
        raise RefusedError(Reason.MALFORMED, str(error)) from None
    return bulletin


def check_bulletin(signed: SignedBulletin, anchors: Anchors) -> Bulletin:
    if not is_signed(public_key_of(anchors.permissions), signed.signature, _CONTEXT + signed.bulletin):
        raise RefusedError(Reason.BAD_DOCUMENT, "the bulletin is altered, or not from its permissions CA")
    bulletin = peek_bulletin(signed)
    if bulletin.format != FORMAT:
        raise RefusedError(Reason.BAD_DOCUMENT, f"bulletins of format {bulletin.format} need a newer Giveway")
    return bulletin


def read_bulletin(path: Path, anchors: Anchors | None = None) -> SignedBulletin:
    try:
        signed: SignedBulletin = codec.decode("SignedBulletin", read_bytes(path, MAX_BULLETIN_BYTES + 1000))
        if anchors:
            check_bulletin(signed, anchors)
    except (codec.MalformedError, RefusedError) as error:
        raise InputError(f"{path}: {error}") from None
    return signed
