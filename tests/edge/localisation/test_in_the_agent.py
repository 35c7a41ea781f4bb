"""Localisation in whole agents, on a simulated floor with full sensors."""

import math

import pytest

from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.maps.load import parse_any_site
from schemas.messages.status import State
from sim.fleet import found
from sim.simulation import Simulation

RING = """
name: ring
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 6, y: 0}, {id: c, x: 6, y: 3}, {id: d, x: 0, y: 3}]
lanes: [{start: a, end: b}, {start: b, end: c}, {start: c, end: d}, {start: d, end: a}]
stations: [{name: A, node: a}, {name: B, node: b}]
"""


@pytest.fixture
def sim():
    """With its one vehicle at full speed."""
    config = CoreConfig(name="agv", start=Pose(0, 0, 0), roam=True)
    sim = Simulation(found(parse_any_site(RING, "ring").site, [config], "full"), 1, "full")
    assert sim.run_until(lambda: base(sim).speed_m_s > 0.95, 20)
    return sim


def base(sim):
    return sim.world.bases["agv"]


def alerts(sim):
    return {alert.kind for alert in sim.agent("agv").status().alerts}


def works_again(sim):
    done = sim.referee.summary()["jobs_done"]
    assert sim.run_until(lambda: sim.referee.summary()["jobs_done"] > done, 40)
    status = sim.agent("agv").status()
    assert math.dist((status.x, status.y), base(sim).pose[:2]) < 0.03 and not alerts(sim)


def test_a_vehicle_carried_to_another_lane_stops_reports_and_goes_on(sim):
    sim.carry("agv", Pose(3, 3, 0))
    assert sim.run_until(lambda: "lost" in alerts(sim), 1)
    assert sim.run_until(lambda: base(sim).speed_m_s == 0, 1) and base(sim).pose.x < 3.3
    works_again(sim)


def test_a_vehicle_carried_off_the_tags_waits_to_be_put_back(sim):
    sim.carry("agv", Pose(3, 1.5, 0))
    sim.run(6)
    status = sim.agent("agv").status()
    assert (status.state, status.located, alerts(sim)) == (State.LOCALISING, False, {"lost"})
    assert "no tags in range" in status.reason and base(sim).pose == pytest.approx((3, 1.5, 0), abs=0.3)
    sim.carry("agv", Pose(2, 0, 2))
    works_again(sim)


@pytest.mark.parametrize(
    "failure",
    [{"odometry": None}, {"tag_reads": ()}, {"scan": None}, {"faults": ("the reader is unplugged",)}],
)
def test_a_failed_sensor_stops_the_vehicle_inside_its_floor_with_an_alert(sim, failure):
    sim.tamper["agv"] = lambda readings: readings._replace(**failure)
    sim.run(2)
    assert base(sim).speed_m_s == 0 and alerts(sim) & {"lost", "sensor_fault"}
    sim.tamper.clear()
    works_again(sim)
    assert not sim.violations


def test_a_crashed_agent_leaves_the_vehicle_standing_and_finds_it_again(sim):
    sim.crash("agv")
    sim.run(1.5)
    assert base(sim).speed_m_s == 0
    sim.restart("agv")
    works_again(sim)
    assert not sim.violations
