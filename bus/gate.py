"""Judges each message that arrives. It trusts neither the network nor the broker.

The checks run in this order: subject, size, form, card, signature, validity, replay, age, permission,
protection, content. What depends only on the subject and the sender's card is worked out once, as a route.
"""

import time
from dataclasses import dataclass
from typing import Any

from bus import rights, subjects
from bus.subjects import Subject
from schemas import codec, wire
from schemas.places import EVERYONE, addressee
from security.audit import Audit, Reason, RefusedError
from security.cards import Member
from security.envelope import MAX_ENVELOPE_BYTES, Unsealed
from security.governance import TopicRule
from security.identity import Identity
from security.names import REMOVE, TRUST
from security.replay import CommandOrder, OrderMarks, ReplayWindow
from security.topic_keys import ReaderKeys

MAX_ROUTES = 20_000
SMALL_KINDS = frozenset({"cam", "cpm", "denm", "cmd", "reply", REMOVE})
MAX_SMALL_BYTES = 128 * 1024


class MissingError(Exception):
    """The message can be judged once its sender has given its card or, with an id, this key."""

    def __init__(self, key_id: int = 0) -> None:
        self.key_id = key_id


@dataclass(slots=True)
class Route:
    subject: Subject
    rule: TopicRule
    limit_bytes: int
    member: Member | None = None
    """Whose card the fields below were worked out for."""
    denial: str = ""
    may_witness: bool = False


class Gate:
    def __init__(self, identity: Identity, audit: Audit) -> None:
        self.keys = ReaderKeys()
        self.clock_offsets_s: dict[str, float] = {}
        """Our clock less the sender's, with the delay of its last message."""
        self._overheard_kinds: frozenset[str] = frozenset()
        self._identity = identity
        self._trust = identity.trust
        self._audit = audit
        self._routes: dict[str, Route] = {}
        self._windows: dict[str, ReplayWindow] = {}
        self._marks = OrderMarks(identity.state_folder)
        self._commands = CommandOrder()
        self._started_s = time.monotonic()

    def forget_routes(self) -> None:
        self._routes.clear()

    def overhear(self, kinds: frozenset[str]) -> None:
        """Of any other kind, a message that is addressed to someone else is refused."""
        if kinds != self._overheard_kinds:
            self._overheard_kinds = kinds
            self._routes.clear()

    def route(self, subject: str) -> Route:
        if route := self._routes.get(subject):
            return route
        parsed = subjects.parse(subject)
        if parsed is None or parsed.site != self._trust.site_name:
            raise RefusedError(Reason.MALFORMED, "not a subject of this site")
        if len(self._routes) >= MAX_ROUTES:
            self._routes.clear()
        rule = rights.rule_for(self._trust, parsed.kind, subject)
        limit_bytes = MAX_SMALL_BYTES if parsed.kind in SMALL_KINDS else MAX_ENVELOPE_BYTES
        route = self._routes[subject] = Route(parsed, rule, limit_bytes)
        return route

    def open(self, subject: str, route: Route, data: bytes, now_s: float) -> tuple[bytes, Any]:
        """The payload, and the body if it is signed. Raises RefusedError or MissingError."""
        envelope = Unsealed(subject, data, route.limit_bytes)
        body, kind, sender = envelope.body, route.subject.kind, route.subject.sender
        if not envelope.signature and route.rule.protection != "NONE":
            raise RefusedError(Reason.UNSIGNED, "it has no signature")
        member = self._member(sender, envelope)
        if envelope.signature:
            envelope.verify(member.key)
        member.require_valid(now_s)
        # Anyone can write an unsigned message, so it must not use up the numbers of signed ones.
        window_name = sender if envelope.signature else f"{sender} unsigned"
        window = self._windows.get(window_name) or self._windows.setdefault(window_name, ReplayWindow())
        position = body.session, body.sequence, body.time_us
        window.require_new(*position)
        age_s = now_s - position[2] / 1e6
        if envelope.signature:
            self.clock_offsets_s[sender] = age_s
        # Trust traffic does no harm when it is old, and must reach a member whose clock is wrong.
        if abs(age_s) > self._trust.max_age_s and kind != TRUST:
            raise _stale(sender, age_s)
        if route.member is not member:
            self._judge(subject, route, member)
        if route.denial:
            self._object(subject, route, Reason.NOT_PERMITTED, route.denial)
        payload = self._plain_payload(subject, route, body)
        if kind in rights.ORDER_KINDS and envelope.signature:
            self._accept_order(route.subject, position, now_s)
        window.note(*position)
        return payload, body if envelope.signature else None

    def read(self, subject: str, route: Route, payload: bytes) -> wire.Message:
        kind = route.subject.kind
        try:
            if kind == TRUST:
                message: Any = codec.decode("TrustTraffic", payload)
            else:
                message = wire.decode_payload("cmd" if kind == REMOVE else kind, payload)
        except codec.MalformedError as error:
            raise RefusedError(Reason.MALFORMED, str(error)) from None
        if kind in ("cmd", REMOVE):
            rights.check_command(route.subject, message)
        elif kind == "mcm" and not route.may_witness and not isinstance(message, rights.CLAIMANT_MESSAGES):
            self._object(subject, route, Reason.NOT_PERMITTED, f"{route.subject.sender} may not be a witness")
        checked: wire.Message = message
        return checked

    def is_for_us(self, route: Route) -> bool:
        """Each fleet's operators use the same place to reach all of their own vehicles."""
        return not (
            route.subject.place == EVERYONE and rights.crosses_fleets(route.subject, self._identity.name)
        )

    def _accept_order(self, subject: Subject, position: tuple[int, int, int], now_s: float) -> None:
        # Reckoned back from now, so that it is right even if the clock has been set since.
        self._marks.accept(subject.sender, position[2], now_s - (time.monotonic() - self._started_s))
        if subject.kind == "cmd":
            self._commands.accept(subject.sender, *position)

    def _member(self, sender: str, envelope: Unsealed) -> Member:
        if envelope.card:
            return self._trust.admit(sender, envelope.card)
        member, serial = self._trust.members.get(sender), envelope.body.serial
        if member is None or serial > member.serial:
            self._trust.require_standing(sender, serial)
            raise MissingError
        return member

    def _judge(self, subject: str, route: Route, member: Member) -> None:
        own = self._identity.member
        if rights.crosses_fleets(route.subject, own.name):
            raise RefusedError(Reason.OTHER_FLEET, f"{member.name} is of another fleet than {own.name}")
        _, kind, place, _ = route.subject
        is_for_another = place.startswith(addressee("")) and place != addressee(own.name)
        if is_for_another and kind not in self._overheard_kinds:
            raise RefusedError(Reason.WRONG_SUBJECT, f"it is not addressed to {own.name}")
        route.denial = ""
        if not (writing := self._trust.decide(member, "publish", subject)).allowed:
            route.denial = f"{member.name} may not publish it: {writing.why}"
        elif not (reading := self._trust.decide(own, "subscribe", subject)).allowed:
            route.denial = f"{own.name} may not read it: {reading.why}"
        route.may_witness = kind == "mcm" and rights.may_witness(self._trust, member)
        route.member = member

    def _plain_payload(self, subject: str, route: Route, body: Any) -> bytes:
        sender, key_id = route.subject.sender, body.key_id
        payload: bytes = body.payload
        if not key_id:
            if route.rule.protection == "ENCRYPT":
                self._object(subject, route, Reason.UNENCRYPTED, "this topic must be encrypted")
            return payload
        if not self.keys.has(sender, key_id):
            raise MissingError(key_id)
        return self.keys.decrypt(sender, key_id, subject, body.sequence, payload)

    def _object(self, subject: str, route: Route, reason: Reason, cause: str) -> None:
        """To a breach of policy by a genuine sender. Permissive mode waives only these."""
        if route.rule.enforced:
            raise RefusedError(reason, cause)
        self._audit.waive(subject, RefusedError(reason, cause))


def _stale(sender: str, age_s: float) -> RefusedError:
    if age_s < 0:
        return RefusedError(Reason.STALE, f"the clock of {sender} is {-age_s:,.0f} s ahead of this machine's")
    cause = f"the clock of {sender} is {age_s:,.0f} s behind this machine's, or the message was held back"
    return RefusedError(Reason.STALE, cause)
