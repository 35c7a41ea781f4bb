import numpy as np
import pytest
from scipy.spatial import cKDTree

from edge.perception.wall_memory import CELL_M, MAX_MATCH_M, SIDE, WallMemory


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_a_search_of_the_map_where_its_table_wraps_round(seed):
    chance = np.random.default_rng(seed)
    places = np.array([(0, 0), (1, 0), (0, -1), (-3, 40)]) * SIDE * CELL_M
    index = cKDTree(np.vstack([place + chance.uniform(-1, 1, (12, 2)) for place in places]))
    memory = WallMemory(index)
    for _ in range(20):
        points = places[chance.integers(len(places), size=2000)] + chance.uniform(-2, 2, (2000, 2))
        slack_m = chance.uniform(0.08, MAX_MATCH_M, len(points))
        expected = index.query(points)[0] <= slack_m
        assert 0 < expected.sum() < len(points)
        assert (memory.within(points, slack_m) == expected).all()
