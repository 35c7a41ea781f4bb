"""Whom a member trusts, and with what. No I/O and no clock.

Theory of operation. All trust flows from the pinned CAs of the site's owner. Its bulletin carries the
governance and the CAs of guest fleets, each with a ceiling on what it can grant. Every fleet revokes its own
members in its own bulletin. Cards are learnt from those who bear them, so enrolling changes nothing here.
Nothing ever goes back: a bulletin gives way only to a higher number, and a card to a higher serial.
"""

import zlib
from typing import NamedTuple

from cryptography import x509

from schemas.errors import InputError
from schemas.messages.envelope import Bulletin, BulletinNumber, Card, GuestFleet, SignedBulletin
from security import smime
from security.audit import Reason, RefusedError
from security.bulletins import check_bulletin, peek_bulletin
from security.cards import Anchors, Member, check_card
from security.governance import Governance, parse_governance
from security.names import fleet_of
from security.permissions import Action, Decision, Grant, parse_permissions
from security.signatures import X509_ERRORS, public_key_of

MAX_MEMBERS = 20_000
OWNER = ""
"""The name of the fleet that owns the site."""


class Guest(NamedTuple):
    anchors: Anchors
    ceiling: Grant


class _Standing(NamedTuple):
    """A bulletin, laid out for looking up."""

    signed: SignedBulletin
    number: int
    revoked_names: frozenset[str]
    revoked_keys: frozenset[bytes]
    least_serials: dict[str, int]


class Trust:
    def __init__(self, anchors: Anchors, bulletin: SignedBulletin) -> None:
        self.anchors = anchors
        self.site_name = check_bulletin(bulletin, anchors).site
        self.governance = Governance(())
        self.max_age_s = 0.0
        self.guests: dict[str, Guest] = {}
        self.members: dict[str, Member] = {}
        """Those met so far whose cards still stand, expired or not."""
        self._standings: dict[str, _Standing] = {}
        self.adopt_bulletin(bulletin)
        if OWNER not in self._standings:
            raise RefusedError(Reason.BAD_DOCUMENT, "the bulletin is not that of a site's owner")

    @property
    def bulletins(self) -> dict[str, SignedBulletin]:
        """By fleet. The owner's comes first, since it vouches for the others."""
        return {fleet: self._standings[fleet].signed for fleet in sorted(self._standings)}

    @property
    def numbers(self) -> tuple[BulletinNumber, ...]:
        return tuple(
            BulletinNumber(fleet, self._standings[fleet].number) for fleet in sorted(self._standings)
        )

    @property
    def revoked_names(self) -> frozenset[str]:
        return frozenset().union(*(standing.revoked_names for standing in self._standings.values()))

    def checksum(self, site_revision: int) -> int:
        text = "".join(f"{fleet}={number}," for fleet, number in self.numbers) + str(site_revision)
        return zlib.crc32(text.encode()) or 1

    def anchors_of(self, fleet: str) -> Anchors:
        if fleet == OWNER:
            return self.anchors
        if fleet not in self.guests:
            raise RefusedError(Reason.FOREIGN_CA, f"the site's owner does not trust the fleet {fleet[:20]}")
        return self.guests[fleet].anchors

    def adopt_bulletin(self, signed: SignedBulletin) -> bool:
        """False if it is no newer than the one in force."""
        claimed = peek_bulletin(signed)
        fleet = claimed.fleet
        if fleet in self._standings and claimed.number <= self._standings[fleet].number:
            return False
        bulletin = check_bulletin(signed, self.anchors_of(fleet))
        if bulletin.site != self.site_name:
            raise RefusedError(Reason.BAD_DOCUMENT, f"the bulletin is for the site {bulletin.site}")
        if fleet == OWNER:
            self._adopt_governance(bulletin)
        self._standings[fleet] = _Standing(
            signed,
            bulletin.number,
            frozenset(name for name, _ in bulletin.revocations if name and fleet_of(name) == fleet),
            frozenset(key_hash for _, key_hash in bulletin.revocations),
            {least.name: least.serial for least in bulletin.least_serials},
        )
        self.members = {name: member for name, member in self.members.items() if self.stands(member)}
        return True

    def admit(self, name: str, card: Card) -> Member:
        """The newest that is known of the member, once this card has been taken into account."""
        known = self.members.get(name)
        if known and known.card == card:
            return known
        member = check_card(card, fleet_of(name), self.anchors_of(fleet_of(name)))
        if member.name != name:
            raise RefusedError(Reason.WRONG_SUBJECT, f"the card is that of {member.name}")
        if known and member.serial <= known.serial:
            # What a renewal has overtaken is no attempt to get old rights back.
            if (member.key_hash, member.grant.rules) != (known.key_hash, known.grant.rules):
                cause = f"the permissions of {name} have the serial {member.serial}, after {known.serial}"
                raise RefusedError(Reason.ROLLED_BACK, cause)
            return known
        self.require_standing(name, member.serial, member.key_hash)
        if not known and len(self.members) >= MAX_MEMBERS:
            raise RefusedError(Reason.UNKNOWN_SENDER, f"{MAX_MEMBERS:,} members are known already")
        self.members[name] = member
        return member

    def require_standing(self, name: str, serial: int, key_hash: bytes = b"") -> None:
        """Without the key, it goes by the name. A serial of 0 is unknown."""
        self.anchors_of(fleet_of(name))
        standing = self._standings.get(fleet_of(name))
        if standing is None:
            return
        if key_hash in standing.revoked_keys or name in standing.revoked_names:
            raise RefusedError(Reason.REVOKED, f"the certificate of {name} is revoked")
        least = standing.least_serials.get(name, 0)
        if 0 < serial < least:
            cause = f"the permissions of {name} have the serial {serial}, and {least} has replaced them"
            raise RefusedError(Reason.ROLLED_BACK, f"{cause}; see giveway keystore publish")

    def stands(self, member: Member) -> bool:
        try:
            self.require_standing(member.name, member.serial, member.key_hash)
        except RefusedError:
            return False
        return True

    def grants_of(self, member: Member) -> list[Grant]:
        """All of them must allow what the member does."""
        guest = self.guests.get(fleet_of(member.name))
        return [member.grant, guest.ceiling] if guest else [member.grant]

    def decide(self, member: Member, action: Action, subject: str) -> Decision:
        decisions = [grant.decide(action, subject) for grant in self.grants_of(member)]
        return next((decision for decision in decisions if not decision.allowed), decisions[0])

    def _adopt_governance(self, bulletin: Bulletin) -> None:
        try:
            text = smime.verify(bulletin.governance, public_key_of(self.anchors.permissions), "governance")
            governance = parse_governance(text, "governance")
            guests = {guest.fleet: _read_guest(guest) for guest in bulletin.guests}
        except (InputError, *X509_ERRORS) as error:
            raise RefusedError(Reason.BAD_DOCUMENT, f"the bulletin is unusable: {error}") from None
        for fleet, guest in self.guests.items():
            if fleet not in guests or guests[fleet].anchors != guest.anchors:
                self._standings.pop(fleet, None)
                self.members = {name: one for name, one in self.members.items() if fleet_of(name) != fleet}
        self.governance, self.guests, self.max_age_s = governance, guests, bulletin.max_age_s


def _read_guest(guest: GuestFleet) -> Guest:
    anchors = Anchors(*map(x509.load_der_x509_certificate, (guest.identity_ca, guest.permissions_ca)))
    (ceiling,) = parse_permissions(guest.ceiling, f"the ceiling of {guest.fleet}").grants
    return Guest(anchors, ceiling)
