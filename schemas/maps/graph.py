"""The lanes as a directed graph of node ids."""

from collections.abc import Iterable, Mapping, Sequence

from schemas.geometry import Point
from schemas.site import Lane, Site

Links = Mapping[str, Sequence[str]]


def lane_points(lane: Lane, positions: Mapping[str, Point]) -> list[Point]:
    return [positions[lane.start], *lane.via, positions[lane.end]]


def neighbours(site: Site) -> dict[str, list[str]]:
    """The far end of each lane at each node, whichever way it runs."""
    beside: dict[str, list[str]] = {node.id: [] for node in site.nodes}
    for lane in site.lanes:
        beside[lane.start].append(lane.end)
        beside[lane.end].append(lane.start)
    return beside


def successors(site: Site) -> dict[str, list[str]]:
    """The nodes that one lane leads to from each node."""
    ahead: dict[str, list[str]] = {node.id: [] for node in site.nodes}
    for lane in site.lanes:
        ahead[lane.start].append(lane.end)
        if lane.two_way:
            ahead[lane.end].append(lane.start)
    return ahead


def reversed_links(links: Links) -> dict[str, list[str]]:
    behind: dict[str, list[str]] = {node: [] for node in links}
    for node, targets in links.items():
        for target in targets:
            behind[target].append(node)
    return behind


def spread(links: Links, starts: Iterable[str], seen: set[str]) -> list[str]:
    """The nodes reached from `starts` without entering `seen`, to which they are added."""
    reached = [node for node in starts if node not in seen]
    seen.update(reached)
    for node in reached:
        for target in links[node]:
            if target not in seen:
                seen.add(target)
                reached.append(target)
    return reached


def strong_parts(links: Links) -> list[list[str]]:
    """The strongly connected parts, largest first, by Kosaraju's two passes."""
    behind = reversed_links(links)
    seen: set[str] = set()
    parts = [spread(behind, [node], seen) for node in reversed(_finishing_order(links))]
    return sorted(filter(None, parts), key=len, reverse=True)


def _finishing_order(links: Links) -> list[str]:
    finished: list[str] = []
    seen: set[str] = set()
    for root in links:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(links[root]))]
        while stack:
            for target in stack[-1][1]:
                if target not in seen:
                    seen.add(target)
                    stack.append((target, iter(links[target])))
                    break
            else:
                finished.append(stack.pop()[0])
    return finished


def drivable_part(site: Site) -> list[str]:
    """The largest set of nodes that can all be reached from each other; empty if there are no two."""
    parts = strong_parts(successors(site))
    return parts[0] if parts and len(parts[0]) > 1 else []
