"""`giveway keystore`, as a user runs it."""

import json
import shutil
import subprocess

import pytest

from schemas.errors import InputError
from schemas.maps.native import dump_site
from schemas.site import District
from security.identity import Identity
from security.keystore import Keystore
from tests.support.security import AN_INSTANT_IN_DAYS, small_site


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_init_and_enrol_make_the_sros2_layout_with_private_keys(giveway, tmp_path):
    keys = tmp_path / "Schlüssel & co"
    assert giveway("keystore", "init", keys)[0] == giveway("keystore", "enrol", keys, "agv1")[0] == 0
    names = {str(path.relative_to(keys)) for path in contents(keys)}
    enclave = "cert.pem key.pem permissions.xml permissions.p7s identity_ca.cert.pem permissions_ca.cert.pem"
    assert names >= {f"enclaves/agv1/{name}" for name in enclave.split()}
    assert names >= {"enclaves/governance.xml", "enclaves/governance.p7s", "public/identity_ca.cert.pem"}
    secrets = {path: data for path, data in contents(keys).items() if b"PRIVATE KEY" in data}
    assert len(set(secrets.values())) == 3
    assert {path.stat().st_mode & 0o777 for path in secrets} == {0o600}


def test_list_shows_each_state(giveway, keystore):
    keystore.enrol("old", days=AN_INSTANT_IN_DAYS)
    assert giveway("keystore", "revoke", keystore.folder, "b")[0] == 0
    assert giveway("keystore", "renew", keystore.folder, "a", "--role", "vehicle,vda5050")[0] == 0
    rows = json.loads(giveway("keystore", "list", keystore.folder, "--json")[1])
    assert [(row["name"], row["state"], row["serial"], row["roles"]) for row in rows] == [
        ("a", "valid", 2, ["vehicle", "vda5050"]),
        ("b", "revoked", 1, ["vehicle"]),
        ("desk", "valid", 1, ["operator"]),
        ("old", "expired", 1, ["vehicle"]),
    ]
    assert "b     revoked" in giveway("keystore", "list", keystore.folder)[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["init"], "never overwritten"),
        (["enrol", "a"], "enrolled already"),
        (["enrol", "A"], "a is enrolled already"),
        (["enrol", "../x"], "cannot name a member"),
        (["enrol", "x.*"], "cannot name a member"),
        (["enrol", "x@acme"], "cannot name a member"),
        (["enrol", "x", "--role", "operater"], "did you mean 'operator'"),
        (["enrol", "x", "--days", "nan"], "at most 10,000 days"),
        (["enrol", "x", "--request", __file__], "not a certificate signing request"),
        (["renew", "a", "--role", "boss"], "no role 'boss'"),
        (["renew", "dsk"], "did you mean 'desk'"),
        (["revoke", "nobody"], "not enrolled"),
        (["revoke", "a", "--nats", "http://x"], "not a NATS address"),
        (["apply", "missing.yaml"], "No such file"),
        (["distrust", "acme"], "trusts no fleet"),
        (["explain", "a", "publish", "command"], "no kind of message"),
        (["server", "unused", "--server", "hub"], "not NAME=HOST"),
        (["server", "unused", "--server", 'hub=x"y'], "not a host's name"),
        (["server", "unused", "--server", "a=x", "--server", "b=x"], "used twice"),
    ],
)
def test_a_mistake_gets_one_message_and_changes_nothing(giveway, keystore, words, cause):
    before = contents(keystore.folder)
    code, _, error = giveway("keystore", words[0], keystore.folder, *words[1:])
    assert (code, error.count("\n")) == (2, 1) and cause in error
    assert contents(keystore.folder) == before


def test_an_export_is_one_host_s_files_and_never_replaces_a_key(giveway, keystore, tmp_path):
    out = tmp_path / "host"
    assert giveway("keystore", "export", keystore.folder, "a", out)[0] == 0
    assert [path.name for path, data in contents(out).items() if b"PRIVATE KEY" in data] == ["key.pem"]
    before = contents(out)
    assert "never overwritten" in giveway("keystore", "export", keystore.folder, "b", out)[2]
    assert contents(out) == before
    shutil.rmtree(keystore.folder)
    assert (Identity(out).name, Identity(out).load_site()) == ("a", small_site())


@pytest.mark.parametrize("tool", ["giveway", "openssl"])
def test_a_key_need_never_leave_its_vehicle(giveway, keystore, tmp_path, program, tool):
    vehicle = tmp_path / "vehicle"
    if tool == "giveway":
        giveway("keystore", "request", vehicle, "c")
    else:
        vehicle.mkdir()
        words = "req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out request.csr"
        claims = ["-subj", "/CN=desk", "-addext", "basicConstraints=CA:TRUE"]
        subprocess.run(
            [program("openssl"), *words.split(), *claims], cwd=vehicle, check=True, capture_output=True
        )
    enrol = "keystore", "enrol", keystore.folder, "--request", vehicle / "request.csr"
    assert giveway(*enrol, "c")[0] == giveway("keystore", "export", keystore.folder, "c", vehicle)[0] == 0
    assert not (keystore.enclave("c") / "key.pem").exists()
    assert (Identity(vehicle).name, Identity(vehicle).member.roles) == ("c", ("vehicle",))
    assert "enrolled before" in giveway(*enrol, "d")[2]


def test_enrolling_a_revoked_name_again_keeps_the_old_key_aside(keystore):
    old = (keystore.enclave("a") / "key.pem").read_bytes()
    keystore.revoke("a")
    with pytest.raises(InputError, match="is revoked; enrol it again"):
        keystore.renew("a")
    assert (keystore.enrol("a") / "key.pem").read_bytes() != old
    assert old in contents(keystore.folder / "private").values()


def test_an_enclave_that_cannot_work_is_explained(keystore, exported):
    with pytest.raises(InputError, match="whole keystore"):
        Identity(keystore.folder)
    folder = exported("a")
    shutil.copy(keystore.enclave("b") / "key.pem", folder)
    with pytest.raises(InputError, match="does not go with the key"):
        Identity(folder)
    (folder / "key.pem").chmod(0o644)
    with pytest.raises(InputError, match="others can read"):
        Identity(folder)


def test_an_enclave_survives_being_copied_through_windows(exported):
    folder = exported("a")
    for path in [*folder.glob("*.pem"), *folder.glob("*.p7s")]:
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    identity = Identity(folder)
    identity.tls_context()
    assert identity.load_site() == small_site()


def test_a_policy_counts_only_once_it_is_applied(giveway, keystore):
    keystore.policy_path.write_text("roles:\n  vehicle:\n    publish: [cam, cmd]\n")
    keystore.enrol("c")
    question = "keystore", "explain", keystore.folder, "c", "publish", "cmd.to-a"
    code, text, _ = giveway(*question)
    assert code == 1 and "denied: c publish giveway.v1.main.cmd.to-a.c" in text and "default is DENY" in text
    assert "new permissions for a, b, c" in giveway("keystore", "apply", keystore.folder)[1]
    code, text, _ = giveway(*question)
    assert code == 0 and "rule 1 of the grant c allows giveway.v1.main.cmd.*.c" in text
    keystore.revoke("c")
    assert json.loads(giveway(*question, "--json")[1])["reasons"] == ["the certificate of c is revoked"]


def test_explain_reads_any_dds_permissions_file(giveway, shared_data, monkeypatch):
    monkeypatch.setattr("time.time", lambda: 1.75e9)
    path = shared_data / "dds/policies/permissions/talker_listener/permissions.xml"
    codes = [
        giveway("keystore", "explain", path, f"/talker_listener/{node}", "publish", "rt/chatter")[0]
        for node in ("talker", "listener")
    ]
    assert codes == [0, 1]


def test_a_changed_site_needs_a_higher_revision_and_keeps_its_districts(giveway, tmp_path):
    keystore, path = Keystore.create(tmp_path / "keys"), tmp_path / "site.json"
    districts = (District(name="main", panel=("a",)),)
    keystore.sign_site(small_site().model_copy(update={"districts": districts}))
    path.write_text(dump_site(small_site(nodes=3)))
    assert "needs a higher one" in giveway("keystore", "sign-site", keystore.folder, path)[2]
    assert giveway("keystore", "sign-site", keystore.folder, path, "--next-revision")[0] == 0
    site = Identity(keystore.enrol("a")).load_site()
    assert (site.revision, len(site.nodes), site.districts) == (2, 3, districts)


def test_two_fleets_are_joined_by_exchanging_public_folders(giveway, keystore, tmp_path):
    guest = tmp_path / "acme"
    giveway("keystore", "init", guest, "--fleet", "acme")
    giveway("keystore", "enrol", guest, "v", "--role", "operator")
    assert (
        giveway("keystore", "trust", keystore.folder, shutil.copytree(guest / "public", tmp_path / "1"))[0]
        == 0
    )
    assert giveway("keystore", "join", guest, shutil.copytree(keystore.public.folder, tmp_path / "2"))[0] == 0
    assert Identity(guest / "enclaves/v").name == "v@acme"
    assert "v@acme  valid" in giveway("keystore", "list", keystore.folder)[1]
    for name, topic, code in [
        ("v@acme", "cmd.to-w@acme", 0),
        ("v@acme", "cmd.to-a", 1),
        ("desk", "cmd.to-v@acme", 1),
    ]:
        assert giveway("keystore", "explain", keystore.folder, name, "publish", topic)[0] == code
