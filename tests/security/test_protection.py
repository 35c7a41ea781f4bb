"""NONE, SIGN and ENCRYPT."""

import pytest

from bus.subjects import ANY
from schemas.messages.cam import Cam
from schemas.messages.command import Command, GoTo
from schemas.messages.denm import Denm
from security.envelope import Sealer, Unsealed
from security.identity import Identity
from security.topic_keys import ReaderKeys
from tests.support.security import apply_policy, sealed, sealed_trust

CAMS = ("cam", ANY)
SECRET = Command("1", GoTo("the secret dock"))


@pytest.fixture(autouse=True)
def _protected(keystore):
    apply_policy(keystore, protection={"cmd": "ENCRYPT", "cam": "ENCRYPT", "denm.all": "NONE"})


def key_id(message):
    return Unsealed(*message).body.key_id


def test_the_first_encrypted_message_is_read_and_the_broker_sees_nothing(keystore, hub):
    a = hub.join(keystore.enclave("a"), ("cmd", "to-a"))
    hub.join(keystore.enclave("desk")).publish("to-a", SECRET)
    assert (a.heard, a.refusals) == ([("desk", SECRET)], {})
    assert not any(b"secret dock" in data for _, data in hub.log)
    a.receive(*hub.last("cmd"))
    assert a.refusals == {"replayed": 1}


def test_a_key_goes_only_to_those_who_may_read_its_subject(keystore, hub):
    hub.join(keystore.enclave("a"), ("cmd", "to-a"))
    desk, b = hub.join(keystore.enclave("desk")), Identity(keystore.enclave("b"))
    desk.publish("to-a", SECRET)
    request = ReaderKeys().request(key_id(hub.last("cmd")))
    hub.log.clear()
    desk.receive(*sealed_trust(b, "to-desk", request))
    assert (hub.log, desk.refusals) == ([], {"not_permitted": 1})
    desk.publish("to-b", SECRET)
    assert key_id(hub.last("cmd")) != request.key_id


@pytest.mark.parametrize("loss", ["revoked", "expired", "demoted"])
def test_keys_change_when_a_reader_loses_its_right(keystore, hub, tmp_path, loss):
    keystore.enrol("c", days=1)
    a, b = hub.join(keystore.enclave("a")), hub.join(keystore.enclave("b"), CAMS)
    c = hub.join(keystore.export("c", tmp_path / "c"), CAMS)
    a.publish("t0_0", Cam(x=1))
    assert c.endpoint.gate.keys.has("a", old_key := key_id(hub.last("cam")))
    if loss == "revoked":
        keystore.revoke("c")
    elif loss == "demoted":
        keystore.renew("c", roles=["vda5050"])
    else:
        a.skew_s = b.skew_s = c.skew_s = 2 * 86_400
    hub.tick()
    a.publish("t0_0", Cam(x=2))
    hub.tick(10)
    assert key_id(hub.last("cam")) != old_key
    assert ([cam.x for _, cam in b.heard], [cam.x for _, cam in c.heard]) == ([1, 2], [1])
    assert c.refusals["no_key"] == 1


def test_plain_text_is_refused_where_encryption_is_due(keystore, hub):
    a = hub.join(keystore.enclave("a"), CAMS)
    a.receive(*sealed(Identity(keystore.enclave("b")), "t0_0", Cam()))
    assert (a.heard, a.refusals) == ([], {"unencrypted": 1})


def test_none_drops_the_signature_of_its_own_topics_only(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), ("denm", ANY)), hub.join(keystore.enclave("b"))
    signed = []
    for place in ("all", "t0_0"):
        b.publish(place, Denm(cause=5))
        signed.append(bool(Unsealed(*hub.last("denm")).signature))
    assert (signed, len(a.heard)) == ([False, True], 2)


def test_an_unsigned_message_cannot_use_up_a_signed_one_s_number(keystore, hub):
    a, b = hub.join(keystore.enclave("a"), ("denm", ANY)), hub.join(keystore.enclave("b"))
    b.publish("t0_0", Denm())
    body, copier = Unsealed(*hub.last("denm")).body, Sealer(a.identity.key)
    copier._session, copier._sequence = body.session, 10**9
    subject = "giveway.v1.main.denm.all.b"
    a.receive(subject, copier.seal(subject, b"", body.time_us / 1e6, signed=False))
    b.publish("t0_0", Denm(cause=5))
    assert (a.heard[-1], a.refusals) == (("b", Denm(cause=5)), {})


def test_trust_traffic_stays_signed_whatever_the_policy(keystore, hub):
    apply_policy(keystore, protection={"*": "NONE"})
    hub.join(keystore.enclave("a"))
    assert Unsealed(*hub.last("trust")).signature
