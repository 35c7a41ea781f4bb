"""Lays the tags that a simulated site lacks."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from edge.localisation.tag_map import TagMap
from schemas.geometry import Point, Pose
from schemas.maps.tag_gaps import missing_tags
from schemas.site import Site, Tag, TagGrid

MAX_LAID_TAGS = 12_000
"""Every agent loads the list of tags. A site that needs more gets a tag grid, which needs no list."""

# Two staggered rows keep three tags or so in range anywhere on a lane, and tell its left from its right.
_STEP_M = 0.1
_ASIDE_M = 0.05
_LEAST_APART_M = 0.07
_PAST_THE_END_M = 0.2
_PATCH_RADIUS_M = 1.5
_ENOUGH_TO_START = 4
_TRIANGLE_M = ((0.06, 0.0), (-0.03, 0.052), (-0.03, -0.052))
"""Three tags show on which side they were passed, from any direction."""


def with_tags(site: Site, starts: Iterable[Point] = ()) -> Site:
    """The site, with tags to drive by. One with its own gets more only in long gaps and at the starts."""
    if site.tag_grid:
        return site
    if site.tags:
        corners = ((x + dx, y + dy) for _, (x, y) in missing_tags(site) for dx, dy in _TRIANGLE_M)
        more = _spaced(chain(start_patches(site, starts), corners), site.tags)
        return site.model_copy(update={"tags": (*site.tags, *more)})
    if sum(math.dist(*way) + 2 * _PAST_THE_END_M for way in _ways(site)) / _STEP_M > MAX_LAID_TAGS:
        return site.model_copy(update={"tag_grid": TagGrid()})
    return site.model_copy(update={"tags": lay_tags(site)})


def lay_tags(site: Site) -> tuple[Tag, ...]:
    """Along every lane, and from each crate station's node to its crate."""
    return _spaced((point for start, end in _ways(site) for point in _rows(start, end)), ())


def start_patches(site: Site, starts: Iterable[Point]) -> Iterator[Point]:
    """Rows along the lanes round each start that has too few tags.

    They serve the start-up turn, and then show odometry's errors before the first long way without tags.
    """
    existing = TagMap(site.tags)
    bare = [start for start in starts if len(existing.near(*start, 2 * _STEP_M)) < _ENOUGH_TO_START]
    points = (point for way in _ways(site) for point in _rows(*way)) if bare else ()
    return (point for point in points if any(math.dist(point, start) <= _PATCH_RADIUS_M for start in bare))


def _ways(site: Site) -> Iterator[tuple[Point, Point]]:
    nodes = {node.id: (node.x, node.y) for node in site.nodes}
    for lane in site.lanes:
        yield from pairwise((nodes[lane.start], *lane.via, nodes[lane.end]))
    for station in site.stations:
        if station.crate:
            yield nodes[station.node], (station.crate.x, station.crate.y)


def _rows(start: Point, end: Point) -> Iterator[Point]:
    frame = Pose(*start, math.atan2(end[1] - start[1], end[0] - start[0]))
    for step in range(round((math.dist(start, end) + 2 * _PAST_THE_END_M) / _STEP_M) + 1):
        x, y, _ = frame.compose(Pose(step * _STEP_M - _PAST_THE_END_M, (-1) ** (step + 1) * _ASIDE_M, 0))
        yield x, y


def _spaced(points: Iterable[Point], existing: tuple[Tag, ...]) -> tuple[Tag, ...]:
    """New tags at those points that are not too close to another tag."""
    cells: dict[tuple[int, int], list[Point]] = {}

    def is_first_here(x: float, y: float) -> bool:
        column, row = math.floor(x / _LEAST_APART_M), math.floor(y / _LEAST_APART_M)
        around = (cells.get((column + i, row + j), ()) for i in (-1, 0, 1) for j in (-1, 0, 1))
        if any(math.dist(other, (x, y)) < _LEAST_APART_M for others in around for other in others):
            return False
        cells.setdefault((column, row), []).append((x, y))
        return True

    for tag in existing:
        is_first_here(tag.x, tag.y)
    kept = [(x, y) for x, y in points if is_first_here(x, y)]
    return tuple(
        Tag(uid=f"E2{number:014X}", x=round(x, 3), y=round(y, 3))
        for number, (x, y) in enumerate(kept, len(existing))
    )
