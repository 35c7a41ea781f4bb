"""Sealing a payload into an envelope, and taking one apart. What an envelope is worth is judged elsewhere."""

import secrets
from typing import Any

from google.protobuf.message import DecodeError

from schemas.messages.envelope import Card
from schemas.proto import envelope_pb2
from security.audit import Reason, RefusedError
from security.signatures import ECDSA, PrivateKey, PublicKey, is_signed
from security.topic_keys import TopicKey

MAX_ENVELOPE_BYTES = 1_000_000
_CONTEXT = b"giveway.v1 envelope\0"
# Protobuf's own classes: converting to named tuples would cost as much as the signature.
_proto: Any = envelope_pb2
_Envelope, _Body = _proto.Envelope, _proto.EnvelopeBody


class Sealer:
    """One session of one sender."""

    def __init__(self, key: PrivateKey) -> None:
        self.serial = 0
        self.editions_checksum = 0
        self._key = key
        self._session = secrets.randbits(64)
        self._sequence = 0

    def seal(
        self,
        subject: str,
        payload: bytes,
        now_s: float,
        signed: bool = True,
        topic_key: TopicKey | None = None,
        card: Card | None = None,
    ) -> bytes:
        self._sequence += 1
        body = _Body(
            subject=subject,
            session=self._session,
            sequence=self._sequence,
            time_us=max(0, int(now_s * 1e6)),
            serial=self.serial,
            editions_checksum=self.editions_checksum,
            key_id=topic_key.id if topic_key else 0,
            payload=topic_key.encrypt(self._sequence, payload) if topic_key else payload,
        ).SerializeToString()
        signature = self._key.sign(_CONTEXT + body, ECDSA) if signed else b""
        data: bytes = _Envelope(
            body=body, signature=signature, card=card and card._asdict()
        ).SerializeToString()
        return data

    def has_sealed(self, data: bytes) -> bool:
        """By the look of it. That is enough to drop it."""
        try:
            return bool(_Body.FromString(_Envelope.FromString(data).body).session == self._session)
        except (DecodeError, UnicodeDecodeError):
            return False


class Unsealed:
    """Nothing in it is to be believed before `verify` has passed."""

    __slots__ = ("_signed", "body", "card", "signature")

    def __init__(self, subject: str, data: bytes, limit: int = MAX_ENVELOPE_BYTES) -> None:
        if len(data) > limit:
            raise RefusedError(Reason.OVERSIZED, f"{len(data):,} bytes, over the limit of {limit:,}")
        try:
            envelope = _Envelope.FromString(data)
            self._signed: bytes = envelope.body
            self.body = _Body.FromString(self._signed)
        except (DecodeError, UnicodeDecodeError):
            raise RefusedError(Reason.MALFORMED, "not an envelope") from None
        if not self.body.sequence:
            raise RefusedError(Reason.MALFORMED, "not an envelope, since it has no sequence number")
        if self.body.subject != subject:
            raise RefusedError(Reason.WRONG_SUBJECT, f"it was sealed for {self.body.subject[:200]}")
        self.signature: bytes = envelope.signature
        has_card = envelope.HasField("card")
        self.card = Card(envelope.card.certificate, envelope.card.permissions) if has_card else None

    def verify(self, key: PublicKey) -> None:
        if not is_signed(key, self.signature, _CONTEXT + self._signed):
            raise RefusedError(Reason.BAD_SIGNATURE, "altered, or not signed by the sender that it names")
