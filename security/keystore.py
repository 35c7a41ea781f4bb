"""A fleet's keystore, in the layout of SROS2.

    policy.yaml        what users edit
    private/           the keys of the two CAs and of the servers, and the policy in force
    public/            the CA certificates, the bulletin, the signed site, and every member's card
    enclaves/          governance.xml and .p7s, and a folder for each member
    guests/FLEET/      a copy of the public/ of each fleet that this one trusts
    host/              in a guest fleet's keystore, a copy of the public/ of the site's owner

Enclaves link to the shared files, so a member that runs from here sees a change at once. Each change is made
under a lock, and the file that makes it count is written last.
"""

import fcntl
import secrets
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

from cryptography import x509

from schemas import codec
from schemas.errors import InputError
from schemas.messages.envelope import Bulletin, Card, GuestFleet, LeastSerial, Revocation
from schemas.site import Site
from schemas.spelling import quoted, suggestion
from security import files, smime
from security.authority import Authority, read_requested_key
from security.bulletins import FORMAT, sign_bulletin
from security.cards import Member, check_card, stamp
from security.enclaves import export_enclave, link_shared_files
from security.governance import write_governance
from security.identity import News
from security.names import check_fleet_name, check_name, full_name
from security.permissions import Grant, write_permissions
from security.policy import DEFAULT_POLICY, GUEST_ROLE, Policy, load_policy
from security.public_folder import PublicFolder
from security.signatures import PublicKey, as_der, as_pem, key_as_pem, key_hash, new_key, read_key
from security.signed_site import open_site, sign_site
from security.trust import Trust

DEFAULT_DAYS = 365.0
MAX_DAYS = 10_000


class Keystore:
    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        if not (self.folder / "public").is_dir():
            raise InputError(f"{folder}: not a keystore; giveway keystore init makes one")
        self.public = PublicFolder(self.folder)
        self.site_name, self.fleet = self.public.site_name, self.public.fleet
        self.policy_path = self.folder / "policy.yaml"

    @classmethod
    def create(cls, folder: Path | str, site_name: str = "main", fleet: str = "") -> Self:
        """`fleet` is for a guest on another's site."""
        folder = Path(folder)
        check_name(site_name, "a site")
        if fleet:
            check_fleet_name(fleet)
        if any((folder / part).exists() for part in ("private", "public", "enclaves")):
            raise InputError(f"{folder}: a keystore is there already, and its keys are never overwritten")
        policy_path = folder / "policy.yaml"
        policy = load_policy(policy_path if policy_path.exists() else DEFAULT_POLICY)
        for part in ("private", "enclaves", f"public/{files.MEMBERS}"):
            (folder / part).mkdir(0o700 if part == "private" else 0o755, parents=True)
        if not policy_path.exists():
            files.write_whole(policy_path, DEFAULT_POLICY.read_bytes())
        authorities = {}
        for role in ("identity", "permissions"):
            # Two keystores of one site must not give their CAs the same name.
            authority = authorities[role] = Authority.create(f"Giveway {role} CA {secrets.token_hex(6)}")
            files.write_key(folder / f"private/{role}_ca.key.pem", key_as_pem(authority.key))
            files.write_whole(folder / f"public/{role}_ca.cert.pem", as_pem(authority.certificate))
        _govern(folder, authorities["permissions"], policy, Bulletin(FORMAT, site_name, fleet))
        return cls(folder)

    @cached_property
    def identity_ca(self) -> Authority:
        return Authority(read_key(self.folder / "private/identity_ca.key.pem"), self.public.anchors.identity)

    @cached_property
    def permissions_ca(self) -> Authority:
        key = read_key(self.folder / "private/permissions_ca.key.pem")
        return Authority(key, self.public.anchors.permissions)

    def policy(self) -> Policy:
        """The one in force, whatever has been typed into policy.yaml since."""
        return load_policy(self.folder / "private/policy.json")

    def enclave(self, name: str) -> Path:
        return self.folder / "enclaves" / self._short(name)

    def member(self, name: str) -> Member:
        short_name, known = self._short(name), self.public.short_names()
        if short_name not in known:
            raise InputError(f"{self.folder}: {quoted(name)} is not enrolled{suggestion(name, known)}")
        return self.public.member(short_name)

    def members(self) -> list[Member]:
        """Revoked and expired ones too."""
        return self.public.members()

    def revoked_keys(self) -> set[bytes]:
        return {revocation.key_hash for revocation in self.public.bulletin().revocations}

    def enrol(
        self,
        name: str,
        roles: Sequence[str] = ("vehicle",),
        days: float = DEFAULT_DAYS,
        request: Path | None = None,
    ) -> Path:
        """With a signing request, the keystore never sees the private key."""
        enclave, until, policy = self.enclave(name), _after(days), self.policy()
        policy.expand(roles)
        with self.locked():
            earlier = self._earlier_holder(enclave.name)
            if request:
                key, public_key = None, read_requested_key(request)
                self._require_unused(public_key, request)
            else:
                key = new_key()
                public_key = key.public_key()
            if enclave.exists():  # Of a revoked member, or of an enrolment that was cut short.
                (self.folder / "private/retired").mkdir(exist_ok=True)
                enclave.rename(self.folder / f"private/retired/{enclave.name}.{time.time_ns()}")
            enclave.mkdir()
            link_shared_files(enclave, is_guest=bool(self.fleet))
            if key:
                files.write_key(enclave / files.KEY, key_as_pem(key))
            name = full_name(enclave.name, self.fleet)
            certificate = self.identity_ca.certify_member(name, public_key, until)
            self._issue(name, certificate, roles, policy, earlier.serial + 1 if earlier else 1)
            if earlier:
                bulletin = self.public.bulletin()
                kept = [one._replace(name="") if one.name == name else one for one in bulletin.revocations]
                self._announce(bulletin._replace(revocations=tuple(kept)))
        return enclave

    def renew(self, name: str, days: float = DEFAULT_DAYS, roles: Sequence[str] | None = None) -> Path:
        """The key stays, so the new card is no secret and can travel over the bus."""
        until, policy = _after(days), self.policy()
        with self.locked():
            old = self._standing_member(name)
            certificate = self.identity_ca.certify_member(old.name, old.key, until)
            new = self._issue(old.name, certificate, roles or old.roles, policy, old.serial + 1)
            if new.grant.rules != old.grant.rules:
                self._announce(_withdrawing(self.public.bulletin(), [new]))
        return self.enclave(name)

    def revoke(self, name: str) -> None:
        with self.locked():
            member, bulletin = self.member(name), self.public.bulletin()
            if member.key_hash not in self.revoked_keys():
                revocations = (*bulletin.revocations, Revocation(member.name, member.key_hash))
                self._announce(bulletin._replace(revocations=revocations))

    def apply_policy(self, path: Path | None = None) -> list[str]:
        """Gives the members whose permissions have changed. Their old ones are withdrawn."""
        path = path or self.policy_path
        policy = load_policy(path)
        with self.locked():
            revoked = self.revoked_keys()
            members = [member for member in self.members() if member.key_hash not in revoked]
            changed = [member for member in members if _has_other_rules(member, policy, self.site_name, path)]
            reissued = [
                self._issue(
                    member.name,
                    x509.load_der_x509_certificate(member.card.certificate),
                    member.roles,
                    policy,
                    member.serial + 1,
                )
                for member in changed
            ]
            bulletin = _withdrawing(self.public.bulletin(), reissued)
            guests = tuple(self._guest_entry(guest, policy) for guest in self.guests())
            _govern(self.folder, self.permissions_ca, policy, bulletin._replace(guests=guests))
            if path.resolve() != self.policy_path.resolve():
                if self.policy_path.exists():
                    shutil.copyfile(self.policy_path, self.policy_path.with_suffix(".yaml.old"))
                files.write_whole(self.policy_path, path.read_bytes())
        return [member.name for member in changed]

    def sign_site(self, site: Site) -> None:
        self._require_owner("sign the site")
        with self.locked():
            earlier = self.public.site()
            if earlier and site.revision <= earlier.revision:
                if open_site(earlier, self.public.anchors) == site:
                    return
                raise InputError(
                    f"{self.folder}: revision {earlier.revision} of the site is signed already; "
                    f"a changed site needs a higher one, not {site.revision}"
                )
            files.write_whole(self.public.folder / files.SITE, sign_site(site, *self.permissions_ca).document)

    def export(self, name: str, out: Path | str) -> Path:
        """Just what one host needs, as plain files. Again into the same folder brings it up to date."""
        with self.locked():
            export_enclave(self.enclave(name), self._standing_member(name), Path(out))
        return Path(out)

    def guests(self) -> list[PublicFolder]:
        return [PublicFolder(self.folder / "guests" / guest.fleet) for guest in self.public.bulletin().guests]

    def trust_fleet(self, public_folder: Path) -> str:
        """Lets a guest fleet use the site, or takes note of its new members. Gives its name."""
        self._require_owner("trust another fleet")
        guest = PublicFolder(public_folder)
        if not guest.fleet or guest.site_name != self.site_name:
            raise InputError(
                f"{public_folder}: not a guest's keystore for this site; "
                f"make that with giveway keystore init DIR --site-name {self.site_name} --fleet NAME"
            )
        check_fleet_name(guest.fleet)
        with self.locked():
            guest.copy_to(self.folder / "guests" / guest.fleet, with_members=True)
            bulletin, entry = self.public.bulletin(), self._guest_entry(guest, self.policy())
            if entry not in bulletin.guests:
                others = [other for other in bulletin.guests if other.fleet != guest.fleet]
                self._announce(bulletin._replace(guests=(*others, entry)))
        return guest.fleet

    def distrust_fleet(self, fleet: str) -> None:
        with self.locked():
            bulletin = self.public.bulletin()
            others = tuple(guest for guest in bulletin.guests if guest.fleet != fleet)
            if others == bulletin.guests:
                raise InputError(f"{self.folder}: it trusts no fleet {quoted(fleet)}")
            self._announce(bulletin._replace(guests=others))
            shutil.rmtree(self.folder / "guests" / fleet)

    def join_site(self, public_folder: Path) -> None:
        """A guest fleet pins the CAs of the site's owner, who must have trusted it first."""
        host = PublicFolder(public_folder)
        if not self.fleet or host.fleet:
            raise InputError(f"{self.folder}: only a keystore made with --fleet can join one made without")
        guest = Trust(host.anchors, host.signed_bulletin()).guests.get(self.fleet)
        if guest is None or guest.anchors != self.public.anchors:
            raise InputError(f"{public_folder}: it does not trust this fleet yet; see giveway keystore trust")
        with self.locked():
            host.copy_to(self.folder / files.HOST, with_members=False)

    def trust(self) -> Trust:
        """As a member would have it that knew all that this keystore knows."""
        owner = self._owner()
        trust = Trust(owner.anchors, owner.signed_bulletin())
        for public in [self.public, *self.guests()]:
            trust.adopt_bulletin(public.signed_bulletin())
        return trust

    def news(self) -> News:
        trust = self.trust()
        cards = tuple((one.name, one.card) for one in self.members() if one.serial > 1 and trust.stands(one))
        return News(tuple(trust.bulletins.values()), cards, self._owner().site())

    @contextmanager
    def locked(self) -> Iterator[None]:
        if not (self.folder / "private").is_dir():
            raise InputError(f"{self.folder}: it has no private/ folder, so it cannot be changed here")
        with (self.folder / "private/lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _short(self, name: str) -> str:
        return check_name(name.removesuffix(f"@{self.fleet}") if self.fleet else name, "a member")

    def _owner(self) -> PublicFolder:
        if self.fleet and not (self.folder / files.HOST).exists():
            raise InputError(f"{self.folder}: it has not joined a site yet; see giveway keystore join")
        return PublicFolder(self.folder / files.HOST) if self.fleet else self.public

    def _require_owner(self, deed: str) -> None:
        if self.fleet:
            raise InputError(f"{self.folder}: it is a guest's keystore, and only the site's owner can {deed}")

    def _standing_member(self, name: str) -> Member:
        member = self.member(name)
        if member.key_hash in self.revoked_keys():
            raise InputError(f"{self.folder}: {name} is revoked; enrol it again to give it a new key")
        return member

    def _earlier_holder(self, short_name: str) -> Member | None:
        """The revoked member that had the name. Some disks do not tell names apart by case."""
        for known in self.public.short_names():
            if known.casefold() == short_name.casefold():
                member = self.public.member(known)
                if known != short_name or member.key_hash not in self.revoked_keys():
                    raise InputError(
                        f"{self.folder}: {known} is enrolled already, and its key is never overwritten; "
                        "renew it, or revoke it first"
                    )
                return member
        return None

    def _require_unused(self, key: PublicKey, request: Path) -> None:
        if key_hash(key) in self.revoked_keys() | {member.key_hash for member in self.members()}:
            raise InputError(f"{request}: its key has been enrolled before; make a request with a new key")

    def _issue(
        self, name: str, certificate: x509.Certificate, roles: Sequence[str], policy: Policy, serial: int
    ) -> Member:
        validity = certificate.not_valid_before_utc.timestamp(), certificate.not_valid_after_utc.timestamp()
        grant = Grant(name, f"CN={name}", *validity, policy.rules(self.site_name, name, roles))
        text = write_permissions(grant, stamp(serial, as_der(certificate), list(dict.fromkeys(roles))))
        card = Card(as_der(certificate), smime.sign(text, *self.permissions_ca))
        member, enclave = check_card(card, self.fleet, self.public.anchors), self.enclave(name)
        if not enclave.exists():  # Deleted after an export, so that the key is on its host alone.
            enclave.mkdir()
            link_shared_files(enclave, is_guest=bool(self.fleet))
        files.write_whole(enclave / "permissions.xml", text)
        files.write_whole(enclave / files.CERTIFICATE, as_pem(certificate))
        files.write_whole(enclave / files.PERMISSIONS, card.permissions)
        files.write_whole(self.public.card_path(enclave.name), codec.encode(card))
        return member

    def _guest_entry(self, guest: PublicFolder, policy: Policy) -> GuestFleet:
        anyone = full_name("*", guest.fleet)
        ca = guest.anchors.identity
        validity = ca.not_valid_before_utc.timestamp(), ca.not_valid_after_utc.timestamp()
        ceiling = Grant(anyone, f"CN={anyone}", *validity, policy.rules(self.site_name, anyone, [GUEST_ROLE]))
        return GuestFleet(
            guest.fleet, as_der(ca), as_der(guest.anchors.permissions), write_permissions(ceiling)
        )

    def _announce(self, bulletin: Bulletin) -> None:
        _announce(self.folder, self.permissions_ca, bulletin)


def _after(days: float) -> datetime:
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"credentials last more than 0 and at most {MAX_DAYS:,} days, not {days:g}")
    return datetime.now(UTC) + timedelta(days=days)


def _has_other_rules(member: Member, policy: Policy, site_name: str, source: Path) -> bool:
    try:
        return policy.rules(site_name, member.name, member.roles) != member.grant.rules
    except InputError as error:
        raise InputError(f"{source}: for {member.name}, {error}") from None


def _withdrawing(bulletin: Bulletin, members: Sequence[Member]) -> Bulletin:
    """Withdraws all permissions that these members had before."""
    serials = {least.name: least.serial for least in bulletin.least_serials}
    serials.update((member.name, member.serial) for member in members)
    return bulletin._replace(least_serials=tuple(LeastSerial(*item) for item in sorted(serials.items())))


def _govern(folder: Path, authority: Authority, policy: Policy, bulletin: Bulletin) -> None:
    text = write_governance(policy.topic_rules(bulletin.site))
    document = smime.sign(text, *authority)
    files.write_whole(folder / "private/policy.json", policy.model_dump_json(indent=1).encode())
    files.write_whole(folder / "enclaves/governance.xml", text)
    files.write_whole(folder / "enclaves" / files.GOVERNANCE, document)
    _announce(folder, authority, bulletin._replace(governance=document, max_age_s=policy.max_age_s))


def _announce(folder: Path, authority: Authority, bulletin: Bulletin) -> None:
    signed = sign_bulletin(bulletin._replace(number=bulletin.number + 1), authority.key)
    files.write_whole(folder / "public" / files.BULLETIN, codec.encode(signed))
