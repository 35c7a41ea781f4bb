import json
import logging
import re
import subprocess

import pytest
import yaml

from bus.process import free_ports
from bus.server import NatsCluster
from bus.server_config import server_settings
from edge.runtime.belonging import tie_to_fleet
from edge.runtime.replay import replay
from edge.runtime.store import Store
from edge.traffic.quorum.founding import founding_store
from schemas.config.vehicle import VehicleConfig
from schemas.maps.load import load_site
from security.identity import Identity
from security.keystore import Keystore
from sim.fleet import plan_fleet
from tests.support.processes import fetch, giveway_process
from tests.support.waiting import wait_until


@pytest.fixture
def configure(tmp_path, monkeypatch):
    """Sets up a fleet of one virtual vehicle, and writes its configuration with the changes given."""
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    site, (core,) = plan_fleet(load_site("four-loops"), [VehicleConfig()], 0, "ideal")
    keystore = Keystore.create(tmp_path / "keys")
    keystore.sign_site(site)
    keystore.enrol("agv1")
    store = Store(tmp_path / "state", "agv1")
    store.commit(founding_store("agv1", site))
    store.close()
    config = {
        "name": "agv1",
        "keystore": "keys/enclaves/agv1",
        "state": "state",
        "roam": True,
        "virtual": True,
    }
    config |= {
        "start": list(core.start),
        "drivers": {"virtual": None},
        "nats": f"127.0.0.1:{free_ports(1)[0]}",
    }

    def write(**changes):
        (tmp_path / "agent.yaml").write_text(yaml.safe_dump(config | changes))
        return tmp_path / "agent.yaml"

    return write


@pytest.mark.realtime
def test_an_agent_drives_reports_and_stops_when_asked(tmp_path, configure, program):
    keystore, (port,) = Keystore(tmp_path / "keys"), free_ports(1)
    url = f"http://127.0.0.1:{port}"
    with NatsCluster(tmp_path / "nats", settings=lambda: server_settings(keystore)) as cluster:
        cluster.servers[0].kill()
        config = configure(nats=cluster.urls, metrics=port, recording={"folder": "runs"})
        with giveway_process(tmp_path, "agent", config) as agent:
            wait_until(lambda: fetch(f"{url}/healthz") == (200, "ok\n"), 120)
            status, cause = fetch(f"{url}/readyz")
            assert (status, cause.partition(":")[0]) == (503, "no NATS server")
            cluster.servers[0].start()
            wait_until(lambda: fetch(f"{url}/readyz")[0] == 200)
            wait_until(lambda: re.search(r"speed_meters_per_second 0\.[1-9]", fetch(f"{url}/metrics")[1]))
            metrics = fetch(f"{url}/metrics")[1]
            agent.terminate()
            assert agent.wait(60) == 0
    assert 'giveway_agent_panel_members_heard{district="main"} 1.0' in metrics
    assert "giveway_agent_grant_latency_seconds_count 0.0" not in metrics
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics, text=True, check=True)
    lines = [json.loads(line) for line in (tmp_path / "err.txt").read_text().splitlines()]
    assert {line["name"] for line in lines} == {"agv1"}
    assert "shutting down" in [line["message"] for line in lines]
    result = replay(*(tmp_path / "runs").iterdir())
    assert result.difference is None
    assert result.sent
    assert (tmp_path / "state/fleet.json").exists()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"name": "agv2"}, "agent.yaml: name is 'agv2', but the certificate is for 'agv1'"),
        ({"drivers": {}}, "agent.yaml: a vehicle needs `drivers`"),
        ({"virtual": False}, "agent.yaml: drivers: virtual: it needs `virtual: true`"),
        ({"nats": "http://127.0.0.1"}, "agent.yaml: http://127.0.0.1: not a NATS address"),
        ({"keystore": "keys"}, "keys: this is a whole keystore"),
        ({"faults": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_mistake_gets_one_message(configure, giveway, changes, cause):
    code, _, error = giveway("agent", configure(**changes))
    assert (code, error.count("\n")) == (2, 1)
    assert cause in error


def test_the_state_of_another_fleet_is_refused_and_kept(configure, giveway, tmp_path):
    trial = Identity(Keystore.create(tmp_path / "trial").enrol("agv1"))
    tie_to_fleet(tmp_path / "state", trial)
    code, _, error = giveway("agent", configure())
    assert (code, error.count("\n")) == (2, 1)
    assert "state: it was written in a fleet with another keystore" in error
    tie_to_fleet(tmp_path / "state", trial)
