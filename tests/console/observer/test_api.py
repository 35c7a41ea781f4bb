"""The HTTP API of a real observer, with signed commands over a real NATS server."""

import json
import random
import time

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from schemas.maps.native import dump_site
from schemas.messages.common import Patch
from schemas.messages.status import Absentee, Alert, SeatStatus, State, Status, Trip
from schemas.site import Lane, Node, Origin
from tests.support.observer import TOKEN, Desk, wait_until
from tests.support.reports import YARD, report

pytestmark = pytest.mark.realtime

LONGER = YARD.model_copy(
    update={"nodes": (*YARD.nodes, Node(id="f", x=30, y=0)), "lanes": (*YARD.lanes, Lane(start="e", end="f"))}
)


def metrics(desk):
    families = text_string_to_metric_families(desk.http.get(f"{desk.url}/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_a_vehicle_registers_itself_and_takes_commands(desk):
    v1, v2 = desk.puppet("v1", x=3, route=(4, 0, 5, 0, 6, 0, 6, 1, 6, 2, 6, 1)), desk.puppet("v2", x=15)
    vehicle = desk.get("/vehicles/v1")
    assert (vehicle["x"], vehicle["length_m"], vehicle["max_speed_m_s"], vehicle["state"]) == (
        3,
        0.7,
        1,
        "idle",
    )
    assert vehicle["route"] == [4, 0, 6, 0, 6, 2, 6, 1]
    assert desk.post("/vehicles/v1/go-to", {"goal": "East", "priority": 3})["accepted"] == ["v1"]
    for word in "pause", "resume", "end-trip", "reset":
        desk.post(f"/vehicles/v1/{word}")
    assert v1.actions == [("GoTo", "East", 3), ("Pause",), ("Resume",), ("EndTrip",), ("Reset",)]
    v2.refusal = "it is busy"
    assert desk.post("/fleet/stop") == {"accepted": ["v1"], "refused": {"v2": "it is busy"}, "silent": []}
    assert v2.actions == [("Pause",)]
    missing = desk.http.post("/vehicles/v11/pause")
    assert (missing.status_code, missing.json()["detail"]) == (
        404,
        "no vehicle 'v11' has reported; did you mean 'v1'?",
    )


def test_an_impact_stops_both_vehicles_even_across_a_restart(desk):
    v1, v2 = desk.puppet("v1", x=12), desk.puppet("v2", x=15)
    v2.answers = False
    v2.fields["x"] = 12.3
    wait_until(lambda: v1.actions and v2.actions)
    assert v1.actions == v2.actions == [("Stop", "v1 and v2 overlap")]
    [alert] = desk.get("/alerts", active=True)
    assert desk.post(f"/alerts/{alert['id']}/acknowledge")["acknowledged_s"] >= alert["raised_s"]
    desk.stop()
    v1.commands.clear()
    v2.commands.clear()
    desk.start()
    wait_until(lambda: v2.actions)
    assert not v1.actions
    assert [each["id"] for each in desk.get("/alerts", acknowledged=True)] == [alert["id"]]


def test_an_observer_without_the_operators_role_only_watches(desk, keystore, cluster, tmp_path):
    with Desk(keystore, cluster.urls, tmp_path / "second", "lookout") as second:
        desk.stop()
        v1 = second.puppet("v1", x=15, y=3)
        assert wait_until(lambda: second.get("/alerts"))[0]["kind"] == "off_lane"
        assert "needs the role operator" in second.http.post("/vehicles/v1/pause").json()["detail"]
        assert not v1.actions


def test_the_guard(desk):
    v1 = desk.puppet("v1")
    token = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=desk.url, trust_env=False) as stranger:
        for headers, status in (
            ({}, 401),
            ({"Authorization": "Bearer another-token-altogether"}, 401),
            (token | {"Origin": "http://other.example"}, 403),
            (token | {"Origin": "null"}, 403),
            (token | {"Sec-Fetch-Site": "same-site"}, 403),
            (token | {"Host": "other.example"}, 421),
        ):
            assert stranger.post("/api/v1/fleet/stop", headers=headers).status_code == status, headers
        assert not v1.actions
        assert stranger.get("/api/v1/session").json() == {"demo": False, "token": None}
        assert stranger.get("/api/v1/live", headers={"Host": "other.example"}).status_code == 421
        named = token | {"Host": "desk.example", "Origin": "https://desk.example"}
        assert stranger.post("/api/v1/fleet/stop", headers=named).json()["accepted"] == ["v1"]


def test_openapi_has_every_resource_and_marks_every_change(desk):
    paths = desk.http.get(f"{desk.url}/openapi.json").json()["paths"]
    resources = {path.split("/")[3] for path in paths if path.startswith("/api/")}
    assert resources == {"live", "vehicles", "fleet", "trips", "alerts", "maps", "jobs"}
    for path, methods in paths.items():
        for method, operation in methods.items():
            assert ("security" in operation) == (method != "get"), path


def test_bad_requests_get_one_message(desk):
    for method, path, content, cause in (
        ("GET", "/trips?limit=0", b"", "limit"),
        ("GET", f"/trips/{2**70}", b"", "trip_id"),
        ("GET", "/trips/7", b"", "there is no trip 7"),
        ("POST", "/alerts/7/acknowledge", b"", "there is no alert 7"),
        ("POST", "/vehicles/v1/dance", b"", "'pause'"),
        ("POST", "/vehicles/v1/go-to", b'{"goal": ""}', "goal"),
        ("POST", "/vehicles/v1/go-to", b'{"goal": "\\ud800"}', "goal"),
        ("POST", "/jobs", b"{", "JSON"),
        ("POST", "/jobs", b'{"pick": "East"}', "drop"),
        ("POST", "/jobs/upload", b"id,pick\n1,East\n", "drop"),
        ("POST", "/jobs/upload", b" " * 2**21, "larger than"),
        ("PUT", "/maps/a?file=plan.txt", b"hello", "plan.txt: not a site"),
        ("PUT", "/maps/a", b"\0\1\2\xff", "not a text file"),
        ("PUT", "/maps/a%0Ab", dump_site(YARD).encode(), "cannot be a name"),
        ("PUT", "/maps/yard", dump_site(YARD).encode(), "is the active map"),
        ("DELETE", "/maps/yard", b"", "is the active map"),
        ("PUT", "/maps/yard/layers/a", b"[]", "not GeoJSON"),
        ("PUT", "/maps/yard/layers/a", b'{"type": "Point", "coordinates": [3, 4]}', '"units": "metres"'),
        (
            "PUT",
            "/maps/yard/layers/a",
            b'{"type": "LineString", "coordinates": [[4e5, 5e6], [4e5, 6e6]]}',
            "WGS 84",
        ),
    ):
        answer = desk.http.request(
            method, path, content=content, headers={"Content-Type": "application/json"}
        )
        assert answer.status_code in (404, 422), (path, answer.text)
        assert cause in answer.json()["detail"], path


def test_activating_a_map_reaches_the_fleet_and_other_observers(desk, keystore, cluster, tmp_path):
    v1, sites = desk.puppet("v1", x=25, site_revision=0), []
    v1.link.on_site = sites.append
    with Desk(keystore, cluster.urls, tmp_path / "second", "lookout") as second:
        for name, site in ("short", YARD), ("long", LONGER):
            desk.http.put(f"/maps/{name}", content=dump_site(site)).raise_for_status()
        assert "no lane under 'v1'" in desk.http.post("/maps/short/activate").json()["detail"]
        assert desk.post("/maps/long/activate")["revision"] == 2
        wait_until(lambda: sites and second.get("/live")["map"] == "long")
    assert (sites[0].revision, len(sites[0].nodes), sites[0].districts) == (2, 5, YARD.districts)
    desk.stop()
    desk.start()
    assert {each["name"]: each["active"] for each in desk.get("/maps")} == {
        "long": True,
        "short": False,
        "yard": False,
    }
    assert desk.post("/maps/yard/activate?force=true")["revision"] == 3


def test_a_layer_in_degrees_is_placed_by_the_maps_origin(desk):
    point = {"type": "Point", "coordinates": [7.001, 51.0]}
    layer = json.dumps({"type": "Feature", "geometry": point, "properties": {"name": "gate"}})
    assert "no origin" in desk.http.put("/maps/yard/layers/gates", content=layer).json()["detail"]
    placed = YARD.model_copy(update={"origin": Origin(latitude_deg=51, longitude_deg=7)})
    desk.http.put("/maps/placed", content=dump_site(placed))
    assert desk.http.put("/maps/placed/layers/gates", content=layer).json()["layers"] == ["gates"]
    [feature] = desk.get("/maps/placed/layers/gates")["features"]
    assert feature["geometry"]["coordinates"] == pytest.approx([70.2, 0], abs=0.2)
    assert desk.http.delete("/maps/placed/layers/gates").json()["layers"] == []


def test_witnesses_tell_of_a_vehicle_that_died_earlier_and_of_its_removal(desk):
    for removed, known in (False, ["dead", "v1"]), (True, ["v1"]), (False, ["v1"]):
        seat = SeatStatus("floor", 1, ("v1",), (Absentee("dead", 4, removed),))
        desk.hear("v1", report(time.time(), seats=(seat,)))
        assert [vehicle["name"] for vehicle in desk.get("/vehicles")] == known


def test_absurd_reports_do_not_bring_it_down(desk):
    chance = random.Random(5)
    numbers = [name for name, value in Status()._asdict().items() if isinstance(value, float)]
    patches = (Patch(), Patch(-(2**31), 0, 2**31 - 1, 0, 2**32 - 1))
    for step in range(150):
        absurd = {name: chance.choice([0, -1, 1e-300, 1e12, -1e12]) for name in chance.sample(numbers, 3)}
        absurd |= {name: chance.choice([1, 2**64 - 1]) for name in ("jobs_done", "site_revision", "boot")}
        seat = SeatStatus("", 2**64 - 1, (), (Absentee(f"v{step % 5}", 2**64 - 1, False, patches),))
        status = report(
            time.time(), speed_m_s=1, floor=patches, route=(1,), seats=(seat,), trip=Trip(str(step // 9))
        )
        desk.hear(f"v{step % 4}", status._replace(**absurd))
        desk.call(lambda: desk.observer.look(time.time(), 0.25))
    assert len(desk.get("/live")["vehicles"]) == 5
    assert desk.get("/trips")
    assert metrics(desk)["giveway_observer_history_failing",] == 0


def test_metrics_count_the_fleet_with_bounded_labels(desk):
    seat = SeatStatus("floor", 3, ("g0", "g1", "gone"))
    for number in range(50):
        alerts = (Alert(f"kind {number}"),)
        status = report(time.time(), located=False, state=State.WAITING, waiting_s=number, jobs_done=2)
        desk.ghosts[f"g{number}"] = lambda now_s, status=status, alerts=alerts: status._replace(
            time_s=now_s, alerts=alerts, seats=(seat,), trip=Trip("1", "East")
        )
    wait_until(lambda: len(desk.get("/alerts")) == 50)
    values = metrics(desk)
    assert values["giveway_fleet_vehicles", "waiting"] == 50
    assert values["giveway_fleet_jobs_done_total",] == 100
    assert values["giveway_fleet_longest_wait_seconds",] == 49
    assert values["giveway_fleet_panel_members_heard", "floor"] == 2
    kinds = {key[1]: value for key, value in values.items() if key[0] == "giveway_fleet_active_alerts"}
    assert (len(kinds), sum(kinds.values())) == (33, 50)
    assert not {"g0", "East"} & {label for key in values for label in key}


def test_a_lost_bus_fails_readiness_and_is_not_held_against_vehicles(desk, cluster):
    desk.puppet("v1")
    assert desk.http.get(f"{desk.url}/readyz").status_code == 200
    cluster.servers[0].kill()
    wait_until(lambda: time.time() - desk.get("/vehicles/v1")["last_seen_s"] > 3)
    assert "not connected to NATS" in desk.http.get(f"{desk.url}/readyz").text
    assert desk.http.get(f"{desk.url}/healthz").status_code == 200
    assert desk.get("/alerts") == []
