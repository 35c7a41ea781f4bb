import json
import os
import subprocess

import pytest
import yaml

from bus.process import free_ports
from console.deployment.founding import Roll
from console.deployment.layout import Layout
from schemas.config.agent import load_agent_config
from schemas.maps.load import load_site
from schemas.maps.native import dump_site
from schemas.messages.status import SeatStatus, Status
from security.identity import Identity
from security.keystore import Keystore
from tests.support.processes import giveway_process

AGV1 = {"name": "agv1", "host": "agv1.example", "start": [1.0, 5.7, 0]}
AGV2 = {"name": "agv2", "host": "agv2.example", "start": [1.0, 8.9, 0]}
FLEET = {"servers": ["hub"], "defaults": {"virtual": True, "drivers": {"virtual": None}}, "vehicles": [AGV1]}


@pytest.fixture
def out(tmp_path):
    return Layout(tmp_path / "out")


@pytest.fixture
def make(giveway, tmp_path, out):
    def run(site="warehouse", code=0, **changes):
        (tmp_path / "fleet.yaml").write_text(yaml.safe_dump(FLEET | changes))
        result, _, errors = giveway("deploy", "make", site, tmp_path / "fleet.yaml", out.folder)
        assert result == code, errors
        return errors

    return run


def agent_of(out, name="agv1"):
    return load_agent_config(next(out.hosts.glob(f"*/agents/{name}/agent.yaml")))


def site_of(out):
    return Identity(agent_of(out).keystore).load_site()


def test_a_host_gets_its_own_keys_and_no_state(make, out):
    make(vehicles=[AGV1, AGV2], witnesses=[{"name": "post", "host": "hub"}], observers=["hub"])
    keys = [path for path in out.hosts.rglob("*") if path.is_file() and b"PRIVATE KEY" in path.read_bytes()]
    assert sorted(str(key.relative_to(out.hosts).parent) for key in keys) == [
        "agv1.example/agents/agv1/enclave",
        "agv2.example/agents/agv2/enclave",
        "hub/agents/post/enclave",
        "hub/nats",
        "hub/observer/enclave",
    ]
    assert not [path for path in out.hosts.rglob("*") if path.is_symlink() or "sqlite" in path.name]
    assert [district.panel for district in site_of(out).districts] == [("founder",)]
    assert [founder.name for founder in site_of(out).founders] == ["agv1", "agv2"]
    assert Keystore(out.keystore).member("founder").roles == ("founder",)


def test_a_vehicle_added_to_a_running_fleet_changes_no_key_and_not_the_site(make, out):
    make()
    out.first_disk.mkdir(parents=True)
    key, site = (agent_of(out).keystore / "key.pem").read_bytes(), site_of(out)
    make(vehicles=[AGV1, AGV2])
    assert ((agent_of(out).keystore / "key.pem").read_bytes(), site_of(out)) == (key, site)
    assert "agv2" in (out.hosts / "hub/nats/nats.conf").read_text()
    assert "agv2 is no longer listed" in make()
    assert not (out.hosts / "agv2.example").exists()


def test_a_vehicles_settings_override_the_defaults_in_any_letter_case(make, out):
    defaults = FLEET["defaults"] | {"Vehicle": {"Length_m": 0.9, "width_m": 0.5}}
    make(defaults=defaults, vehicles=[AGV1 | {"vehicle": {"length_m": 0.8}, "Metrics": 9000}])
    agent = agent_of(out)
    assert (agent.vehicle.length_m, agent.vehicle.width_m, agent.metrics) == (0.8, 0.5, "127.0.0.1:9000")


def test_before_the_first_start_the_starts_may_change(make, out):
    make()
    make(vehicles=[AGV1 | {"start": [1.0, 7.3, 0]}])
    assert (site_of(out).revision, site_of(out).founders[0].y) == (2, 7.3)


def test_a_running_fleet_takes_another_map_only_with_a_higher_revision(make, out, tmp_path):
    make()
    out.first_disk.mkdir(parents=True)
    changed, path = load_site("warehouse").model_copy(update={"walls": ()}), tmp_path / "site.json"
    path.write_text(dump_site(changed))
    assert "needs a higher one" in make(path, code=2)
    path.write_text(dump_site(changed.model_copy(update={"revision": 2})))
    make(path)
    assert (site_of(out).walls, site_of(out).districts[0].panel) == ((), ("founder",))


def test_a_revoked_vehicle_is_not_let_back_in_unasked(make, out):
    make(vehicles=[AGV1, AGV2])
    Keystore(out.keystore).revoke("agv2")
    assert "agv2 is revoked" in make(vehicles=[AGV1, AGV2], code=2)
    assert make() == ""
    assert "agv2" not in (out.hosts / "hub/nats/nats.conf").read_text()


def test_vehicles_may_come_from_a_spreadsheet(make, out, tmp_path):
    rows = 'Name;Host;X;Y;Heading;Label\r\n007;AGV1.example;1,0;5,7;0;"$(x): {y} #Größe"\r\n'
    (tmp_path / "vehicles.csv").write_text(rows, "utf-8-sig")
    make(vehicles="vehicles.csv")
    config = agent_of(out, "007")
    assert (config.name, config.start, config.label) == ("007", (1.0, 5.7, 0), "$(x): {y} #Größe")


def test_metrics_are_open_only_to_a_prometheus_elsewhere(make, out):
    posts = [{"name": name, "host": "hub"} for name in ("post1", "post2")]
    make(
        vehicles=[AGV1, AGV2 | {"host": "2001:db8::2"}], witnesses=posts, prometheus="hub", observers=["hub"]
    )
    listeners = [agent_of(out, name).metrics for name in ("agv1", "agv2", "post1", "post2")]
    assert listeners == ["0.0.0.0:9464", "[::]:9464", "127.0.0.1:9464", "127.0.0.1:9465"]
    targets = [
        one["targets"][0] for one in json.loads((out.hosts / "hub/prometheus/agents.json").read_text())
    ]
    assert targets == ["agv1.example:9464", "[2001:db8::2]:9464", *listeners[2:]]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vehicles": []}, "at least one vehicle"),
        ({"vehicles": [AGV1, AGV2 | {"name": "AGV1"}]}, "listed twice"),
        ({"vehicles": [AGV1 | {"name": "../x"}]}, "cannot name an agent"),
        ({"vehicles": [AGV1 | {"name": "founder"}]}, "kept for another"),
        ({"vehicles": [AGV1 | {"host": "../etc"}]}, "not a host's name"),
        ({"servers": ["hub; reboot"]}, "not a host's name"),
        ({"servers": ["192.0.2.300"]}, "not a host's name"),
        ({"vehicles": [AGV1 | {"start": None}]}, "needs `start"),
        ({"vehicles": [AGV1 | {"vehical": {}}]}, "vehical"),
        ({"vehicles": [AGV1 | {"state": "/tmp"}]}, "leave out state"),
        ({"vehicles": [AGV1, AGV2 | {"start": [1.0, 6.0, 0]}]}, "must start 0.96 m apart"),
        ({"defaults": {}}, "needs `drivers`"),
        ({"prometheus": "hub", "observers": ["other"]}, "observer_listen"),
        ({"ports": {"mqtt": True}}, "mqtt should be a number, not true"),
        ({"vehicles": [{"Name": "agv1", "hots": "a"}]}, "'agv1': unknown key 'hots'; did you mean 'host'?"),
        ({"vehicles": [AGV1 | {"virtual": True, "Virtual": False}]}, "'virtual' is given twice"),
        ({"ports": {"cluster": 4222}}, "must differ"),
        ({"observer_listen": "hub:99999"}, "observer_listen"),
    ],
)
def test_a_bad_fleet_file_is_named_and_nothing_is_written(make, out, changes, cause):
    errors = make(code=2, **changes)
    assert "fleet.yaml" in errors
    assert cause in errors
    assert not out.folder.exists()


def test_a_server_that_is_down_is_named_once(make, out, tmp_path):
    make(servers=["127.0.0.1"], ports={"nats": free_ports(1)[0]})
    with giveway_process(tmp_path, "deploy", "found", out.folder, "--timeout", 0.5) as process:
        assert process.wait(60) == 2
    (line,) = (tmp_path / "err.txt").read_text().splitlines()
    assert "no NATS server answers" in line


def test_a_start_off_the_lanes_is_pointed_out(make):
    assert "agv1 starts more than" in make(vehicles=[AGV1 | {"start": [-5, 0, 0]}])


def test_another_folder_is_left_alone(make, out):
    out.hosts.mkdir(parents=True)
    assert "neither empty nor a deployment" in make(code=2)


def test_installing_again_mends_modes_and_leaves_the_state(make, out, tmp_path):
    make()
    folder, root = out.hosts / "agv1.example", tmp_path / "root with space"
    (folder / "agents/agv1/enclave/key.pem").chmod(0o777)
    (root / "var/lib/giveway/agents/agv1").mkdir(parents=True)
    for _ in range(2):
        subprocess.run([folder / "install.sh"], env=os.environ | {"DESTDIR": str(root)}, check=True)
    assert Identity(root / "etc/giveway/agents/agv1/enclave").name == "agv1"
    assert [path.name for path in (root / "etc/systemd/system").iterdir()] == ["giveway-agent@.service"]
    assert not any((root / "var/lib/giveway/agents/agv1").iterdir())


def test_a_fleet_stands_alone_once_a_majority_sits_without_the_founder(make, out):
    make()
    roll = Roll(site_of(out))

    def hear(name, epoch, *panel):
        roll.hear(name, Status(seats=(SeatStatus("main", epoch, panel),)))
        return roll.stands_alone

    assert not roll.has_begun
    assert not any([hear("a", 2, "founder", "a", "b"), hear("b", 2, "founder", "a", "b")])
    assert roll.has_begun
    assert [hear("a", 3, "a", "b", "c"), hear("b", 3, "a", "b", "c")] == [False, True]
