"""One member's end of the secure bus, without the network: bytes in, verified messages out, and back.

The gate judges what arrives. A message that it cannot judge yet waits, while its sender is asked for its card
or a key. Gossip keeps the signed documents up to date, and whatever they change takes effect in `_settle`.
"""

import logging
import statistics
import time
from collections import Counter
from collections.abc import Callable, Set
from typing import Any, NamedTuple

from bus import rights
from bus.gate import Gate, MissingError, Route
from bus.gossip import Gossip
from bus.own_rights import OwnRights, Topic
from bus.subjects import ANY
from bus.waiting_room import WaitingRoom, Want
from schemas import codec, wire
from schemas.errors import InputError
from schemas.messages.envelope import Greeting, KeyGrant, KeyRequest, Papers, SitePart
from schemas.places import addressee
from schemas.site import Site
from schemas.wire import Message
from security.audit import Audit, Reason, RefusedError, spell_time
from security.cards import Member
from security.envelope import Sealer
from security.identity import Identity, News
from security.names import REMOVE, TRUST
from security.topic_keys import WriterKeys

TICK_S = 0.25
TICKS_PER_CHECK_UP = 40
TICKS_PER_HOUR = 14_400
EXPIRY_WARNING_S = 30 * 86_400

log = logging.getLogger(__name__)


class Hooks(NamedTuple):
    send: Callable[[str, bytes], bool]
    on_message: Callable[[str, Message], None]
    on_revoked: Callable[[str], None] | None = None
    on_site: Callable[[Site], None] | None = None
    on_rights: Callable[[], None] | None = None
    """Our own permissions or the governance may have changed, and the subscriptions with them."""


class Endpoint:
    def __init__(self, identity: Identity, hooks: Hooks, clock: Callable[[], float] = time.time) -> None:
        self.audit = Audit()
        self.sent: Counter[str] = Counter()
        self.received: Counter[str] = Counter()
        self.gate = Gate(identity, self.audit)
        self.gossip = Gossip(identity, self._send_trust)
        self._identity, self._trust, self._hooks, self._clock = identity, identity.trust, hooks, clock
        self._sealer = Sealer(identity.key)
        self._keys = WriterKeys()
        self._key_holders: dict[str, Member] = {}
        self._waiting = WaitingRoom()
        self._ticks = 0
        self._editions = self.gossip.editions
        self._reported_revoked: frozenset[str] = frozenset()
        self._restamp()

    @property
    def clock_offset_s(self) -> float:
        offsets_s = list(self.gate.clock_offsets_s.values())
        return statistics.median(offsets_s) if offsets_s else 0.0

    def begin(self) -> None:
        self._identity.require_usable(self._clock())
        self._report_revoked()
        self._warn_of_expiry()

    def may_publish(self, kind: str, place: str) -> bool:
        return not self._rights.to("publish", kind, place).denial

    def subscribe(self, topics: Set[Topic]) -> set[str]:
        """Gives the subjects to ask a server for."""
        self.gate.overhear(frozenset(kind for kind, place in topics if place == ANY))
        return self._rights.subscriptions(topics)

    def publish(self, place: str, message: Message) -> bool:
        kind, payload = wire.encode_payload(message)
        if kind == "cmd" and rights.is_removal(message):
            kind = REMOVE
        elif kind == "mcm" and not (
            self._rights.may_witness or isinstance(message, rights.CLAIMANT_MESSAGES)
        ):
            return False  # Every agent offers itself as a witness, and that is no fault of a guest's.
        return self.publish_payload(kind, place, payload)

    def publish_payload(self, kind: str, place: str, payload: bytes) -> bool:
        subject, protection, denial = self._rights.to("publish", kind, place)
        if denial:
            self.audit.warn("own permissions", f"{self._identity.name} may not publish {subject}: {denial}")
            return False
        key = self._keys.key_for(subject) if protection == "ENCRYPT" else None
        card = self._identity.member.card if kind == TRUST else None
        data = self._sealer.seal(subject, payload, self._clock(), protection != "NONE", key, card)
        is_sent = self._hooks.send(subject, data)
        self.sent[kind] += is_sent
        return is_sent

    def receive(self, subject: str, data: bytes, may_wait: bool = True) -> None:
        try:
            route = self.gate.route(subject)
        except RefusedError as refusal:
            self.audit.refuse(subject, refusal)
            return
        sender = route.subject.sender
        if sender == self._identity.name and self._sealer.has_sealed(data):
            return  # A server that we have left can still pass our own messages on.
        known = self._trust.members.get(sender)
        try:
            if self.gate.is_for_us(route):
                self._accept(subject, route, data)
        except MissingError as missing:
            self._wait((sender, missing.key_id), subject, data, may_wait or bool(missing.key_id))
        except RefusedError as refusal:
            self.audit.refuse(subject, refusal)
            if refusal.reason in (Reason.REVOKED, Reason.ROLLED_BACK):
                self.gossip.inform(sender)
        if self._trust.members.get(sender) is not known:
            self._release((sender, 0))

    def spread(self, news: News) -> None:
        for name, card in news.cards:
            if name == self._identity.name:
                self._identity.adopt_card(card)
        for bulletin in news.bulletins:
            self._identity.adopt_bulletin(bulletin)
        self._identity.adopt_site(news.site)
        self._settle()
        self.gossip.announce(news)

    def tick(self) -> None:
        """Every TICK_S."""
        self._ticks += 1
        try:
            self._identity.refresh()
        except InputError as error:
            self.audit.warn("enclave", f"keeping the documents in force, because of {error}")
        editions, serial = self._editions, self._sealer.serial
        self._settle()
        self.gossip.tick()
        if self._editions != editions:
            self.gossip.announce(News())
        elif self._sealer.serial != serial:
            self.gossip.greet_everyone()
        for want, messages in self._waiting.tick():
            for subject, _ in messages:
                self._give_up(want, subject)
        for want in self._waiting.wants:
            self._ask(want)
        self._check_key_holders()
        if self._ticks % TICKS_PER_CHECK_UP == 0:
            self._check_up()
        if self._ticks % TICKS_PER_HOUR == 0:
            self._rotate_keys()
            self._warn_of_expiry()

    def _accept(self, subject: str, route: Route, data: bytes) -> None:
        kind, sender = route.subject.kind, route.subject.sender
        payload, body = self.gate.open(subject, route, data, self._clock())
        message = self.gate.read(subject, route, payload)
        self.received[kind] += 1
        if kind == TRUST:
            try:
                self._hear_trust(sender, message, body)
            finally:
                self._settle()
        if body and body.editions_checksum not in (0, self._sealer.editions_checksum):
            self.gossip.compare_with(sender)
        if kind != TRUST:
            self._hooks.on_message(sender, message)

    def _hear_trust(self, sender: str, message: Message, body: Any) -> None:
        if isinstance(message, Greeting):
            self.gossip.hear_greeting(sender, message, body.serial)
        elif isinstance(message, Papers):
            self.gossip.hear_papers(sender, message)
        elif isinstance(message, SitePart):
            self.gossip.hear_site_part(sender, message)
        elif isinstance(message, KeyRequest):
            self._grant_key(self._trust.members[sender], message)
        elif isinstance(message, KeyGrant) and self.gate.keys.accept(sender, message):
            self._release((sender, message.key_id))

    def _wait(self, want: Want, subject: str, data: bytes, may_wait: bool) -> None:
        is_new = want not in self._waiting
        if not may_wait or not self._waiting.hold(want, subject, data):
            self._give_up(want, subject)
        elif is_new:
            self._ask(want)

    def _ask(self, want: Want) -> None:
        sender, key_id = want
        if key_id:
            self._send_trust(addressee(sender), self.gate.keys.request(key_id))
        else:
            self.gossip.ask_for_card(sender)

    def _release(self, want: Want) -> None:
        for subject, data in self._waiting.release(want):
            self.receive(subject, data, may_wait=False)

    def _give_up(self, want: Want, subject: str) -> None:
        sender, key_id = want
        if key_id:
            self.audit.refuse(subject, RefusedError(Reason.NO_KEY, f"{sender} has not given its key"))
        else:
            self.audit.refuse(
                subject, RefusedError(Reason.UNKNOWN_SENDER, f"{sender} has not shown its card")
            )

    def _grant_key(self, reader: Member, request: KeyRequest) -> None:
        key = self._keys.find(request.key_id)
        if key is None:
            return
        decision = self._trust.decide(reader, "subscribe", key.subject)
        if not decision.allowed:
            refusal = RefusedError(
                Reason.NOT_PERMITTED, f"{reader.name} may not have its key: {decision.why}"
            )
            if self._trust.governance.rule_for(key.subject).enforced:
                raise refusal
            self.audit.waive(key.subject, refusal)
        self._key_holders.setdefault(reader.name, reader)
        self._send_trust(addressee(reader.name), key.grant(request))

    def _check_key_holders(self) -> None:
        now_s, members = self._clock(), self._trust.members
        if any(
            members.get(name) is not one or now_s > one.not_after_s for name, one in self._key_holders.items()
        ):
            self._rotate_keys()

    def _rotate_keys(self) -> None:
        self._keys.rotate()
        self._key_holders.clear()

    def _settle(self) -> None:
        editions = self.gossip.editions
        if editions == self._editions and self._identity.member.serial == self._sealer.serial:
            return
        has_new_site = editions.site_revision != self._editions.site_revision
        self._editions = editions
        self._restamp()
        self._rotate_keys()
        self.gate.forget_routes()
        self.gossip.note_change()
        for name in self.gate.clock_offsets_s.keys() - self._trust.members.keys():
            del self.gate.clock_offsets_s[name]
        if self._hooks.on_rights:
            self._hooks.on_rights()
        self._report_revoked()
        if has_new_site and self._hooks.on_site:
            try:
                site = self._identity.load_site()
            except InputError as error:
                log.error("cannot use revision %d of the site: %s", editions.site_revision, error)
            else:
                self._hooks.on_site(site)

    def _restamp(self) -> None:
        self._sealer.serial = self._identity.member.serial
        self._sealer.editions_checksum = self._trust.checksum(self._editions.site_revision)
        self._rights = OwnRights(self._identity)

    def _report_revoked(self) -> None:
        revoked = self._trust.revoked_names
        fresh, self._reported_revoked = revoked - self._reported_revoked, revoked
        for name in sorted(fresh):
            log.info("the certificate of %s is revoked", name)
            if self._hooks.on_revoked:
                self._hooks.on_revoked(name)

    def _check_up(self) -> None:
        try:
            self._identity.member.require_valid(self._clock())
            self._trust.require_standing(
                self._identity.name, self._sealer.serial, self._identity.member.key_hash
            )
        except RefusedError as error:
            log.error("the fleet refuses this member: %s", error)
        offset_s = self.clock_offset_s
        if abs(offset_s) > self._trust.max_age_s / 2:
            log.warning(
                "this machine's clock is %.0f s %s the fleet's; set it, as beyond %.0f s all is refused",
                abs(offset_s),
                "ahead of" if offset_s > 0 else "behind",
                self._trust.max_age_s,
            )

    def _warn_of_expiry(self) -> None:
        member = self._identity.member
        if member.not_after_s - self._clock() < EXPIRY_WARNING_S:
            log.warning(
                "the credentials of %s end on %s; renew them", member.name, spell_time(member.not_after_s)
            )

    def _send_trust(self, place: str, message: Message) -> None:
        self.publish_payload(TRUST, place, codec.encode(message, "TrustTraffic"))
