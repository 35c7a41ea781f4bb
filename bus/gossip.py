"""Spreads bulletins, cards and the signed site from member to member.

Theory of operation. There are no beacons, whose load would grow with the fleet. Every envelope bears a
checksum of the editions that its sender has, and two members whose checksums differ greet each other until
they agree. A member also greets everyone when it connects, and tells everyone when it has news of its own.
All that is passed on is signed by a CA, so it does not matter who passes it on.
"""

from collections.abc import Callable
from dataclasses import dataclass

from bus import site_transfer
from bus.site_transfer import SiteFetch
from schemas.messages.envelope import Editions, Greeting, Papers, SitePart
from schemas.places import EVERYONE, addressee
from schemas.wire import Message
from security.audit import RefusedError
from security.bulletins import MAX_BULLETIN_BYTES
from security.identity import Identity, News
from security.signed_site import check_site

REPEATS = 3
"""Of what is said to everyone, one a tick."""
MAX_PAUSE_TICKS = 20
QUICK_TRIES = 8
MAX_PEERS = 4096


@dataclass
class _Pace:
    tries: int = 0
    next_tick: int = 0


class Gossip:
    def __init__(self, identity: Identity, send: Callable[[str, Message], object]) -> None:
        self.peer_editions: dict[str, Editions] = {}
        """What each has last said that it has."""
        self._identity = identity
        self._trust = identity.trust
        self._send = send
        self._tick = 0
        self._paces: dict[str, _Pace] = {}
        self._greetings_due = self._announcements_due = 0
        self._news = News()
        self._fetch: SiteFetch | None = None
        self._parts: list[SitePart] = []

    @property
    def editions(self) -> Editions:
        site = self._identity.site
        return Editions(self._trust.numbers, site.revision if site else 0)

    def greet_everyone(self) -> None:
        self._greetings_due = REPEATS
        self._speak()

    def announce(self, news: News) -> None:
        self._news, self._announcements_due = news, REPEATS
        self._speak()

    def note_change(self) -> None:
        self._paces.clear()

    def ask_for_card(self, name: str) -> None:
        self._send(addressee(name), Greeting(self.editions, wants_card=True))

    def call_roll(self) -> None:
        """Everyone answers with its card and its editions."""
        self._send(EVERYONE, Greeting(self.editions, wants_card=True))

    def compare_with(self, name: str) -> None:
        if self._is_due(name):
            self._send(addressee(name), Greeting(self.editions))

    def inform(self, name: str) -> None:
        """Tells one that we refuse why that is, and gives it its newer card if we have that."""
        if self._is_due(name):
            self._send_papers(name, {})

    def tick(self) -> None:
        self._tick += 1
        self._speak()
        if self._fetch:
            self._fetch.idle_ticks += 1
            source = self._fetch.source
            if self._fetch.idle_ticks > site_transfer.PATIENCE_TICKS or source not in self._trust.members:
                self._fetch = None
                self.peer_editions.pop(source, None)
                for name, editions in self.peer_editions.items():
                    self._note_editions(name, editions)
            elif self._fetch.idle_ticks > 1:
                self._ask_for_parts(self._fetch)

    def hear_greeting(self, sender: str, greeting: Greeting, serial: int) -> None:
        """`serial` is that of the card that the sender uses."""
        ours, theirs = self.editions, greeting.editions
        numbers = {one.fleet: one.number for one in (theirs or ours).bulletins}
        is_behind = any(number > numbers.get(fleet, 0) for fleet, number in ours.bulletins)
        if greeting.wants_site_parts:
            self._send_parts(sender, greeting.wants_site_parts)
        elif (
            greeting.wants_card
            or is_behind
            or (theirs or ours).site_revision < ours.site_revision
            or 0 < serial < self._trust.members[sender].serial
        ):
            self._send_papers(sender, numbers)
        self._note_editions(sender, theirs)

    def hear_papers(self, sender: str, papers: Papers) -> None:
        for bulletin in papers.bulletins:
            self._identity.adopt_bulletin(bulletin)
        if papers.card:
            self._identity.adopt_card(papers.card)
        self._note_editions(sender, papers.editions)

    def hear_site_part(self, sender: str, part: SitePart) -> None:
        fetch = self._fetch
        if fetch is None or (fetch.source, fetch.revision) != (sender, part.revision):
            return
        try:
            if (document := fetch.add(part)) is not None:
                self._fetch = None
                self._identity.adopt_site(
                    check_site(document, self._trust.anchors, f"the site from {sender}")
                )
            elif fetch.is_answered:
                self._ask_for_parts(fetch)
        except RefusedError:
            self._fetch = None
            raise

    def _speak(self) -> None:
        if self._greetings_due:
            self._greetings_due -= 1
            self._send(EVERYONE, Greeting(self.editions))
        if self._announcements_due:
            self._announcements_due -= 1
            # Cards first: the bulletin may withdraw those that they replace.
            for name, card in self._news.cards:
                self._send(addressee(name), Papers(card=card))
            self._send_bulletins(EVERYONE, Papers(editions=self.editions), {})

    def _is_due(self, name: str) -> bool:
        """Once a tick at first, and seldom if that does not help."""
        if name not in self._paces and len(self._paces) >= MAX_PEERS:
            self._paces.clear()
        pace = self._paces.setdefault(name, _Pace())
        if self._tick < pace.next_tick:
            return False
        pace.tries += 1
        pace.next_tick = self._tick + (1 if pace.tries < QUICK_TRIES else MAX_PAUSE_TICKS)
        return True

    def _note_editions(self, sender: str, editions: Editions | None) -> None:
        if editions is None:
            return
        self.peer_editions[sender] = editions
        if self._fetch is None and editions.site_revision > self.editions.site_revision:
            self._fetch = SiteFetch(sender, editions.site_revision)
            self._ask_for_parts(self._fetch)

    def _ask_for_parts(self, fetch: SiteFetch) -> None:
        self._send(addressee(fetch.source), Greeting(wants_site_parts=fetch.next_request()))

    def _send_papers(self, name: str, their_numbers: dict[str, int]) -> None:
        known = self._trust.members.get(name)
        card = known.card if known and known.serial > 1 else None
        self._send_bulletins(addressee(name), Papers(card=card, editions=self.editions), their_numbers)

    def _send_bulletins(self, place: str, papers: Papers, their_numbers: dict[str, int]) -> None:
        size = 0
        for (fleet, number), signed in zip(self._trust.numbers, self._trust.bulletins.values(), strict=True):
            if number > their_numbers.get(fleet, 0):
                if size + len(signed.bulletin) > MAX_BULLETIN_BYTES:
                    self._send(place, papers)
                    papers, size = Papers(editions=papers.editions), 0
                papers = papers._replace(bulletins=(*papers.bulletins, signed))
                size += len(signed.bulletin)
        self._send(place, papers)

    def _send_parts(self, name: str, indices: tuple[int, ...]) -> None:
        site = self._identity.site
        if site and (not self._parts or self._parts[0].revision != site.revision):
            self._parts = site_transfer.cut_up(site)
        for index in indices[: site_transfer.PARTS_AT_ONCE]:
            if index < len(self._parts):
                self._send(addressee(name), self._parts[index])
