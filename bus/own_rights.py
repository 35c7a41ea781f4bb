"""What this member may send and read, so that it asks the server for nothing else."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from bus import rights, subjects
from bus.subjects import ANY
from schemas.places import EVERYONE, addressee
from security.governance import Protection
from security.identity import Identity
from security.names import REMOVE, TRUST
from security.permissions import Action

MAX_REMEMBERED = 8192

Topic = tuple[str, str]

log = logging.getLogger(__name__)


class Right(NamedTuple):
    subject: str
    protection: Protection
    denial: str
    """Empty if it is allowed, or waived by permissive mode."""


class OwnRights:
    """It holds until a signed document changes."""

    def __init__(self, identity: Identity) -> None:
        self._identity = identity
        self._trust = identity.trust
        self._rights: dict[tuple[Action, str, str], Right] = {}
        self.may_witness = not self.to("subscribe", *rights.WITNESS_TOPIC).denial

    def to(self, action: Action, kind: str, place: str) -> Right:
        if right := self._rights.get((action, kind, place)):
            return right
        if len(self._rights) >= MAX_REMEMBERED:
            self._rights.clear()
        if action == "publish":
            subject = subjects.subject_for(self._trust.site_name, kind, place, self._identity.name)
        else:
            subject = subjects.subscription_for(self._trust.site_name, kind, place)
        decision = self._trust.decide(self._identity.member, action, subject)
        rule = rights.rule_for(self._trust, kind, subject)
        denial = decision.why if rule.enforced and not decision.allowed else ""
        if not decision.allowed and action == "subscribe":
            verdict = "may not" if denial else "would not be allowed to"
            log.log(logging.DEBUG if denial else logging.WARNING, "%s read %s", verdict, subject)
        right = self._rights[action, kind, place] = Right(subject, rule.protection, denial)
        return right

    def subscriptions(self, topics: Iterable[Topic]) -> set[str]:
        """Those that we may read, and none that another covers."""
        ours = (EVERYONE, addressee(self._identity.name))
        wanted = {*topics, *((TRUST, place) for place in ours)}
        if wanted & {("cmd", EVERYONE), ("cmd", ANY)}:
            wanted.add((REMOVE, EVERYONE))
        # Status, for one, is only ever sent to all, and a role may say so.
        narrowed = [kind for kind, place in wanted if place == ANY and self.to("subscribe", kind, ANY).denial]
        wanted.update((kind, place) for kind in narrowed for place in ours)
        allowed = {topic for topic in wanted if not self.to("subscribe", *topic).denial}
        return {
            self.to("subscribe", kind, place).subject
            for kind, place in allowed
            if place == ANY or (kind, ANY) not in allowed
        }
