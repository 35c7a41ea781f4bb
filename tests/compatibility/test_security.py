"""Version 1 of the signed documents, the envelope, the policy and the note of orders stays readable."""

from pathlib import Path

import pytest

from schemas import wire
from schemas.messages.cam import Cam
from security.audit import RefusedError
from security.envelope import Unsealed
from security.policy import load_policy
from security.public_folder import PublicFolder
from security.replay import OrderMarks
from security.signed_site import open_site
from security.trust import Trust

SAMPLES = Path(__file__).parent / "samples/security-1"


def test_a_public_folder():
    public = PublicFolder(SAMPLES)
    trust, member = Trust(public.anchors, public.signed_bulletin()), public.member("agv1")
    assert (trust.site_name, trust.revoked_names, list(trust.guests)) == ("main", {"gone"}, ["acme"])
    assert trust.governance.rule_for("giveway.v1.main.cmd.all.desk").protection == "ENCRYPT"
    assert (member.serial, member.roles, trust.stands(member)) == (2, ("vehicle",), True)
    assert not trust.stands(member._replace(serial=1))
    assert open_site(public.site(), public.anchors).name == "Süd"


def test_an_envelope():
    envelope = Unsealed("giveway.v1.main.cam.t0_0.agv1", (SAMPLES / "cam.envelope").read_bytes())
    envelope.verify(PublicFolder(SAMPLES).member("agv1").key)
    assert wire.decode_payload("cam", envelope.body.payload) == Cam(x=1.5, y=2.5)


def test_a_policy():
    policy = load_policy(SAMPLES / "policy.yaml")
    assert (policy.mode, policy.max_age_s, policy.protection) == ("permissive", 10, {"cmd": "ENCRYPT"})
    assert policy.rules("main", "t", ["tug"])[0].criteria[0].topics == ("giveway.v1.main.cmd.all.*",)


def test_the_note_of_orders():
    with pytest.raises(RefusedError, match="2027-01-15 08:00:00 UTC"):
        OrderMarks(SAMPLES).accept("desk", 1_800_000_000_000_000, 0)
