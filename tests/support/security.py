"""Members joined in memory, and one example of each message that must be refused."""

import json
import time
from collections import deque
from fnmatch import fnmatchcase

from cryptography import x509

from bus.endpoint import Endpoint, Hooks
from bus.subjects import subject_for
from schemas import codec, wire
from schemas.messages.command import Command, Stop
from schemas.messages.envelope import Card
from schemas.site import Lane, Node, Site
from security import smime
from security.envelope import Sealer
from security.identity import Identity
from security.keystore import Keystore

STOP = Command("stop-1", Stop("this must not be obeyed"))
AN_INSTANT_IN_DAYS = 1e-12
"""Certificates count whole seconds, so one that lasts this long has expired when it is issued."""


def small_site(revision=1, nodes=2):
    points = [Node(id=f"n{n}", x=n * 0.7071, y=n * n % 977) for n in range(nodes)]
    return Site(name="Süd", revision=revision, nodes=points, lanes=[Lane(start="n0", end="n1")])


def apply_policy(keystore, **policy):
    keystore.policy_path.write_text(json.dumps(policy))
    return keystore.apply_policy()


def guest_of(host, folder, **roles):
    """The keystore of the fleet acme, with these members."""
    guest = Keystore.create(folder, host.site_name, "acme")
    for name, role in roles.items():
        guest.enrol(name, [role])
    host.trust_fleet(guest.public.folder)
    guest.join_site(host.public.folder)
    return guest


def sealed(identity, place, message, kind="", name="", age_s=0.0, **options):
    """A subject and an envelope, made with none of a sender's own checks."""
    usual_kind, payload = wire.encode_payload(message)
    subject = subject_for(identity.site_name, kind or usual_kind, place, name or identity.name)
    options = {"card": identity.member.card} | options
    return subject, Sealer(identity.key).seal(subject, payload, time.time() - age_s, **options)


def sealed_trust(identity, place, message):
    subject = subject_for(identity.site_name, "trust", place, identity.name)
    payload = codec.encode(message, "TrustTraffic")
    return subject, Sealer(identity.key).seal(subject, payload, time.time(), card=identity.member.card)


class Refusable:
    """Enrols the senders. `messages` gives, by case, the reason and a Stop for the addressee."""

    CASES = (
        "unsigned",
        "altered",
        "moved to another subject",
        "spoken as another",
        "foreign CA",
        "expired",
        "revoked",
        "outside its permissions",
        "permissions signed by a leaf",
        "rolled-back permissions",
        "oversized",
        "malformed",
        "stale",
    )

    def __init__(self, keystore, folder):
        def enrolled(name, role, store=keystore, **options):
            return Identity(store.enrol(name, [role], **options))

        self.operator = enrolled("chief", "operator")
        self.vehicle = enrolled("plain", "vehicle")
        self.expired = enrolled("lapsed", "operator", days=AN_INSTANT_IN_DAYS)
        self.revoked = enrolled("gone", "operator")
        self.demoted = enrolled("demoted", "operator")
        self.stranger = enrolled("chief", "operator", Keystore.create(folder, keystore.site_name))
        keystore.revoke("gone")
        keystore.renew("demoted", roles=["observer"])
        own = (keystore.enclave("plain") / "permissions.xml").read_bytes().replace(b".reply.", b".cmd.")
        certificate = self.vehicle.member.card.certificate
        signed = smime.sign(own, self.vehicle.key, x509.load_der_x509_certificate(certificate))
        self.leaf_signed = Card(certificate, signed)

    def messages(self, place):
        subject, genuine = sealed(self.operator, place, STOP)
        return {
            "unsigned": ("unsigned", *sealed(self.operator, place, STOP, signed=False)),
            "altered": ("bad_signature", subject, genuine.replace(b"stop-1", b"stop-2")),
            "moved to another subject": ("wrong_subject", subject, sealed(self.operator, "to-x", STOP)[1]),
            "spoken as another": (
                "bad_signature",
                *sealed(self.vehicle, place, STOP, name="chief", card=self.operator.member.card),
            ),
            "foreign CA": ("foreign_ca", *sealed(self.stranger, place, STOP)),
            "expired": ("expired", *sealed(self.expired, place, STOP)),
            "revoked": ("revoked", *sealed(self.revoked, place, STOP)),
            "outside its permissions": ("not_permitted", *sealed(self.vehicle, place, STOP)),
            "permissions signed by a leaf": (
                "bad_document",
                *sealed(self.vehicle, place, STOP, card=self.leaf_signed),
            ),
            "rolled-back permissions": ("rolled_back", *sealed(self.demoted, place, STOP)),
            "oversized": ("oversized", *sealed(self.operator, place, Command("big", Stop("x" * 200_000)))),
            "malformed": ("malformed", subject, genuine[:40]),
            "stale": ("stale", *sealed(self.operator, place, STOP, age_s=3600)),
        }


class Peer:
    def __init__(self, hub, folder, topics, state, skew_s):
        self.identity = Identity(folder, state)
        self.topics, self.skew_s = set(topics), skew_s
        self.heard, self.revoked, self.sites = [], [], []
        hooks = Hooks(
            lambda subject, data: hub.send(self, subject, data),
            lambda sender, message: self.heard.append((sender, message)),
            self.revoked.append,
            self.sites.append,
        )
        self.endpoint = Endpoint(self.identity, hooks, lambda: time.time() + self.skew_s)
        self.refusals, self.receive = self.endpoint.audit.refusals, self.endpoint.receive
        self.endpoint.subscribe(self.topics)
        self._hub = hub

    def wants(self, subject):
        return any(fnmatchcase(subject, pattern) for pattern in self.endpoint.subscribe(self.topics))

    def publish(self, place, message):
        is_sent = self.endpoint.publish(place, message)
        self._hub.flow()
        return is_sent

    def spread(self, keystore):
        self.endpoint.spread(keystore.news())
        self._hub.flow()


class Hub:
    """A broker that enforces nothing, and records all that passes."""

    def __init__(self):
        self.peers, self.log, self._queue = [], [], deque()
        self.drops = lambda receiver, subject: False

    def join(self, folder, *topics, state=None, skew_s=0.0):
        peer = Peer(self, folder, topics, state, skew_s)
        peer.endpoint.begin()
        self.peers.append(peer)
        peer.endpoint.gossip.greet_everyone()
        self.flow()
        return peer

    def send(self, sender, subject, data):
        self.log.append((subject, data))
        self._queue.append((sender, subject, data))
        return True

    def last(self, kind):
        return next(item for item in reversed(self.log) if f".{kind}." in item[0])

    def flow(self):
        for _ in range(5000):
            if not self._queue:
                return
            sender, subject, data = self._queue.popleft()
            for peer in self.peers:
                if peer is not sender and peer.wants(subject) and not self.drops(peer, subject):
                    peer.receive(subject, data)
        raise AssertionError("the members never stop talking")

    def tick(self, count=1):
        for _ in range(count):
            for peer in self.peers:
                peer.endpoint.tick()
            self.flow()
