"""Revocation, renewal, expiry, policies and sites, as they reach a running fleet. A tick is 0.25 s."""

import random
import shutil

import pytest

from bus import site_transfer
from bus.subjects import ANY
from schemas import codec
from schemas.errors import InputError
from schemas.messages.cam import Cam
from schemas.messages.envelope import Editions, Papers, SitePart
from security.bulletins import sign_bulletin
from security.identity import Identity
from security.signatures import new_key
from security.signed_site import sign_site
from tests.support.security import STOP, apply_policy, sealed, sealed_trust, small_site

CAMS = ("cam", ANY)
DAY_S = 86_400


def test_a_revocation_spreads_from_a_member_that_sees_the_keystore(keystore, exported, hub):
    a, b = hub.join(exported("a"), CAMS), hub.join(exported("b"))
    hub.join(keystore.enclave("desk"))
    keystore.revoke("b")
    hub.tick()
    b.publish("t0_0", Cam())
    assert (a.revoked, b.revoked, a.heard) == (["b"], ["b"], [])
    assert a.refusals["revoked"]


def test_a_revocation_outlasts_loss(keystore, exported, hub):
    for name in "cdefg":
        keystore.enrol(name)
    fleet = [hub.join(exported(name), CAMS) for name in "acdefg"]
    hub.join(keystore.enclave("desk"))
    chance = random.Random(5)
    hub.drops = lambda receiver, subject: chance.random() < 0.5
    keystore.revoke("b")
    for _ in range(8):
        hub.tick()
        for peer in fleet:
            peer.publish("t0_0", Cam())
    assert [peer.revoked for peer in fleet] == [["b"]] * len(fleet)


def test_a_late_joiner_learns_it_and_keeps_it_across_a_restart(keystore, exported, hub, tmp_path):
    folder, b = exported("a"), Identity(exported("b"))
    keystore.revoke("b")
    hub.join(keystore.enclave("desk"))
    assert hub.join(folder, state=tmp_path / "disk").revoked == ["b"]
    hub.peers.clear()
    alone = hub.join(folder, CAMS, state=tmp_path / "disk")
    alone.receive(*sealed(b, "t0_0", Cam()))
    assert (alone.revoked, alone.heard, alone.refusals) == (["b"], [], {"revoked": 1})


def test_a_member_that_was_revoked_while_away_is_told(keystore, exported, hub):
    folder = exported("b")
    keystore.revoke("b")
    hub.join(keystore.enclave("a"))
    assert hub.join(folder).revoked == ["b"]


def test_an_older_or_forged_bulletin_changes_nothing(keystore, exported, hub):
    old = keystore.public.signed_bulletin()
    keystore.revoke("b")
    a, desk = hub.join(folder := exported("a")), Identity(keystore.enclave("desk"))
    in_force = a.identity.trust.numbers
    forged = sign_bulletin(keystore.public.bulletin()._replace(number=99, revocations=()), desk.key)
    for bulletin in (old, forged):
        a.receive(*sealed_trust(desk, "all", Papers(bulletins=(bulletin,))))
    (folder / "bulletin.pb").write_bytes(codec.encode(old))
    hub.tick()
    (folder / "bulletin.pb").write_bytes(b"cut sh")
    hub.tick()
    assert (a.identity.trust.numbers, a.identity.trust.revoked_names) == (in_force, {"b"})
    assert a.refusals == {"bad_document": 1}


def test_a_name_enrolled_again_is_heard_and_its_old_key_is_not(keystore, exported, hub):
    old = Identity(exported("b"))
    a = hub.join(keystore.enclave("a"), CAMS)
    keystore.revoke("b")
    hub.tick()
    hub.join(keystore.enrol("b")).publish("t0_0", Cam(x=1))
    hub.tick(3)
    hub.peers[-1].publish("t0_0", Cam(x=2))
    a.refusals.clear()
    a.receive(*sealed(old, "t0_0", Cam(x=3)))
    a.receive(*sealed(old, "t0_0", Cam(x=4), card=None))
    assert a.heard[-1] == ("b", Cam(x=2))
    assert a.refusals == {"rolled_back": 1, "bad_signature": 1}


@pytest.mark.parametrize("how", ["files", "bus"])
def test_renewal_needs_no_restart(keystore, exported, hub, tmp_path, how):
    keystore.enrol("c", days=1)
    a, c = hub.join(exported("a"), CAMS), hub.join(folder := exported("c"), state=tmp_path / "disk")
    desk = hub.join(keystore.enclave("desk"))
    a.skew_s = c.skew_s = 2 * DAY_S
    c.publish("t0_0", Cam(x=1))
    assert (a.heard, a.refusals) == ([], {"expired": 1})
    keystore.renew("c", days=30)
    if how == "files":
        exported("c")
        hub.tick()
    else:
        desk.spread(keystore)
    c.publish("t0_0", Cam(x=2))
    assert a.heard == [("c", Cam(x=2))]
    restarted = Identity(folder, tmp_path / "disk")
    assert restarted.member.card == keystore.member("c").card
    restarted.tls_context()


def test_a_copy_from_before_a_renewal_still_works_and_is_brought_up_to_date(keystore, exported, hub):
    folder = exported("desk")
    keystore.renew("desk")
    a = hub.join(keystore.enclave("a"), ("cmd", "all"))
    hub.peers.remove(hub.join(keystore.enclave("desk")))
    laptop = hub.join(folder)
    laptop.publish("all", STOP)
    assert (a.heard, a.refusals, laptop.identity.member.serial) == ([("desk", STOP)], {}, 2)


def test_expiry_is_announced_and_then_stops_a_start(keystore, hub, caplog):
    hub.join(keystore.enrol("c", days=3))
    assert "the credentials of c end on" in caplog.text
    with pytest.raises(InputError, match=r"ended on .* renew them, or check this machine's clock"):
        hub.join(keystore.enclave("c"), skew_s=4 * DAY_S)
    with pytest.raises(InputError, match=r"begin on .* check this machine's clock, which reads 19"):
        hub.join(keystore.enclave("c"), skew_s=-19_000 * DAY_S)


def test_a_policy_reaches_running_members_and_is_not_rolled_back(keystore, exported, hub):
    a, b = hub.join(exported("a"), CAMS), hub.join(exported("b"))
    before = Identity(b.identity.folder)
    assert apply_policy(keystore, roles={"vehicle": {"includes": ["witness"]}}) == ["a", "b"]
    hub.join(keystore.enclave("desk")).spread(keystore)
    hub.tick(3)
    assert (a.identity.member.serial, b.publish("t0_0", Cam())) == (2, False)
    a.refusals.clear()
    a.receive(*sealed(before, "t0_0", Cam()))
    a.receive(*sealed(before, "t0_0", Cam(), card=None))
    assert (a.heard, a.refusals) == ([], {"rolled_back": 1, "not_permitted": 1})


def test_a_policy_is_tried_in_permissive_mode_and_then_enforced(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), CAMS), hub.join(keystore.enclave("b"))
    roles = {"vehicle": {"includes": ["witness"], "publish": ["cam"], "deny_publish": ["cam.t9_*"]}}
    apply_policy(keystore, mode="permissive", roles=roles)
    hub.tick(2)
    assert b.publish("t0_0", Cam(x=0)) and b.publish("t9_0", Cam(x=9))
    assert (len(a.heard), a.endpoint.audit.waived) == (2, {"not_permitted": 1})
    apply_policy(keystore, roles=roles)
    hub.tick(2)
    a.receive(*sealed(b.identity, "t9_0", Cam()))
    assert (len(a.heard), a.refusals["not_permitted"]) == (2, 1)


def test_a_site_of_many_parts_reaches_the_fleet_under_loss(keystore, exported, hub, tmp_path, monkeypatch):
    monkeypatch.setattr(site_transfer, "PART_BYTES", 500)
    a, late = hub.join(exported("a"), state=tmp_path / "disk"), exported("b")
    desk, chance, site = hub.join(keystore.enclave("desk")), random.Random(3), small_site(2, nodes=400)
    hub.drops = lambda receiver, subject: chance.random() < 0.2
    keystore.sign_site(site)
    hub.tick(20)
    assert len(site_transfer.cut_up(keystore.public.site())) > 2 * site_transfer.PARTS_AT_ONCE
    assert a.sites == desk.sites == [site]
    assert Identity(a.identity.folder, tmp_path / "disk").load_site() == site
    hub.peers.remove(desk)
    b = hub.join(late)
    hub.tick(20)
    assert b.sites == [site]


@pytest.mark.parametrize("fault", ["signed by a leaf", "older", "garbage"])
def test_a_member_cannot_pass_off_a_site(keystore, hub, fault):
    older = keystore.public.site()
    keystore.sign_site(small_site(2))
    a, b = hub.join(keystore.enclave("a")), Identity(keystore.enclave("b"))
    forged = sign_site(small_site(3), new_key(), keystore.public.anchors.permissions)
    (part,) = site_transfer.cut_up(older if fault == "older" else forged)
    a.receive(*sealed_trust(b, "to-a", Papers(editions=Editions(site_revision=3))))
    a.receive(*sealed_trust(b, "to-a", SitePart(3, 0, 1, b"junk" if fault == "garbage" else part.data)))
    assert (a.sites, a.identity.load_site().revision) == ([], 2)
    assert list(a.refusals) == {"signed by a leaf": ["bad_document"], "garbage": ["malformed"]}.get(fault, [])


def test_a_fleet_at_rest_sends_no_trust_traffic(keystore, hub):
    fleet = [hub.join(keystore.enclave(name), CAMS) for name in ("a", "b")]
    hub.tick(3)
    hub.log.clear()
    for _ in range(10):
        hub.tick()
        for peer in fleet:
            peer.publish("t0_0", Cam())
    assert len(hub.log) == 20


def test_a_full_or_lost_state_folder_does_not_stop_a_revocation(keystore, hub, tmp_path):
    a = hub.join(keystore.enclave("a"), ("cmd", "all"), state=tmp_path / "disk")
    shutil.rmtree(tmp_path / "disk")
    keystore.revoke("b")
    hub.tick()
    hub.join(keystore.enclave("desk")).publish("all", STOP)
    assert (a.revoked, a.heard) == (["b"], [("desk", STOP)])
