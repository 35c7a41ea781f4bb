"""What an agent derives from its site."""

import gc
import tracemalloc

from edge.traffic.atlas import Atlas
from schemas.maps.load import load_site


def test_an_agent_that_meets_ever_new_radii_keeps_under_2_mb_of_shapes():
    atlas = Atlas(load_site("warehouse"))
    plan, stops, steps = atlas.floor_plan, len(atlas.roadmap.stops), len(atlas.roadmap.steps)
    tracemalloc.start()
    for number in range(3000):
        radius_mm = 400 + number % 499
        atlas.layout.is_box(number % stops, radius_mm)
        plan.stops_obstructing(plan.of_step(number % steps, radius_mm)[0], radius_mm)
    gc.collect()
    kept_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert kept_bytes < 2e6
