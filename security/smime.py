"""Text with a detached S/MIME signature, as `openssl smime -sign -text` writes it and DDS reads it.

A signature is checked against the pinned key of the CA itself. The certificates inside the document are
never looked at: a check of their chain would accept a document that a leaf has signed.
"""

import base64
import hashlib
import re

from asn1crypto import cms
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from security.audit import Reason, RefusedError
from security.signatures import PrivateKey, PublicKey, is_signed

MAX_SIGNATURE_BYTES = 16 * 1024
_TEXT_HEADER = b"Content-Type: text/plain\r\n\r\n"
_BOUNDARY = re.compile(rb'boundary="?([^"\r\n;]{1,70})')


def sign(text: bytes, key: PrivateKey, certificate: x509.Certificate) -> bytes:
    from cryptography.hazmat.primitives.serialization import pkcs7  # Slow to import, and agents never sign.

    content = _TEXT_HEADER + _with_crlf(text)
    options = pkcs7.PKCS7Options
    builder = pkcs7.PKCS7SignatureBuilder().set_data(content).add_signer(certificate, key, hashes.SHA256())
    signature = builder.sign(
        Encoding.DER, [options.DetachedSignature, options.Binary, options.NoCapabilities]
    )
    boundary = hashlib.sha256(content).hexdigest()[:32].encode()
    lines = [
        b"MIME-Version: 1.0",
        b'Content-Type: multipart/signed; protocol="application/x-pkcs7-signature"; micalg="sha-256"; '
        b'boundary="%s"' % boundary,
        b"",
        b"--" + boundary,
        content,
        b"--" + boundary,
        b'Content-Type: application/x-pkcs7-signature; name="smime.p7s"',
        b"Content-Transfer-Encoding: base64",
        b"",
        _with_crlf(base64.encodebytes(signature)),
        b"--%s--" % boundary,
        b"",
    ]
    return b"\r\n".join(lines)


def verify(document: bytes, key: PublicKey, source: str) -> bytes:
    """The text that the key has signed, with lines ending in LF."""
    try:
        content, signature = _split(document)
        signed = _is_signed(content, signature, key)
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError):
        raise RefusedError(Reason.BAD_DOCUMENT, f"{source}: not a signed S/MIME document") from None
    if not signed:
        raise RefusedError(
            Reason.BAD_DOCUMENT, f"{source}: altered, or not signed by the permissions CA itself"
        )
    return content.removeprefix(_TEXT_HEADER).replace(b"\r\n", b"\n")


def _with_crlf(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")


def _split(document: bytes) -> tuple[bytes, bytes]:
    boundary = _BOUNDARY.search(document, 0, 2000)
    if not boundary:
        raise ValueError("no boundary")
    _, content, attachment, _ = _with_crlf(document).split(b"\r\n--" + boundary[1], 3)
    if len(attachment) > MAX_SIGNATURE_BYTES:
        raise ValueError("the signature is too long")
    return content.removeprefix(b"\r\n"), base64.b64decode(attachment.partition(b"\r\n\r\n")[2])


def _is_signed(content: bytes, signature: bytes, key: PublicKey) -> bool:
    (signer,) = cms.ContentInfo.load(signature)["content"]["signer_infos"]
    attributes = signer["signed_attrs"]
    if not attributes:
        return is_signed(key, signer["signature"].native, content)
    # What was signed is the attributes as a SET, not with the tag that they have in the document.
    if not is_signed(key, signer["signature"].native, b"\x31" + attributes.dump()[1:]):
        return False
    digests = [item["values"].native for item in attributes if item["type"].native == "message_digest"]
    return digests == [[hashlib.sha256(content).digest()]]
