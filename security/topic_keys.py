"""The keys of encrypted topics.

Theory of operation. As in DDS, a writer draws its own keys, so there is no key server to lose. It has one for
each subject, because permissions are by subject. A reader that meets an unknown key asks the writer, which
wraps it for that reader alone if its permissions allow. When someone who may hold a key loses the right to
it, the writer draws new ones; the last generation can still be asked for, for messages that are under way.
"""

import secrets

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from schemas.messages.envelope import KeyGrant, KeyRequest
from security.audit import Reason, RefusedError
from security.signatures import PrivateKey, new_key

MAX_KEYS = 8192
KEY_BYTES = 32
NONCE_BYTES = 12


class TopicKey:
    def __init__(self, subject: str) -> None:
        self.id = secrets.randbits(64) or 1
        self.subject = subject
        self._secret = secrets.token_bytes(KEY_BYTES)
        self._cipher = AESGCM(self._secret)

    def encrypt(self, sequence: int, payload: bytes) -> bytes:
        """A key belongs to one session, so a sequence number never comes twice."""
        return self._cipher.encrypt(sequence.to_bytes(NONCE_BYTES), payload, self.subject.encode())

    def grant(self, request: KeyRequest) -> KeyGrant:
        own = new_key()
        wrapped = _wrapper(own, request.exchange_key).encrypt(bytes(NONCE_BYTES), self._secret, None)
        return KeyGrant(self.id, _point_of(own), wrapped)


class WriterKeys:
    def __init__(self) -> None:
        self._by_subject: dict[str, TopicKey] = {}
        self._by_id: dict[int, TopicKey] = {}
        self._previous: dict[int, TopicKey] = {}

    def key_for(self, subject: str) -> TopicKey:
        if subject not in self._by_subject:
            if len(self._by_subject) >= MAX_KEYS:
                self.rotate()
            key = self._by_subject[subject] = TopicKey(subject)
            self._by_id[key.id] = key
        return self._by_subject[subject]

    def find(self, key_id: int) -> TopicKey | None:
        return self._by_id.get(key_id) or self._previous.get(key_id)

    def rotate(self) -> None:
        if self._by_id:
            self._previous, self._by_id, self._by_subject = self._by_id, {}, {}


class ReaderKeys:
    def __init__(self) -> None:
        self._exchange_key = new_key()
        self._ciphers: dict[tuple[str, int], AESGCM] = {}

    def has(self, writer: str, key_id: int) -> bool:
        return (writer, key_id) in self._ciphers

    def request(self, key_id: int) -> KeyRequest:
        return KeyRequest(key_id, _point_of(self._exchange_key))

    def accept(self, writer: str, grant: KeyGrant) -> bool:
        """False if it was wrapped for another process that has our name."""
        try:
            wrapper = _wrapper(self._exchange_key, grant.exchange_key)
            cipher = AESGCM(wrapper.decrypt(bytes(NONCE_BYTES), grant.wrapped_key, None))
        except (InvalidTag, ValueError):
            return False
        if len(self._ciphers) >= MAX_KEYS:
            del self._ciphers[next(iter(self._ciphers))]
        self._ciphers[writer, grant.key_id] = cipher
        return True

    def decrypt(self, writer: str, key_id: int, subject: str, sequence: int, payload: bytes) -> bytes:
        try:
            return self._ciphers[writer, key_id].decrypt(
                sequence.to_bytes(NONCE_BYTES), payload, subject.encode()
            )
        except InvalidTag:
            raise RefusedError(Reason.MALFORMED, "its key does not decrypt it") from None


def _point_of(key: PrivateKey) -> bytes:
    return key.public_key().public_bytes(
        serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
    )


def _wrapper(own: PrivateKey, point: bytes) -> AESGCM:
    try:
        other = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    except ValueError:
        raise RefusedError(Reason.MALFORMED, "the exchange key is not a point on P-256") from None
    return AESGCM(
        HKDF(hashes.SHA256(), KEY_BYTES, None, b"giveway.v1 key").derive(own.exchange(ec.ECDH(), other))
    )
