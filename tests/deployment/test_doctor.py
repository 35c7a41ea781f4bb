import json
import time

import numpy as np
import pytest
import yaml

from bus.process import LOOPBACK, ChildProcess, free_ports
from bus.server import find_nats_server
from console.deployment import bus_checks, sensor_checks
from edge.drivers.interface import Odometry, Readings, Scan, TagRead
from edge.runtime.belonging import tie_to_fleet
from schemas.config.agent import load_agent_config
from schemas.geometry import Pose
from schemas.maps.load import load_site
from schemas.site import Tag
from security.identity import Identity
from security.keystore import Keystore


class Host:
    """One host with a server and a virtual vehicle, of which nothing runs yet."""

    def __init__(self, giveway, folder):
        self._giveway, self.out = giveway, folder / "out"
        ports = dict(zip(("nats", "cluster", "metrics"), free_ports(3), strict=True))
        vehicle = {"name": "agv1", "host": LOOPBACK, "start": [1, 5.7, 0], "virtual": True}
        fleet = {
            "servers": [LOOPBACK],
            "ports": ports,
            "vehicles": [vehicle | {"drivers": {"virtual": None}}],
        }
        (folder / "fleet.json").write_text(json.dumps(fleet))
        assert giveway("deploy", "make", "warehouse", folder / "fleet.json", self.out)[0] == 0
        self.folder = self.out / "hosts" / LOOPBACK
        self.config = self.folder / "agents/agv1/agent.yaml"
        self.state = folder / "state"
        self.change(state=str(self.state))
        command = [
            "sh",
            "-c",
            'cd "$0" && exec "$1" --config nats/nats.conf',
            self.folder,
            find_nats_server(),
        ]
        self.server = ChildProcess("nats", command, folder / "nats.log")

    def change(self, **settings):
        self.config.write_text(yaml.safe_dump(yaml.safe_load(self.config.read_text()) | settings))

    def examine(self, level="failed"):
        code, output, _ = self._giveway("doctor", self.folder, "--json")
        report = json.loads(output)
        assert code == (0 if report["healthy"] else 1)
        assert report["healthy"] == all(check["level"] != "failed" for check in report["checks"])
        return {check["check"]: check["text"] for check in report["checks"] if check["level"] == level}


@pytest.fixture
def host(giveway, tmp_path, monkeypatch):
    monkeypatch.setattr(bus_checks, "CONNECT_S", 0.2)
    monkeypatch.setattr(bus_checks, "LISTEN_S", 0.0)
    monkeypatch.setattr(sensor_checks, "TICKS", 2)
    host = Host(giveway, tmp_path)
    yield host
    host.server.kill()


@pytest.mark.realtime
def test_a_host_is_healthy_once_its_server_runs_and_is_left_as_it_was(host, monkeypatch):
    assert list(host.examine()) == ["bus"]
    host.server.start()
    monkeypatch.setattr(bus_checks, "CONNECT_S", 30)
    assert host.examine() == {}
    assert not host.state.exists()


@pytest.mark.realtime
def test_a_fleet_is_not_founded_while_an_agent_is_unheard(host, giveway):
    assert "no NATS server" in giveway("deploy", "found", host.out, "--timeout", 0.2)[2]
    host.server.start()
    assert "not heard: agv1" in giveway("deploy", "found", host.out, "--timeout", 4)[2]
    assert not (host.out / "founder").exists()


@pytest.mark.parametrize(
    ("settings", "check", "cause"),
    [
        ({"vehicle": {"lenght_m": 1}}, "configuration", "length_m"),
        ({"drivers": {"virtal": None}}, "configuration", "virtual"),
        ({"name": "agv2"}, "certificate", "enclave of agv1"),
        ({"keystore": "elsewhere"}, "certificate", "not an enclave"),
        ({"state": "agent.yaml"}, "state", "not a folder"),
    ],
)
def test_a_slip_in_the_configuration_is_named(host, settings, check, cause):
    host.change(**settings)
    assert cause in host.examine()[check]


def test_a_damaged_store_and_a_damaged_server_configuration_are_named(host):
    host.state.mkdir()
    (host.state / "agent.sqlite").write_text("rubbish" * 100)
    (host.folder / "nats/key.pem").write_text("rubbish")
    failed = host.examine()
    assert "damaged" in failed["state"]
    assert "key" in failed["configuration"]


def test_credentials_near_their_end_warn_and_revoked_ones_fail(host):
    keystore = Keystore(host.out / "keystore")
    host.change(keystore=str(keystore.renew("agv1", days=5)))
    assert "renew it" in host.examine("warning")["certificate"]
    keystore.revoke("agv1")
    assert "revoked" in host.examine()["certificate"]


def test_an_ended_certificate_fails():
    assert bus_checks.check_expiry("the server", time.time() - 1).level == "failed"


@pytest.mark.parametrize(
    ("offsets_s", "level"), [([], "warning"), ([0, 0.1, 99], "ok"), ([-5], "warning"), ([40, 41], "failed")]
)
def test_the_clock_is_judged_by_the_median_of_the_others(offsets_s, level):
    assert bus_checks.judge_offsets(offsets_s, 30).level == level


STANDING = Odometry(0, Pose(0, 0, 0), 0, 0)
ON_A_TAG = Readings(STANDING, (TagRead(0, "known", 7),))


@pytest.mark.parametrize(
    ("readings", "troubles"),
    [
        (ON_A_TAG, []),
        (ON_A_TAG._replace(odometry=None), ["no odometry"]),
        (ON_A_TAG._replace(tag_reads=()), ["no tag was read"]),
        (ON_A_TAG._replace(tag_reads=(TagRead(0, "other", 7),)), ["the site lacks the tags other"]),
        (ON_A_TAG._replace(scan=Scan(0, 0, 0.1, 0.1, 9, np.zeros(9))), ["no scan has an echo"]),
        (ON_A_TAG._replace(faults=("the reader is silent",)), ["the reader is silent"]),
    ],
)
def test_what_the_sensors_lack_is_named(host, readings, troubles):
    site = load_site("four-loops").model_copy(update={"tags": (Tag(uid="known", x=0, y=0),)})
    findings = sensor_checks.judge_readings([readings], load_agent_config(host.config), site)
    texts = [finding.text for finding in findings if finding.level != "ok"]
    assert [text[: len(trouble)] for text, trouble in zip(texts, troubles, strict=True)] == troubles


def test_a_folder_that_is_no_hosts_is_refused(giveway, tmp_path):
    code, output, errors = giveway("doctor", tmp_path, "--json")
    assert (code, output) == (2, "")
    assert str(tmp_path) in errors


def test_the_state_of_another_fleet_is_found(host, tmp_path):
    host.state.mkdir()
    tie_to_fleet(host.state, Identity(Keystore.create(tmp_path / "trial").enrol("agv1")))
    assert "another keystore" in host.examine()["state"]
