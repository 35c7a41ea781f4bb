from pathlib import Path

from console.deployment.fleet_file import load_fleet
from console.deployment.layout import Layout

SAMPLES = Path(__file__).parent / "samples/deployment"


def test_version_1_of_the_fleet_file():
    fleet = load_fleet(SAMPLES / "fleet.yaml")
    assert fleet.urls == ["nats://hub.example:4333"]
    _, (host, second), (_, post) = fleet.agents
    assert (host, second.vehicle.length_m, second.vehicle.max_speed_m_s) == ("agv2.example", 0.8, 0.8)
    assert (post.vehicle, post.drivers) == (None, {})


def test_version_1_of_a_deployments_summary():
    summary = Layout(SAMPLES).read_summary()
    assert (summary.agents, summary.nats[0]) == (("agv1", "agv2", "agv3"), "nats://nats-1:4222")
