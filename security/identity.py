"""One member's enclave: its key, its card, and the signed documents that it goes by.

Documents come from two places: the enclave, which is only read, and the fleet. What the fleet brings is kept
in the state folder, so that a restart never goes back to something older. The newer of the two counts.
"""

import logging
import ssl
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from schemas import codec
from schemas.documents import read_bytes
from schemas.errors import InputError
from schemas.messages.envelope import Card, SignedBulletin
from schemas.site import Site
from security import files, smime
from security.audit import Reason, RefusedError
from security.bulletins import peek_bulletin, read_bulletin
from security.cards import MAX_CARD_BYTES, Member, check_card, read_anchors, read_card
from security.names import fleet_of
from security.signatures import (
    as_der,
    as_pem,
    common_name,
    public_key_of,
    read_certificate,
    read_key,
)
from security.signed_site import SignedSite, open_site, read_signed_site
from security.trust import Trust

log = logging.getLogger(__name__)


class News(NamedTuple):
    """Signed documents that a running fleet should have."""

    bulletins: tuple[SignedBulletin, ...] = ()
    cards: tuple[tuple[str, Card], ...] = ()
    """Each with its member's name."""
    site: SignedSite | None = None


class Identity:
    def __init__(self, folder: Path | str, state_folder: Path | str | None = None) -> None:
        """Without a state folder, what the fleet brings lasts only as long as the process."""
        self.folder = Path(folder)
        _require_enclave(self.folder)
        self.name = common_name(read_certificate(self.folder / files.CERTIFICATE))
        self.key = read_key(self.folder / files.KEY)
        self._anchors = read_anchors(self.folder)
        self._owner_folder = self.folder / files.HOST if fleet_of(self.name) else self.folder
        if not (self._owner_folder / files.BULLETIN).exists() and fleet_of(self.name):
            raise InputError(f"{self.folder}: its fleet has not joined a site yet; see giveway keystore join")
        self._watched = [
            self.folder / name for name in (files.CERTIFICATE, files.PERMISSIONS, files.BULLETIN)
        ]
        self._watched += [self._owner_folder / name for name in (files.BULLETIN, files.SITE)]
        self._seen = self._look()
        anchors = read_anchors(self._owner_folder)
        self.trust = Trust(anchors, read_bulletin(self._owner_folder / files.BULLETIN, anchors))
        self.site_name = self.trust.site_name
        self.site: SignedSite | None = None
        self.state_folder = Path(state_folder) / "security" if state_folder else None
        self.member = self._read_member()
        governance = self.folder / files.GOVERNANCE
        smime.verify(read_bytes(governance), public_key_of(self._anchors.permissions), str(governance))
        if self.state_folder:
            self.state_folder.mkdir(parents=True, exist_ok=True)
            self._read_state(self.state_folder)
        self._read_enclave()

    def require_usable(self, now_s: float) -> None:
        try:
            self.trust.require_standing(self.name, 0, self.member.key_hash)
            self.member.require_valid(now_s)
        except RefusedError as error:
            raise RefusedError(error.reason, f"{self.folder}: {error}") from None

    def load_site(self) -> Site:
        if self.site is None:
            raise InputError(f"{self.folder}: it holds no signed site; see giveway keystore sign-site")
        return open_site(self.site, self.trust.anchors)

    def tls_context(self) -> ssl.SSLContext:
        """For mutual TLS with a server that the site's identity CA has certified."""
        context = ssl.create_default_context(cadata=as_pem(self.trust.anchors.identity).decode())
        certificate, key = self.folder / files.CERTIFICATE, self.folder / files.KEY
        newest = ssl.DER_cert_to_PEM_cert(self.member.card.certificate).encode()
        if certificate.exists() and certificate.read_bytes() == newest:
            context.load_cert_chain(certificate, key)
        else:  # It came over the bus, and the ssl module takes a certificate only from a file.
            with tempfile.NamedTemporaryFile(buffering=0) as copy:
                copy.write(newest)
                context.load_cert_chain(copy.name, key)
        return context

    def refresh(self) -> None:
        """Takes up what has changed in the enclave. A fault is raised once, and what was known stays."""
        seen = self._look()
        if seen != self._seen:
            self._seen = seen
            self._read_enclave()
            self._take_member(self._read_member())

    def adopt_bulletin(self, signed: SignedBulletin) -> None:
        if self.trust.adopt_bulletin(signed):
            self._keep(f"bulletin@{peek_bulletin(signed).fleet}.pb", codec.encode(signed))

    def adopt_card(self, card: Card) -> None:
        if card != self.member.card:
            self._take_member(self._own(check_card(card, fleet_of(self.name), self._anchors)))

    def adopt_site(self, site: SignedSite | None) -> None:
        """Its signature has been checked."""
        if site and (self.site is None or site.revision > self.site.revision):
            self.site = site
            self._keep(files.SITE, site.document)

    def _take_member(self, member: Member) -> None:
        if member.serial > self.member.serial:
            self.member = member
            self._keep("card.pb", codec.encode(member.card))

    def _own(self, member: Member) -> Member:
        if member.name != self.name or member.key != self.key.public_key():
            raise RefusedError(
                Reason.BAD_DOCUMENT, f"the certificate does not go with the key of {self.name}"
            )
        return member

    def _read_member(self) -> Member:
        certificate = as_der(read_certificate(self.folder / files.CERTIFICATE))
        card = Card(certificate, read_bytes(self.folder / files.PERMISSIONS, MAX_CARD_BYTES))
        try:
            return self._own(check_card(card, fleet_of(self.name), self._anchors))
        except RefusedError as error:
            raise InputError(f"{self.folder}: {error}") from None

    def _read_enclave(self) -> None:
        self.adopt_bulletin(read_bulletin(self._owner_folder / files.BULLETIN, self.trust.anchors))
        if fleet_of(self.name) in self.trust.guests:
            self.adopt_bulletin(read_bulletin(self.folder / files.BULLETIN, self._anchors))
        self.adopt_site(read_signed_site(self._owner_folder / files.SITE, self.trust.anchors))

    def _read_state(self, folder: Path) -> None:
        def read_bulletin_at(path: Path) -> None:
            self.trust.adopt_bulletin(read_bulletin(path))

        def read_card_at(path: Path) -> None:
            member = read_card(path, fleet_of(self.name), self._anchors)
            if member.key_hash == self.member.key_hash and member.serial > self.member.serial:
                self.member = self._own(member)

        def read_site_at(path: Path) -> None:
            self.site = read_signed_site(path, self.trust.anchors)

        readers: dict[str, Callable[[Path], None]] = {
            "bulletin@*.pb": read_bulletin_at,
            "card.pb": read_card_at,
            files.SITE: read_site_at,
        }
        for pattern, read in readers.items():
            for path in sorted(folder.glob(pattern), key=lambda path: path.stem):
                try:
                    read(path)
                except InputError as error:
                    log.warning("ignoring %s, which the fleet will replace: %s", path, error)

    def _keep(self, name: str, data: bytes) -> None:
        """A full disk must not stop a revocation from taking effect."""
        try:
            if self.state_folder:
                files.write_whole(self.state_folder / name, data)
        except OSError as error:
            log.error("could not keep %s in %s: %s", name, self.state_folder, error.strerror)

    def _look(self) -> list[tuple[int, int, int] | None]:
        return [_mark_of(path) for path in self._watched]


def _mark_of(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


def _require_enclave(folder: Path) -> None:
    if (folder / "enclaves").is_dir():
        raise InputError(f"{folder}: this is a whole keystore; give one member's folder in enclaves/")
    if not (folder / files.CERTIFICATE).exists():
        raise InputError(f"{folder}: not an enclave, since it has no {files.CERTIFICATE}")
    key = folder / files.KEY
    if not key.exists():
        raise InputError(f"{key}: missing; it stayed where the signing request was made")
    if key.stat().st_mode & 0o007:
        raise InputError(f"{key}: others can read this private key; run chmod 600 on it")
