import math
import random
from itertools import pairwise

import pytest

from edge.awareness import Awareness, earshot_m
from edge.outbox import Outbox
from schemas.config.core import CoreConfig
from schemas.messages.cam import Cam
from schemas.places import tile_at
from tests.support.floors import Scene, drawn


def cams_of(scene):
    cams = []
    scene.network.taps.append(lambda _, message: isinstance(message, Cam) and cams.append(message))
    return cams


def test_a_standing_vehicle_sends_one_cam_a_second():
    scene = Scene(drawn("A.B"), "A")
    cams = cams_of(scene)
    scene.run(10)
    assert [round(b.time_s - a.time_s, 2) for a, b in pairwise(cams)] == [1.0] * 9


def test_changes_of_heading_speed_and_place_send_one_sooner_but_never_within_100_ms():
    scene = Scene(drawn("A.......\n       .\n       B"), "A")
    cams = cams_of(scene)
    scene.trips(a="B")
    for before, after in pairwise(cams):
        assert 0.099 < after.time_s - before.time_s < 1.001
        assert abs(after.heading - before.heading) < 0.7
        assert abs(after.speed_m_s - before.speed_m_s) < 0.61
        assert abs(after.x - before.x) < 1.11


def test_an_intent_that_makes_no_sense_disturbs_nothing():
    scene = Scene(drawn("A....B"), "A")
    cams = cams_of(scene)
    scene.run(1)
    changes = (
        {"steps": (10**6,)},
        {"stop": 10**6},
        {"steps": (0, 2), "arrivals_s": ()},
        {"granted_steps": 99},
    )
    for number, change in enumerate(changes):
        odd = cams[0]._replace(x=2, y=3, floor=(), intent=cams[0].intent._replace(**change))
        scene.agent("a").receive(scene.now_s, f"odd{number}", odd)
    scene.trips(a="B", limit_s=10)


@pytest.mark.parametrize(
    ("settings", "reach_m"),
    [
        ({}, 8.0),
        ({"perception": {"range_m": 7.0}}, 9.0),
        ({"vehicle": {"max_speed_m_s": 3.0}}, 10.0),
        ({"vehicle": {"length_m": 8.0}}, 10.0),
    ],
)
def test_everyone_within_earshot_is_heard_wherever_the_vehicle_is(settings, reach_m):
    config = CoreConfig.model_validate({"name": "a", "vehicle": {}} | settings)
    awareness, draw = Awareness(Outbox(), earshot_m(config)), random.Random(1)
    for _ in range(3000):
        x, y, bearing = draw.uniform(-30, 30), draw.uniform(-30, 30), draw.uniform(0, math.tau)
        awareness.listen_at(x, y)
        tile = tile_at(x + reach_m * math.cos(bearing), y + reach_m * math.sin(bearing))
        assert ("cam", tile) in awareness.topics


def test_tiles_beyond_earshot_are_not_listened_to():
    awareness = Awareness(Outbox(), 8.0)
    awareness.listen_at(1.0, 1.0)
    assert {place for _, place in awareness.topics} == {"t0_0", "t-1_0", "t0_-1", "t-1_-1"}
