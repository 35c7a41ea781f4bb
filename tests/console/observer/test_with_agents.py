"""The observer and its commands against real agent cores."""

import json
import time

import pytest

from bus.server import NatsCluster
from bus.server_config import server_settings
from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.maps.load import load_site
from security.keystore import Keystore
from sim.fleet import found, plan_fleet
from sim.simulation import Simulation
from sim.trial import VEHICLE
from tests.support.observer import TOKEN, Desk, wait_until
from tests.support.reports import YARD
from tests.support.watching import Bridge, Watcher

STARTS = {"v1": Pose(20, 0, 3.14159), "v2": Pose(10, 10, -1.5708), "v3": Pose(0, 0, 0)}


def yard_fleet():
    configs = [
        CoreConfig(name=name, vehicle=VEHICLE, start=start, roam=False) for name, start in STARTS.items()
    ]
    return found(YARD.model_copy(update={"districts": ()}), configs, "ideal")


def test_a_sound_fleet_on_a_lossy_network_raises_no_alarm():
    fleet = plan_fleet(load_site("warehouse"), [VEHICLE] * 8, 3, "ideal")
    simulation = Simulation(fleet, 3, loss=0.2, reporting=True)
    watcher = Watcher(simulation, loss=0.3)
    simulation.run(45)
    assert simulation.referee.summary()["jobs_done"] > 0
    assert len(watcher.fleet.members) == 8
    assert not [finding for finding in watcher.found.values() if finding.stops or "impact" in finding.kind]


def test_a_vehicle_that_is_pushed_onto_a_dead_one_is_an_impact():
    simulation = Simulation(yard_fleet(), reporting=True)
    watcher = Watcher(simulation)
    simulation.run(3)
    simulation.crash("v3")
    simulation.run(8)
    assert list(watcher.found) == [("lost_contact", "v3")]
    simulation.carry("v1", Pose(0.4, 0, 0))
    simulation.run(3)
    assert watcher.found["impact", "v1", "v3"].stops


@pytest.fixture
def plant(tmp_path, monkeypatch):
    fleet, keystore = yard_fleet(), Keystore.create(tmp_path / "keys")
    for name in (*STARTS, "desk", "clerk"):
        keystore.enrol(name, ["vehicle" if name in STARTS else "operator"])
    keystore.sign_site(fleet.site)
    (tmp_path / "token").write_text(TOKEN)
    with (
        NatsCluster(tmp_path / "nats", settings=lambda: server_settings(keystore)) as cluster,
        Desk(keystore, cluster.urls, tmp_path / "desk") as desk,
    ):
        desk.simulation = Simulation(fleet, reporting=True)
        desk.on_the_bus = "--keystore", keystore.enclave("clerk"), "--nats", cluster.urls[0]
        desk.spawn(Bridge(desk.simulation, keystore, cluster.urls).run())
        monkeypatch.setenv("GIVEWAY_OBSERVER", desk.url)
        monkeypatch.setenv("GIVEWAY_TOKEN_FILE", str(tmp_path / "token"))
        wait_until(lambda: states(desk) == ["idle"] * 3)
        yield desk


def states(desk):
    return [vehicle["state"] if vehicle["in_contact"] else "silent" for vehicle in desk.get("/vehicles")]


@pytest.mark.realtime
def test_jobs_over_http(plant):
    order = {"id": "order/1 ?#", "pick": "North", "drop": "East", "priority": 2}
    assert plant.post("/jobs", order)["priority"] == plant.post("/jobs", order)["priority"] == 2
    clash = plant.http.post("/jobs", json=order | {"drop": "West"})
    assert (clash.status_code, clash.json()) == (422, {"detail": "job 'order/1 ?#': another job has this id"})
    table = "ID;Pick;Drop;Type\r\nb/2;West;East;crane\r\nc;West;Moon;\r\n".encode("utf-16")
    answer = plant.http.post("/jobs/upload", content=table).json()
    assert [job["id"] for job in answer["accepted"]] == ["b/2"]
    assert answer["refused"] == {"c": "the site has no station 'Moon'"}
    assert plant.post("/jobs/b%2F2/cancel")["state"] == "cancelled"
    assert [job["id"] for job in plant.get("/jobs")] == ["b/2", order["id"]]
    assert [job["id"] for job in plant.get("/jobs", state="cancelled")] == ["b/2"]
    assert wait_until(lambda: plant.get("/jobs/order%2F1%20%3F%23")["assigned_to"]) == "v2"
    assert plant.http.post("/jobs/nothing/cancel").status_code == 404


@pytest.mark.realtime
def test_commands_with_and_without_an_observer(plant, giveway):
    assert giveway("vehicle", "go-to", "v1", "m")[:2] == (0, "accepted by v1\n")
    code, _, complaint = giveway("vehicle", "go-to", "v2", "Moon", *plant.on_the_bus)
    assert code == 1
    assert "v2 refused" in complaint
    wait_until(lambda: plant.get("/vehicles/v1")["x"] < 19.5)
    assert giveway("vehicle", "stop", "v3")[0] == 0
    plant.stop()
    assert giveway("fleet", "stop", *plant.on_the_bus)[:2] == (0, "accepted by v1, v2, v3\n")
    plant.start()
    wait_until(lambda: states(plant) == ["paused", "paused", "stopped"])
    assert giveway("fleet", "resume")[0] == giveway("vehicle", "end-trip", "v1")[0] == 0
    wait_until(lambda: states(plant) == ["idle", "idle", "stopped"])
    [trip] = json.loads(giveway("trip", "list", "--vehicle", "v1", "--json")[1])
    assert trip["goal"] == "m"
    header, first, *_ = giveway("trip", "track", trip["id"])[1].splitlines()
    assert header == "time_s,x,y,heading"
    assert [float(value) for value in first.split(",")[:3]] == pytest.approx(
        [time.time(), 20, 0], rel=0.02, abs=0.1
    )


@pytest.mark.realtime
def test_removing_a_dead_vehicle_frees_its_floor(plant, giveway):
    def holders():
        seats = (seat for name in ("v1", "v2") for seat in plant.simulation.agent(name).status().seats)
        return [each.vehicle for seat in seats for each in seat.absentees if not each.removed]

    assert "give --yes" in giveway("vehicle", "remove", "v3")[2]
    assert "still reports" in giveway("vehicle", "remove", "v3", "--yes")[2]
    plant.call(lambda: plant.simulation.crash("v3"))
    wait_until(lambda: plant.call(holders) == ["v3", "v3"])
    assert giveway("vehicle", "remove", "v3", "--yes", *plant.on_the_bus)[:2] == (0, "accepted by v1, v2\n")
    assert plant.call(holders) == []
    wait_until(lambda: states(plant) == ["idle", "idle"])
