"""A small hostile world for the quorum code: real endpoints, and a network and disks that tests control."""

import heapq
import random
from itertools import combinations, count

from edge.outbox import Outbox
from edge.traffic.quorum.claims import Claims
from edge.traffic.quorum.founding import founding_store
from edge.traffic.quorum.seats import Seats
from schemas.geometry import capsule, covers, disc, overlaps
from schemas.messages.mcm import SeatOffer
from schemas.site import District, Site
from schemas.wire import kind_of

TICK_S = 0.1


class DoubleGrantError(AssertionError):
    pass


def spot(x, y=0):
    return disc((x, y), 0.45)


def make_site(panel="abc", districts=None, founders=()):
    districts = districts or [District(name="main", panel=tuple(panel))]
    return Site(name="test", nodes=(), lanes=(), districts=tuple(districts), founders=tuple(founders))


def stretch(start_x, end_x):
    return capsule((start_x, 0), (end_x, 0), 0.45)


class Host:
    """One run of one agent's process."""

    def __init__(self, name, site, disk, nonce, fixed):
        self.name, self.disk, self.outbox = name, disk, Outbox()
        self.seats = Seats(name, site, dict(disk), self.outbox, nonce, fixed)
        self.claims = None if fixed else Claims(name, site, dict(disk), self.outbox, nonce)
        self.parts = [self.seats] if fixed else [self.seats, self.claims]
        self.wanted = []

    def listens_to(self, topic):
        return any(topic in part.topics for part in self.parts)

    def receive(self, now_s, sender, message):
        for part in self.parts:
            if handler := part.handlers.get(type(message)):
                handler(now_s, sender, message)

    def granted(self):
        return [patch for patch in self.wanted if self.claims.granted(patch)]


class Fleet:
    host_type = Host

    def __init__(self, site, names, seed=0, fixed="", volunteers=True):
        self.volunteers = volunteers
        """Whether vehicles' offers of a seat arrive."""
        self.site, self.fixed, self.random = site, fixed, random.Random(seed)
        self.now_s, self.loss, self.duplication = 0.0, 0.0, 0.0
        self.delay_s = lambda: 0.002
        self.blocks = lambda sender, receiver, message: False
        """What it picks is kept in `withheld`, to be delivered late or never."""
        self.withheld, self.sent, self.writes = [], [], 0
        self.hosts, self.disks = {}, {name: founding_store(name, site) for name in names}
        self.standing = {}
        """The floor that each vehicle may be on: what it was granted, kept while it is down."""
        self._queue, self._order = [], count()
        for name in names:
            self.start(name)

    def __getitem__(self, name):
        return self.hosts[name]

    def start(self, name, lose_disk=False):
        if lose_disk or name not in self.disks:
            self.disks[name] = {}
        nonce = self.random.getrandbits(64)
        self.hosts[name] = self.host_type(name, self.site, self.disks[name], nonce, name in self.fixed)

    def crash(self, *names):
        for name in names:
            del self.hosts[name]

    def cut_off(self, names):
        self.blocks = lambda sender, receiver, message: (sender in names) != (receiver in names)

    def reach(self, **witnesses):
        """Each named vehicle is heard only by the given agents."""
        self.blocks = lambda sender, receiver, message: receiver not in witnesses.get(sender, receiver)

    def heal(self):
        self.blocks = lambda sender, receiver, message: False

    def deliver_withheld(self):
        withheld, self.withheld = self.withheld, []
        for delivery in withheld:
            self._deliver(*delivery)

    def want(self, name, *patches, rank=0):
        host = self.hosts[name]
        assert host.claims.ready
        host.wanted = list(patches)
        self.standing[name] = [
            inner for inner in self.standing.get(name, []) if any(covers(outer, inner) for outer in patches)
        ]
        host.claims.want(self.now_s, patches, rank)
        self.flush(host)

    def take(self, name, *patches):
        self.want(name, *patches)
        return self.until(lambda: self[name].granted() == list(patches))

    def remove(self, vehicle, boot, at=None):
        for name in at or list(self.hosts):
            self[name].seats.remove(vehicle, boot)
            self.flush(self[name])

    def run(self, duration_s):
        for _ in range(round(duration_s / TICK_S)):
            end_s = self.now_s + TICK_S
            while self._queue and self._queue[0][0] <= end_s:
                self.now_s, _, *delivery = heapq.heappop(self._queue)
                self._deliver(*delivery)
            self.now_s = end_s
            for host in list(self.hosts.values()):
                for part in host.parts:
                    part.tick(self.now_s)
                self.flush(host)
        return self

    def until(self, condition, limit_s=30):
        """Gives the time that it took."""
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < limit_s, "no progress"
            self.run(TICK_S)
        return self.now_s - start_s

    def status(self, district="main"):
        """The latest epoch in which a running agent sits."""
        hosts = [host for host in self.hosts.values() if hasattr(host, "seats")]
        seats = [seat for host in hosts for seat in host.seats.statuses()]
        return max((seat for seat in seats if seat.district == district), key=lambda seat: seat.epoch)

    def panel(self, district="main"):
        return "".join(sorted(self.status(district).panel))

    def flush(self, host):
        outbox = host.outbox
        while outbox.stores or outbox.posts:
            stores, posts, outbox.stores, outbox.posts = outbox.stores, outbox.posts, {}, []
            self.writes += len(stores)
            for key, message in stores.items():
                host.disk.pop(key, None) if message is None else host.disk.update({key: message})
            for place, message in posts:
                self._post(host, (kind_of(type(message)), place), message)
        if host.wanted:
            self._check(host)

    def _post(self, host, topic, message):
        if type(message) is SeatOffer and not (self.volunteers or message.fixed):
            return
        self.sent.append(message)
        for other in self.hosts.values():
            if not other.listens_to(topic):
                continue
            if other is host:
                host.receive(self.now_s, host.name, message)
            elif self.blocks(host.name, other.name, message):
                self.withheld.append((host.name, other.name, message))
            else:
                for _ in range(1 + (self.random.random() < self.duplication)):
                    if self.random.random() >= self.loss:
                        due_s = self.now_s + self.delay_s()
                        heapq.heappush(
                            self._queue, (due_s, next(self._order), host.name, other.name, message)
                        )

    def _deliver(self, sender, receiver, message):
        if host := self.hosts.get(receiver):
            host.receive(self.now_s, sender, message)
            self.flush(host)

    def _check(self, host):
        standing = self.standing.setdefault(host.name, [])
        if new := [patch for patch in host.granted() if patch not in standing]:
            standing += new
            for (one, floor), (other, other_floor) in combinations(self.standing.items(), 2):
                if any(overlaps(a, b) for a in floor for b in other_floor):
                    raise DoubleGrantError(f"{one} and {other} hold the same floor at {self.now_s:.2f} s")
