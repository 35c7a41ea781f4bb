"""Laps on four-loops as obstacles grow, and work done in the warehouse with sharing on and off.

Usage: python -m benchmarks.obstacles laps|sharing [--seeds K ...] [--duration S]
"""

import argparse
import json
import math
import time
from collections.abc import Callable
from typing import Any

from schemas.config.perception import PerceptionConfig
from schemas.maps.load import load_site
from schemas.messages.command import GoTo
from sim.fleet import plan_fleet
from sim.simulation import Simulation
from sim.trial import VEHICLE
from sim.world import STEP_S

OBSTACLE_COUNTS = (0, 2, 5, 10)
LAP_VEHICLES = 4
STATIONS = ("NE", "SE", "SW", "NW")
PASSING_M = 1.6
"""A vehicle that passes a station this closely has been there, even on a bypass."""
WAREHOUSE = {"vehicles": 6, "obstacles": 10, "people": 3}


class Laps:
    """Keeps each vehicle's goal two stations ahead, and counts the stations that it passes in order."""

    def __init__(self, simulation: Simulation) -> None:
        self.quarters = 0
        self._simulation = simulation
        self._places = [simulation.world.site.positions()[name] for name in STATIONS]
        self._next: dict[str, int] = {}
        self._passed_one: set[str] = set()

    def observe(self) -> None:
        for name, pose in self._simulation.world.poses().items():
            gaps_m = [math.dist(place, pose[:2]) for place in self._places]
            nearest = gaps_m.index(min(gaps_m))
            is_new = name not in self._next
            if gaps_m[nearest] < PASSING_M and self._next.get(name, nearest) == nearest:
                self.quarters += name in self._passed_one
                self._passed_one.add(name)
                self._next[name] = (nearest + 1) % 4
                self._simulation.desk.command(name, GoTo(STATIONS[(nearest + 2) % 4]))
            elif is_new and self._simulation.now_s == 0:
                self._simulation.desk.command(name, GoTo(STATIONS[(nearest + 2) % 4]))


def run(
    simulation: Simulation, duration_s: float, observe: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    started_s, driven_m = time.process_time(), 0.0
    for _ in range(round(duration_s / STEP_S)):
        observe()
        simulation.referee.excuse_obstacles()
        simulation.step()
        driven_m += sum(abs(base.speed_m_s) for base in simulation.world.bases.values()) * STEP_S
    summary = simulation.referee.summary()
    return {key: summary[key] for key in ("jobs_done", "collisions", "deadlocks", "longest_wait_s")} | {
        "driven_m": round(driven_m),
        "violations": len(simulation.violations),
        "findings": [*simulation.referee.findings, *simulation.violations][:5],
        "cpu_s": round(time.process_time() - started_s),
    }


def laps(obstacles: int, seed: int, duration_s: float) -> dict[str, Any]:
    fleet = plan_fleet(load_site("four-loops"), [VEHICLE] * LAP_VEHICLES, seed, "full", roam=False)
    simulation = Simulation(fleet, seed, "full", obstacles=obstacles)
    counter = Laps(simulation)
    result = run(simulation, duration_s, counter.observe)
    return {"obstacles": obstacles, "seed": seed, "laps": counter.quarters / 4} | result


def sharing(share: bool, seed: int, duration_s: float) -> dict[str, Any]:
    fleet = plan_fleet(load_site("warehouse"), [VEHICLE] * WAREHOUSE["vehicles"], seed, "full")
    configs = [one.model_copy(update={"perception": PerceptionConfig(share=share)}) for one in fleet.configs]
    things = WAREHOUSE["obstacles"], WAREHOUSE["people"]
    simulation = Simulation(fleet._replace(configs=configs), seed, "full", 0.0, *things)
    return {"share": share, "seed": seed} | run(simulation, duration_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=("laps", "sharing"))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--duration", type=float, default=300)
    arguments = parser.parse_args()
    for seed in arguments.seeds:
        if arguments.which == "laps":
            results = (laps(count, seed, arguments.duration) for count in OBSTACLE_COUNTS)
        else:
            results = (sharing(share, seed, arguments.duration) for share in (True, False))
        for result in results:
            print(json.dumps(result), flush=True)


if __name__ == "__main__":
    main()
