"""DDS documents: their schemas, their signatures and their rules."""

import subprocess
import time
from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest
import xmlschema

from schemas.errors import InputError
from security import smime
from security.governance import parse_governance
from security.identity import Identity
from security.permissions import parse_permissions
from security.policy import load_policy
from tests.support.security import apply_policy, guest_of

IN_2025_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()


def grant(rules="", default="DENY", subject="CN=a", start="2020-01-01T00:00:00", end="2030-01-01T00:00:00"):
    return (
        f'<grant name="g"><subject_name>{subject}</subject_name><validity><not_before>{start}</not_before>'
        f"<not_after>{end}</not_after></validity>{rules}<default>{default}</default></grant>"
    )


def rule(verb, topic, domains="<id>0</id>", more=""):
    criteria = f"<publish><topics><topic>{topic}</topic></topics>{more}</publish>"
    return f"<{verb}_rule><domains>{domains}</domains>{criteria}</{verb}_rule>"


def document(*grants):
    return f"<dds><permissions>{''.join(grants)}</permissions></dds>"


def allowed(grants, topic, now_s=IN_2025_S, subject="CN=a", **options):
    permissions = parse_permissions(document(grants), "test")
    return permissions.decide(subject, "publish", topic, now_s, **options).allowed


def test_what_we_write_validates_against_the_dds_schemas(keystore, shared_data, tmp_path):
    roles = {"vehicle": {"publish": "*", "deny_publish": "cmd", "deny_subscribe": "job", "mqtt": "uagv/#"}}
    apply_policy(keystore, mode="permissive", protection={"cmd": "ENCRYPT", "cam": "NONE"}, roles=roles)
    guest_of(keystore, tmp_path / "acme")
    schemas = shared_data / "dds/schemas/dds"
    xmlschema.validate(keystore.folder / "enclaves/governance.xml", schemas / "governance.xsd")
    schema = xmlschema.XMLSchema(schemas / "permissions.xsd")
    schema.validate(keystore.public.bulletin().guests[0].ceiling.decode())
    for role in keystore.policy().roles:
        schema.validate(keystore.enrol(f"one-{role}", [role]) / "permissions.xml")


def test_openssl_verifies_our_documents_and_certificates(keystore, program):
    def openssl(*words):
        return subprocess.run([program("openssl"), *words], cwd=keystore.enclave("a"), capture_output=True)

    def verify(name, ca):
        return openssl("smime", "-verify", "-text", "-in", f"{name}.p7s", "-CAfile", f"{ca}_ca.cert.pem")

    for name in ("permissions", "governance", "site"):
        assert (verify(name, "permissions").returncode, verify(name, "identity").returncode != 0) == (0, True)
    text = verify("permissions", "permissions").stdout.replace(b"\r\n", b"\n")
    assert text == (keystore.enclave("a") / "permissions.xml").read_bytes()
    strictly = ["-x509_strict", "-purpose", "sslclient"]
    assert openssl("verify", *strictly, "-CAfile", "identity_ca.cert.pem", "cert.pem").returncode == 0


@pytest.mark.parametrize("flags", [["-text"], ["-text", "-noattr"], []])
def test_we_verify_what_openssl_signs_with_the_ca_and_nothing_else(keystore, program, flags):
    def signed_by(certificate, key):
        words = ["smime", "-sign", *flags, "-in", "enclaves/governance.xml", "-signer", certificate]
        command = [program("openssl"), *words, "-inkey", key]
        return subprocess.run(command, cwd=keystore.folder, capture_output=True, check=True).stdout

    ca_key = keystore.permissions_ca.key.public_key()
    genuine = signed_by("public/permissions_ca.cert.pem", "private/permissions_ca.key.pem")
    assert smime.verify(genuine, ca_key, "x") == (keystore.folder / "enclaves/governance.xml").read_bytes()
    with pytest.raises(InputError, match="not signed by the permissions CA itself"):
        smime.verify(signed_by("enclaves/a/cert.pem", "enclaves/a/key.pem"), ca_key, "x")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("permissions", b".reply.", b".cmd."), ("governance", b">SIGN<", b">NONE<"), ("site", b"n1", b"n2")],
)
def test_an_altered_document_stops_a_start(exported, name, old, new):
    path = exported("a") / f"{name}.p7s"
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match="altered, or not signed"):
        Identity(path.parent)


def test_the_sample_permissions_allow_what_they_list_and_no_more(shared_data):
    paths = sorted(shared_data.glob("dds/policies/permissions/*/permissions.xml"))
    assert len(paths) >= 5
    for path in paths:
        permissions, root = parse_permissions(path.read_bytes(), str(path)), ElementTree.parse(path)
        every_topic = {topic.text for topic in root.iter("topic")} | {"rt/unlisted"}
        for element in root.iter("grant"):
            subject = element.findtext("subject_name")
            for action in ("publish", "subscribe"):
                listed = {topic.text for topic in element.findall(f"allow_rule/{action}/topics/topic")}
                decisions = {t: permissions.decide(subject, action, t, IN_2025_S) for t in every_topic}
                assert {topic for topic, decision in decisions.items() if decision.allowed} == listed
                assert not any(permissions.decide(subject, action, t, 2e9).allowed for t in listed)


def test_the_sample_governance_encrypts_everything(shared_data):
    governance = parse_governance((shared_data / "dds/defaults/dds/governance.xml").read_bytes(), "sample")
    assert governance.rule_for("rt/chatter") == ("*", "ENCRYPT", True)


def test_the_first_matching_rule_wins_and_then_the_default():
    allow, deny = rule("allow", "rt/*"), rule("deny", "rt/secret")
    assert [allowed(grant(rules), "rt/secret") for rules in (allow + deny, deny + allow)] == [True, False]
    assert [allowed(grant(deny, default), "other") for default in ("ALLOW", "DENY")] == [True, False]


@pytest.mark.parametrize(
    ("pattern", "topic", "matches"),
    [
        ("a*", "a.b/c", True),
        ("a.*", "A.b", False),
        ("a?c", "a.c", True),
        ("a[0-3]", "a4", False),
        ("a[!0-3]", "a4", True),
        ("a.>", "a.b", False),
    ],
)
def test_patterns_are_fnmatch_and_not_nats(pattern, topic, matches):
    assert allowed(grant(rule("allow", pattern)), topic) is matches


def test_only_the_first_grant_of_a_subject_counts():
    assert not allowed(grant(end="2021-01-01T00:00:00") + grant(default="ALLOW"), "x")
    assert not allowed(grant(default="ALLOW"), "x", subject="CN=A")
    assert allowed(grant(default="ALLOW", subject="O=Acme, CN=a"), "x", subject="CN=a,O=Acme")


def test_rules_apply_to_their_domains_and_partitions():
    ranged = grant(rule("allow", "x", "<id>1</id><id_range><min>5</min></id_range>"))
    assert [allowed(ranged, "x", domain=domain) for domain in (0, 1, 4, 500)] == [False, True, False, True]
    parted = grant(rule("allow", "x", more="<partitions><partition>p*</partition></partitions>"))
    assert [allowed(parted, "x", partition=partition) for partition in ("", "p1")] == [False, True]
    assert not allowed(grant(rule("allow", "x")), "x", partition="p1")
    assert not allowed(grant(rule("deny", "x"), "ALLOW"), "x", partition="p1")


def test_validity_is_utc_wherever_it_is_read(monkeypatch):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "XXX-9")
            time.tzset()
            for start in ("2025-01-01T00:00:00", "2025-01-01T02:00:00+02:00"):
                grants = grant(default="ALLOW", start=start)
                assert [allowed(grants, "x", IN_2025_S + late_s) for late_s in (-1, 1)] == [False, True]
    finally:
        time.tzset()


@pytest.mark.parametrize("parse", [parse_permissions, parse_governance])
@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "missing.txt"'])
def test_entities_are_refused(parse, entity):
    with pytest.raises(InputError, match="entities are not allowed"):
        parse(f"<!DOCTYPE dds [<!ENTITY e {entity}>]>" + document(grant(subject="&e;")), "test")


@pytest.mark.parametrize(
    ("grants", "cause"),
    [
        (grant(rule("Deny", "x"), "ALLOW"), "cannot hold 'Deny_rule'"),
        (grant(default="allow"), "not one of ALLOW, DENY"),
        (grant(end="2030-13-01T00:00:00"), "not a time"),
        (grant(rule("deny", "x", "<id>-1</id>")), "not a domain's number"),
        (grant(" " * 2**20), "larger than the limit"),
    ],
    ids=range(5),
)
def test_faulty_permissions_are_explained(grants, cause):
    with pytest.raises(InputError, match=f"^test: .*{cause}"):
        parse_permissions(document(grants), "test")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("roles: {x: {publish: [cams]}}", "did you mean 'cam'"),
        ("roles: {x: {publish: [cmd.a.b]}}", "not KIND or KIND.PLACE"),
        ("roles: {x: {publish: ['cam.<b>']}}", "not KIND or KIND.PLACE"),
        ("roles: {x: {includes: [vehicel]}}", "did you mean 'vehicle'"),
        ("roles: {x: {mqtt: ['giveway/#']}}", "the fleet's own"),
        ("roles: {x: {mqtt: ['#']}}", "not an MQTT topic filter"),
        ("protection: {trust: NONE}", "no kind of message"),
        ("protection: {CMD: ENCRYPT, cmd: NONE}", "a topic is given twice"),
        ("mode: off", "enforce"),
        ("", "empty"),
    ],
)
def test_a_faulty_policy_is_explained(tmp_path, text, cause):
    (path := tmp_path / "policy.yaml").write_text(text)
    with pytest.raises(InputError, match=f"policy.yaml: .*{cause}"):
        load_policy(path)


def test_a_policy_may_write_kinds_in_capitals_and_its_places_stay_as_typed(tmp_path):
    (path := tmp_path / "policy.yaml").write_text(
        "protection: {CMD: encrypt}\nroles: {x: {publish: MCM.d-North}}"
    )
    policy = load_policy(path)
    assert (policy.protection, policy.roles["x"].publish) == ({"cmd": "ENCRYPT"}, ("mcm.d-North",))


@pytest.mark.parametrize(
    ("role", "kinds"),
    [
        ("vehicle", "cam cpm denm job mcm reply status"),
        ("witness", "cpm denm job mcm reply status"),
        ("operator", "cmd jobreq remove"),
        ("observer", ""),
        ("gateway", "cmd jobreq"),
        ("foreign", "cam cpm denm mcm"),
    ],
)
def test_each_built_in_role_publishes_only_its_own_kinds_under_its_own_name(keystore, role, kinds):
    keystore.enrol("x", [role])
    ours = [p.split(".") for p in keystore.member("x").grant.patterns("publish") if p.startswith("giveway.")]
    assert {tokens[3] for tokens in ours} == {"trust", *kinds.split()}
    assert {tokens[-1] for tokens in ours} == {"x"}
