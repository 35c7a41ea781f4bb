"""Two fleets under different CAs."""

import shutil

import pytest

from bus.subjects import ANY
from schemas.errors import InputError
from schemas.messages.cam import Cam
from schemas.messages.command import Command, RemoveVehicle
from schemas.messages.job import JobOrder
from schemas.messages.mcm import Ack, Coop
from security.bulletins import sign_bulletin
from security.identity import Identity
from security.keystore import Keystore
from security.signatures import as_der
from tests.support.security import STOP, apply_policy, guest_of, sealed, small_site

CAMS = ("cam", ANY)


@pytest.fixture
def guest(keystore, tmp_path):
    return guest_of(keystore, tmp_path / "acme", a="vehicle", desk="operator")


@pytest.fixture
def vehicles(keystore, guest, hub, tmp_path):
    ours = hub.join(keystore.enclave("a"), CAMS, ("cmd", "all"), ("cmd", "to-a"), ("mcm", "d-1"))
    topics = CAMS, ("cmd", "all"), ("cmd", "to-a@acme"), ("mcm", "to-a@acme")
    return ours, hub.join(guest.export("a", tmp_path / "their host"), *topics)


def test_they_see_each_other_and_the_guest_claims_floor(vehicles):
    ours, theirs = vehicles
    theirs.publish("t0_0", Cam())
    theirs.publish("d-1", Coop("1"))
    ours.publish("to-a@acme", Ack("1"))
    assert (ours.heard, theirs.heard) == ([("a@acme", Cam()), ("a@acme", Coop("1"))], [("a", Ack("1"))])
    assert not ours.refusals + theirs.refusals
    assert theirs.identity.load_site() == small_site()


@pytest.mark.parametrize("mode", ["enforce", "permissive"])
def test_each_commands_its_own_vehicles_only(keystore, guest, hub, vehicles, mode):
    apply_policy(keystore, mode=mode)
    hub.tick(2)
    ours, theirs = vehicles
    our_desk, their_desk = hub.join(keystore.enclave("desk")), hub.join(guest.enclave("desk"))
    our_desk.publish("all", STOP)
    their_desk.publish("all", STOP)
    their_desk.publish("to-a@acme", STOP)
    theirs.receive(*sealed(our_desk.identity, "to-a@acme", STOP))
    theirs.receive(*sealed(ours.identity, "to-a@acme", JobOrder("j")))
    ours.receive(*sealed(their_desk.identity, "to-a", STOP))
    assert (ours.heard, theirs.heard) == ([("desk", STOP)], [("desk@acme", STOP)] * 2)
    assert (ours.refusals, theirs.refusals) == ({"other_fleet": 1}, {"other_fleet": 2})


def test_a_guest_removes_only_its_own_vehicles(guest, hub, vehicles):
    desk = hub.join(guest.enclave("desk"))
    for name in ("b", "a@acme"):
        desk.publish("all", Command("r", RemoveVehicle(name)))
    assert [command.action.vehicle for _, command in vehicles[0].heard] == ["a@acme"]
    assert vehicles[0].refusals == {"other_fleet": 1}


def test_a_guest_s_ca_cannot_exceed_its_ceiling_or_name_our_members(keystore, guest, vehicles):
    ours, theirs = vehicles
    assert theirs.identity.member.grant.decide("publish", "giveway.v1.main.mcm.to-a.a@acme").allowed
    ours.receive(*sealed(theirs.identity, "to-a", Ack("1")))
    key = theirs.identity.key
    certificate = guest.identity_ca.certify_member(
        "desk", key.public_key(), guest.identity_ca.certificate.not_valid_after_utc
    )
    card = keystore.member("desk").card._replace(certificate=as_der(certificate))
    ours.receive(*sealed(theirs.identity, "to-a", STOP, name="desk", card=card))
    assert (ours.heard, ours.refusals) == ([], {"not_permitted": 1, "foreign_ca": 1})


def test_a_guest_revokes_its_own_members_only(keystore, guest, hub, vehicles):
    ours, _ = vehicles
    guest.revoke("a")
    hub.join(guest.enclave("desk"))
    assert ours.revoked == ["a@acme"]
    bulletin = guest.public.bulletin()
    overreach = bulletin.revocations[0]._replace(name="b", key_hash=keystore.member("b").key_hash)
    trust = ours.identity.trust
    assert trust.adopt_bulletin(
        sign_bulletin(bulletin._replace(number=9, revocations=(overreach,)), guest.permissions_ca.key)
    )
    assert trust.stands(keystore.member("b")) and not trust.revoked_names
    with pytest.raises(InputError, match="not from its permissions CA"):
        trust.adopt_bulletin(sign_bulletin(bulletin._replace(fleet="", number=9), guest.permissions_ca.key))


def test_trust_and_distrust_reach_a_running_fleet(keystore, exported, hub, tmp_path):
    ours = hub.join(exported("a"), CAMS)
    hub.join(keystore.enclave("desk"))
    guest = guest_of(keystore, tmp_path / "acme", a="vehicle")
    hub.tick()
    theirs = hub.join(guest.enclave("a"))
    theirs.publish("t0_0", Cam(x=1))
    keystore.distrust_fleet("acme")
    hub.tick()
    theirs.publish("t0_0", Cam(x=2))
    assert ours.heard == [("a@acme", Cam(x=1))]
    assert ours.refusals["foreign_ca"]


def test_setting_up_in_the_wrong_order_is_explained(keystore, tmp_path):
    guest = Keystore.create(tmp_path / "acme", fleet="acme")
    with pytest.raises(InputError, match="has not joined a site"):
        Identity(guest.enrol("a"))
    with pytest.raises(InputError, match="does not trust this fleet yet"):
        guest.join_site(keystore.folder)
    with pytest.raises(InputError, match="not a guest's keystore"):
        keystore.trust_fleet(keystore.folder)
    with pytest.raises(InputError, match="only the site's owner"):
        guest.sign_site(small_site())


def test_a_guest_s_pinned_cas_and_bulletin_are_not_replaced_by_others(keystore, guest, tmp_path):
    old = shutil.copytree(guest.public.folder, tmp_path / "old")
    guest.revoke("a")
    keystore.trust_fleet(guest.public.folder)
    with pytest.raises(InputError, match="older than the copy"):
        keystore.trust_fleet(old)
    with pytest.raises(InputError, match="pinned before"):
        keystore.trust_fleet(Keystore.create(tmp_path / "namesake", fleet="acme").folder)
