"""How much of a lone vehicle's output each vehicle of a fleet achieves."""

from collections import Counter
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from edge.traffic.roadmap import Roadmap
from sim.fleet import Fleet, found
from sim.simulation import Simulation
from sim.world import STEP_S


class Odometer:
    """Adds up the shortest paths of finished jobs, between the true poses at which they began and ended."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        roadmap: Roadmap = simulation.atlas.roadmap
        lengths = {(step.tail, step.head): step.length_m for step in roadmap.steps}
        ends = np.array(list(lengths), dtype=np.int32).T
        lanes = csr_array((list(lengths.values()), (ends[0], ends[1])), shape=(len(roadmap.stops),) * 2)
        self._from = cache(lambda stop: dijkstra(lanes, indices=stop))
        self._stops = np.array(roadmap.stops)
        self._began = {name: self._stop_of(name) for name in simulation.world.bases}
        self._counted: Counter[str] = Counter()
        self._total = 0
        self.distance_m = 0.0

    def observe(self) -> None:
        jobs_done = self._simulation.referee.jobs_done
        if sum(jobs_done.values()) == self._total:
            return
        self._total = sum(jobs_done.values())
        for name, count in jobs_done.items():
            if count > self._counted[name]:
                stop = self._stop_of(name)
                self.distance_m += float(self._from(self._began[name])[stop])
                self._began[name], self._counted[name] = stop, count

    def _stop_of(self, name: str) -> int:
        return int(np.argmin(np.hypot(*(self._stops - self._simulation.world.bases[name].pose[:2]).T)))


def useful_speed_m_s(simulation: Simulation, duration_s: float) -> float:
    """Runs the simulation. Metres of finished jobs per vehicle and second."""
    odometer = Odometer(simulation)
    for _ in range(round(duration_s / STEP_S)):
        simulation.step()
        odometer.observe()
    return odometer.distance_m / duration_s / len(simulation.world.bases)


def lone_speed_m_s(fleet: Fleet, seed: int, duration_s: float, vehicles: int) -> float:
    """The mean over the fleet's first vehicles, each alone, with the same start and goals."""
    site = fleet.site.model_copy(update={"districts": ()})
    alone = [Simulation(found(site, [config], "ideal"), seed) for config in fleet.configs[:vehicles]]
    return float(np.mean([useful_speed_m_s(simulation, duration_s) for simulation in alone]))
