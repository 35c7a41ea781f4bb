"""Whatever bytes arrive, a parser gives what was signed or refuses. It never fails in another way."""

import contextlib
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bus import subjects
from schemas import codec
from schemas.errors import InputError
from schemas.messages.cam import Cam
from schemas.messages.envelope import (
    BulletinNumber,
    Card,
    Editions,
    Greeting,
    KeyGrant,
    KeyRequest,
    Papers,
    SignedBulletin,
    SitePart,
)
from security import smime
from security.audit import RefusedError
from security.bulletins import check_bulletin
from security.cards import check_card
from security.dds_xml import Domains
from security.envelope import Sealer, Unsealed
from security.governance import parse_governance
from security.identity import Identity
from security.keystore import Keystore
from security.permissions import Criteria, Grant, Rule, parse_permissions, write_permissions
from security.replay import MAX_SESSIONS, WINDOW, ReplayWindow
from tests.support.security import Hub, sealed, sealed_trust, small_site

seeded = settings(settings.get_profile("seeded"), max_examples=60)
edits = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 3), st.binary(max_size=3)), min_size=1, max_size=3
)


def edited(data, changes):
    for position, removed, inserted in changes:
        at = position * 7919 % (len(data) + 1)
        data = data[:at] + inserted + data[at + removed :]
    return data


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    keystore = Keystore.create(tmp_path_factory.mktemp("keys"))
    keystore.sign_site(small_site())
    keystore.enrol("a")
    keystore.enrol("b")
    return keystore


@pytest.fixture(scope="module")
def ends(keys):
    return Hub().join(keys.enclave("a"), ("cam", subjects.ANY)), Identity(keys.enclave("b"))


@seeded
@given(st.text(), st.binary())
def test_what_is_sealed_opens_the_same(ends, subject, payload):
    key = ends[1].key
    envelope = Unsealed(subject, Sealer(key).seal(subject, payload, time.time()))
    envelope.verify(key.public_key())
    assert envelope.body.payload == payload


@seeded
@given(edits, st.booleans())
def test_an_edited_envelope_never_says_anything_else(ends, changes, with_card):
    a, b = ends
    subject, data = sealed(b, "t0_0", Cam(x=1), card=b.member.card if with_card else None)
    a.heard.clear()
    a.receive(subject, edited(data, changes))
    assert set(a.heard) <= {("b", Cam(x=1))}


@seeded
@given(
    st.sampled_from(["giveway.v1.main.cam.t0_0.b", "giveway.v1.main.trust.all.b"]) | st.text(), st.binary()
)
def test_noise_is_counted_and_not_heard(ends, subject, data):
    a = ends[0]
    before = a.refusals.total(), len(a.heard)
    a.receive(subject, data)
    assert (a.refusals.total(), len(a.heard)) == (before[0] + 1, before[1])


numbers, blobs = st.integers(0, 3) | st.integers(0, 2**32 - 1), st.binary(max_size=70)
editions = st.none() | st.builds(Editions, st.tuples(st.builds(BulletinNumber, st.text(), numbers)), numbers)
trust_traffic = st.one_of(
    st.builds(Greeting, editions, st.booleans(), st.lists(numbers).map(tuple)),
    st.builds(Papers, st.tuples(st.builds(SignedBulletin, blobs, blobs)), st.none(), editions),
    st.builds(Papers, st.just(()), st.builds(Card, blobs, blobs), editions),
    st.builds(SitePart, numbers, numbers, numbers, blobs),
    st.builds(KeyRequest, numbers, blobs),
    st.builds(KeyGrant, numbers, blobs, blobs),
)


@seeded
@given(trust_traffic)
def test_a_member_s_nonsense_changes_no_document(ends, message):
    a, b = ends
    before = a.endpoint.gossip.editions, a.identity.member
    a.receive(*sealed_trust(b, "to-a", message))
    assert (a.endpoint.gossip.editions, a.identity.member) == before


@seeded
@given(edits, st.sampled_from(Card._fields))
def test_an_edited_card_grants_nothing_else(keys, ends, changes, field):
    genuine = ends[1].member
    card = genuine.card._replace(**{field: edited(getattr(genuine.card, field), changes)})
    with contextlib.suppress(RefusedError):
        assert check_card(card, "", keys.public.anchors)._replace(card=genuine.card) == genuine


@seeded
@given(st.text(st.characters(codec="utf-8", exclude_characters="\r")), edits)
def test_signed_text_comes_back_whole_or_not_at_all(keys, text, changes):
    document, key = smime.sign(text.encode(), *keys.permissions_ca), keys.permissions_ca.key.public_key()
    assert smime.verify(document, key, "test") == text.encode()
    with contextlib.suppress(RefusedError):
        assert smime.verify(edited(document, changes), key, "test") == text.encode()


@seeded
@given(edits)
def test_an_edited_bulletin_says_nothing_else(keys, changes):
    data = edited(codec.encode(keys.public.signed_bulletin()), changes)
    with contextlib.suppress(RefusedError, codec.MalformedError):
        assert (
            check_bulletin(codec.decode("SignedBulletin", data), keys.public.anchors)
            == keys.public.bulletin()
        )


@seeded
@given(
    edits, st.sampled_from([(parse_permissions, "a/permissions.xml"), (parse_governance, "governance.xml")])
)
def test_edited_xml_is_read_or_refused_by_name(keys, changes, case):
    parse, name = case
    try:
        parse(edited((keys.folder / "enclaves" / name).read_bytes(), changes), name)
    except InputError as error:
        assert str(error).startswith(name)


words = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=12)
criteria = st.lists(words, min_size=1, max_size=3).map(lambda topics: Criteria("publish", tuple(topics)))
rules = st.lists(st.builds(Rule, st.booleans(), st.tuples(criteria), st.just(Domains())), max_size=3).map(
    tuple
)


@seeded
@given(st.builds(Grant, words, words, st.integers(0, 2**32), st.integers(0, 2**32), rules, st.booleans()))
def test_permissions_read_back_as_written(grant):
    assert parse_permissions(write_permissions(grant), "test").grants == (grant,)


@seeded
@given(st.text() | st.text(min_size=60), st.text())
def test_any_place_is_one_token_of_its_own(place, other):
    parsed = subjects.parse(subjects.subject_for("main", "mcm", place, "a@acme"))
    assert parsed == ("main", "mcm", subjects.place_token(place), "a@acme")
    assert (subjects.place_token(place) == subjects.place_token(other)) == (place == other)


sequences = st.sampled_from([1, 2, 3, WINDOW, WINDOW + 1, WINDOW + 2, 2**64 - 1])


@seeded
@given(st.lists(st.tuples(st.integers(0, MAX_SESSIONS + 4), sequences), min_size=60, max_size=120))
def test_nothing_is_accepted_twice(messages):
    window, accepted = ReplayWindow(), []
    times_us = {message: time_us for time_us, message in enumerate(messages)}
    for message in [*messages, *messages]:
        with contextlib.suppress(RefusedError):
            window.require_new(*message, times_us[message])
            window.note(*message, times_us[message])
            accepted.append(message)
    assert accepted and len(accepted) == len(set(accepted))
