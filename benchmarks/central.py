"""The central baseline: the same vehicles, with instant and complete knowledge.

One table grants floor at once, with no message. Every vehicle hears every other, at any distance, on the tick
on which its floor or route changes. Routing and giving way are the fleet's own, so the gap between the two is
what the quorum and the limited earshot cost. It is not a planner that optimises all routes together.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from edge.awareness import EARSHOT_M
from edge.outbox import Handlers, Outbox, Post, Stored, Topic
from edge.traffic.quorum.claims import Rival
from schemas.geometry import covers, overlaps
from schemas.messages.cam import Cam
from schemas.messages.common import Patch
from schemas.places import TILE_M, tiles_within
from schemas.site import Site
from sim.fleet import Fleet
from sim.simulation import Simulation

CELL_MM = 2000


class Table:
    def __init__(self) -> None:
        self._cells: defaultdict[tuple[int, int], dict[tuple[str, Patch], None]] = defaultdict(dict)

    def claims(self, name: str, site: Site, stored: Stored, outbox: Outbox, nonce: int) -> "InstantClaims":
        return InstantClaims(name, self)

    def rivals(self, name: str, patch: Patch) -> list[Rival]:
        near = (entry for cell in self._cells_of(patch) for entry in cell)
        return [
            Rival(other, theirs, True, 0)
            for other, theirs in near
            if other != name and overlaps(patch, theirs)
        ]

    def give(self, name: str, patch: Patch) -> None:
        for cell in self._cells_of(patch):
            cell[name, patch] = None

    def take_back(self, name: str, patch: Patch) -> None:
        for cell in self._cells_of(patch):
            del cell[name, patch]

    def _cells_of(self, patch: Patch) -> list[dict[tuple[str, Patch], None]]:
        x1, y1, x2, y2, radius = patch
        columns = range((min(x1, x2) - radius) // CELL_MM, (max(x1, x2) + radius) // CELL_MM + 1)
        rows = range((min(y1, y2) - radius) // CELL_MM, (max(y1, y2) + radius) // CELL_MM + 1)
        return [self._cells[column, row] for column in columns for row in rows]


class InstantClaims:
    def __init__(self, name: str, table: Table) -> None:
        self._name, self._table = name, table
        self.ready, self.boot = True, 1
        self.inherited: tuple[Patch, ...] = ()
        self.topics: frozenset[Topic] = frozenset()
        self.handlers: Handlers = {}
        self._held: list[Patch] = []
        self._asked: list[Patch] = []

    def want(self, now_s: float, patches: Sequence[Patch], rank: int) -> None:
        before, table = self._held, self._table
        self._held = [patch for patch in patches if patch in before or any(covers(p, patch) for p in before)]
        self._asked = [patch for patch in patches if patch not in self._held]
        for patch in before:
            if patch not in self._held:
                table.take_back(self._name, patch)
        for patch in self._held:
            if patch not in before:
                table.give(self._name, patch)
        self.tick(now_s)

    def tick(self, now_s: float) -> None:
        if self._asked and not any(self._table.rivals(self._name, patch) for patch in self._asked):
            for patch in self._asked:
                self._table.give(self._name, patch)
            self._held, self._asked = self._held + self._asked, []

    def granted(self, patch: Patch) -> bool:
        return patch in self._held

    def rivals(self, patch: Patch) -> list[Rival]:
        return self._table.rivals(self._name, patch)

    def has_majority(self, now_s: float) -> bool:
        return True

    def take_latencies_s(self) -> list[float]:
        return []


def central_simulation(fleet: Fleet, seed: int) -> Simulation:
    site = fleet.site.model_copy(update={"districts": (), "founders": ()})
    simulation = Simulation(fleet._replace(site=site), seed, make_claims=Table().claims)
    everyone = {name: simulation.agent(name).vehicle.peers for name in simulation.hosts}

    def publish(sender: str, posts: list[Post]) -> None:
        if cams := [message for _, message in posts if isinstance(message, Cam)]:
            for peers in everyone.values():
                peers.receive(simulation.now_s, sender, cams[-1])

    def crowd(name: str) -> int:
        """One-way tolls are tuned to the vehicles nearby, so hearing all of them must not raise those."""
        x, y, _ = simulation.world.bases[name].pose
        tiles, heard = set(tiles_within(x, y, EARSHOT_M)), everyone[name].heard.values()
        return sum([(cam.x // TILE_M, cam.y // TILE_M) in tiles for _, cam in heard])

    simulation.network.publish = publish
    for name, peers in everyone.items():
        peers.near_m, peers.crowd = math.inf, partial(crowd, name)
    return simulation
