"""The floor that a vehicle holds, and when to ask for more, wait, or take a claim back.

A claim that meets a rival is withdrawn, and the vehicle queues outside its record by watching CAMs. So a
waiting vehicle takes up no more floor than it stands on, and costs the witnesses nothing.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from edge.outbox import Handlers, Topic
from edge.traffic.peers import Peers
from edge.traffic.quorum.claims import Rival
from schemas.messages.common import Patch

TRUSTED_CAM_S = 0.65
"""Floor that an older CAM shows as taken may be free by now, so the witnesses are asked."""
STALE_RIVAL_S = 0.25
"""A rival may be reported by a witness that missed its release. By this time a majority would have agreed."""
LATER_RIVAL_S = 0.45
RETRY_S = 0.35
SILENT_RETRY_S = 0.95
RELEASE_S = 1.0
"""With nobody near, a release waits this long for a claim to travel with."""
LATENCY_GAIN = 0.1
LEAD_LATENCIES = 3.0
MAX_LEAD_S = 1.5
MAX_LATENCIES = 256


class Claimant(Protocol):
    """What grants floor: the quorum's Claims, or one of the simulator's baselines."""

    ready: bool
    boot: int
    inherited: tuple[Patch, ...]
    topics: frozenset[Topic]
    handlers: Handlers

    def want(self, now_s: float, patches: Sequence[Patch], rank: int) -> None: ...
    def granted(self, patch: Patch) -> bool: ...
    def rivals(self, patch: Patch) -> list[Rival]: ...
    def has_majority(self, now_s: float) -> bool: ...
    def take_latencies_s(self) -> list[float]: ...
    def tick(self, now_s: float) -> None: ...


class Floor:
    def __init__(self, name: str, claims: Claimant) -> None:
        self.claims = claims
        self._name = name
        self.held: tuple[Patch, ...] = ()
        """Granted. The vehicle moves only within this."""
        self.kept: tuple[Patch, ...] = ()
        """Granted or not, the vehicle may be standing on it, so it stays in the record."""
        self.asked: tuple[Patch, ...] = ()
        self.blocker = ""
        """Who was in the way of the last request."""
        self.rival: Rival | None = None
        """The same, if it was the witnesses who said so."""
        self.latencies_s: deque[float] = deque(maxlen=MAX_LATENCIES)
        self.lead_s = 0.0
        """How long before it is needed floor should be claimed."""
        self.unheard_since_s = math.inf
        """Since when no majority has answered, as of the last note_contact()."""
        self._boot = -1
        self._rank = 0
        self._refused: tuple[Patch, ...] = ()
        self._asked_s = self._retry_s = 0.0
        self._still_wanted = False
        self._publish_s = math.inf

    def note_contact(self, now_s: float) -> None:
        is_heard = self.claims.has_majority(now_s)
        self.unheard_since_s = math.inf if is_heard else min(self.unheard_since_s, now_s)

    def check_grants(self) -> bool:
        """False while no grant stands: before the first, and after the witnesses have called a restart."""
        claims = self.claims
        if claims.ready and claims.boot == self._boot:
            return True
        self.kept, self.held, self.asked = _joined(self.kept, self.held), (), ()
        if claims.ready:
            self._boot = claims.boot
            self.kept = _joined(claims.inherited, self.kept)
        return False

    def obtain(self, now_s: float, patches: tuple[Patch, ...], rank: int, peers: Peers) -> bool:
        """Whether all of the patches are now held. The claim lapses unless this is called on every tick."""
        self._still_wanted = True
        if patches != self.asked:
            self._withdraw(now_s)
            if patches == self._refused and now_s < self._retry_s:
                return False
            if holder := peers.holder_of(patches, now_s - TRUSTED_CAM_S):
                self.blocker, self.rival = holder, None
                return False
            if patches != self._refused:
                self.blocker, self.rival = "", None
            self.asked, self._asked_s, self._rank = patches, now_s, rank
            self._publish(now_s)
        open_patches = [patch for patch in patches if not self.claims.granted(patch)]
        if open_patches:
            self._heed_rivals(now_s, open_patches, peers)
            return False
        self.held, self.asked = _joined(self.held, patches), ()
        self.blocker, self.rival, self._refused = "", None, ()
        for latency_s in self.claims.take_latencies_s():
            self.latencies_s.append(latency_s)
            self.lead_s += LATENCY_GAIN * (min(LEAD_LATENCIES * latency_s, MAX_LEAD_S) - self.lead_s)
        return True

    def settle(self, now_s: float, ground: tuple[Patch, ...]) -> None:
        """The vehicle stands on `ground`, wherever that is. This claim is never withdrawn; all others are."""
        self.kept, self.held, self.asked, self.rival = ground, (), (), None
        self._publish(now_s)

    def stand_on(self, ground: tuple[Patch, ...]) -> bool:
        """Whether the floor given to settle() is held."""
        if not self.kept:
            return True
        if all(map(self.claims.granted, ground)):
            self.kept, self.held, self.blocker = (), ground, ""
            return True
        rivals = [rival for patch in ground for rival in self.claims.rivals(patch)]
        self.rival = rivals[0] if rivals else self.rival
        self.blocker = self.rival.name if self.rival else ""
        return False

    def narrow(self, now_s: float, patches: tuple[Patch, ...]) -> None:
        """Let go of all but these, each of which must lie within one patch that is held."""
        self.held = patches
        self._publish_s = min(self._publish_s, now_s + RELEASE_S)

    def end_tick(self, now_s: float, crowded: bool) -> None:
        if self.asked and not self._still_wanted:
            self._withdraw(now_s)
        self._still_wanted = False
        if self._publish_s <= now_s + (RELEASE_S if crowded else 0.0):
            self._publish(now_s)

    def _heed_rivals(self, now_s: float, open_patches: list[Patch], peers: Peers) -> None:
        age_s = now_s - self._asked_s
        if not age_s:
            return
        for patch in open_patches:
            for rival in self.claims.rivals(patch):
                patience_s = STALE_RIVAL_S if rival.held else LATER_RIVAL_S
                is_earlier = not rival.held and (rival.rank, rival.name) < (self._rank, self._name)
                if is_earlier or age_s > patience_s or peers.holder_of(self.asked, self._asked_s):
                    self.blocker, self.rival, self._refused = rival.name, rival, self.asked
                    self._retry_s = now_s + (RETRY_S if rival.name in peers.heard else SILENT_RETRY_S)
                    self._withdraw(now_s)
                    return

    def _withdraw(self, now_s: float) -> None:
        if self.asked:
            self.asked, self._publish_s = (), now_s

    def _publish(self, now_s: float) -> None:
        self._publish_s = math.inf
        self.claims.want(now_s, _joined(self.kept + self.held, self.asked), self._rank)


def _joined(these: tuple[Patch, ...], those: tuple[Patch, ...]) -> tuple[Patch, ...]:
    return tuple(dict.fromkeys(these + those))
