"""Localisation inside whole simulated fleets with full sensors.

python -m benchmarks.localisation_in_traffic SITE... [--vehicles N] [--duration S] [--seed K]
"""

import argparse
import math
import time
from typing import Any

import numpy as np

from benchmarks.tracking_drives import is_inside_ellipse
from edge.localisation.localiser import Localiser
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import wrap_angle
from schemas.maps.load import load_site
from sim.fleet import plan_fleet
from sim.simulation import Simulation


class Watch:
    """Compares each estimate with the true pose of the moment that it was made."""

    def __init__(self, sim: Simulation) -> None:
        self.rows: list[tuple[float, float, bool, bool]] = []
        """The errors of position and heading, and whether the truth was in the ellipse and in the bound."""
        self.losses: list[str] = []
        self._sim = sim
        self._placed: set[str] = set()

    def step(self) -> None:
        truths = self._sim.world.poses()
        self._sim.step()
        for name, truth in truths.items():
            vehicle = self._sim.agent(name).vehicle
            assert vehicle
            if estimate := vehicle.estimate:
                self._placed.add(name)
                error_m = math.dist(estimate.pose[:2], truth[:2])
                error_rad = wrap_angle(estimate.pose.heading - truth.heading)
                inside = is_inside_ellipse(vehicle.localiser, truth)
                self.rows.append((error_m, error_rad, inside, error_m <= estimate.error_m))
            elif name in self._placed:
                self._placed.remove(name)
                self.losses.append(f"{name} at {self._sim.now_s:.1f} s: {vehicle.localiser.problem}")


def time_updates() -> list[float]:
    """From now on, the list receives the CPU time of each tick of any localiser."""
    times_s: list[float] = []
    update = Localiser.update

    def timed(*arguments: Any) -> Any:
        began_s = time.process_time()
        estimate = update(*arguments)
        times_s.append(time.process_time() - began_s)
        return estimate

    Localiser.update = timed  # type: ignore[method-assign,assignment]
    return times_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+")
    parser.add_argument("--vehicles", type=int, default=4)
    parser.add_argument("--duration", type=float, default=300)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    times_s = time_updates()
    print(
        "| Site | RMS | Worst | In the 99% ellipse | In the bound | Lost | Jobs | Collisions | CPU a tick |"
    )
    print("|---" * 9 + "|")
    for name in arguments.sites:
        fleet = plan_fleet(load_site(name), [VehicleConfig()] * arguments.vehicles, arguments.seed, "full")
        sim = Simulation(fleet, arguments.seed, "full")
        watch = Watch(sim)
        times_s.clear()
        while sim.now_s < arguments.duration:
            watch.step()
        errors_m, errors_rad, in_ellipse, in_bound = np.array(watch.rows).T
        summary = sim.referee.summary()
        print(
            f"| {fleet.site.name} | {1000 * np.sqrt(np.mean(errors_m**2)):.1f} mm, "
            f"{math.degrees(np.sqrt(np.mean(errors_rad**2))):.2f}° | {1000 * errors_m.max():.0f} mm "
            f"| {in_ellipse.mean():.1%} | {in_bound.mean():.2%} | {len(watch.losses)} "
            f"| {summary['jobs_done']} | {summary['collisions']} | {1000 * np.mean(times_s):.2f} ms |",
            *watch.losses,
            *sim.violations[:3],
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
