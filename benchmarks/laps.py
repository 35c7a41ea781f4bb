"""Laps that cooperation costs on four-loops, beside the hello-ack baseline.

python -m benchmarks.laps
"""

import math
from statistics import mean

from sim.simulation import Simulation
from sim.trial import Trial
from sim.world import STEP_S

VEHICLES = 4
SEEDS = (1, 2, 3, 4, 5)
DURATION_S = 600.0


def laps_by_vehicle(simulation: Simulation, duration_s: float = DURATION_S) -> list[float]:
    lap_m = sum(step.length_m for step in simulation.atlas.roadmap.steps)
    driven_m = dict.fromkeys(simulation.world.bases, 0.0)
    for _ in range(round(duration_s / STEP_S)):
        before = simulation.world.poses()
        simulation.step()
        for name, pose in simulation.world.poses().items():
            driven_m[name] += math.dist(pose[:2], before[name][:2])
    return [distance_m / lap_m for distance_m in driven_m.values()]


def main() -> None:
    lone = mean(laps_by_vehicle(Trial("four-loops", 1, seed=seed).set_up())[0] for seed in SEEDS)
    print(f"A lone vehicle: {lone:.2f} laps in {DURATION_S:g} s\n")
    print(
        "| Policy | Loss | Laps a vehicle | Lost | Lost by the worst vehicle | Collisions |\n"
        + "|---" * 6
        + "|"
    )
    for loss in (0.0, 0.3):
        for policy in ("quorum", "hello-ack"):
            trials = [Trial("four-loops", VEHICLES, loss=loss, seed=seed, policy=policy) for seed in SEEDS]
            simulations = [trial.set_up() for trial in trials]
            laps = [each for simulation in simulations for each in laps_by_vehicle(simulation)]
            collisions = sum(simulation.referee.collisions for simulation in simulations)
            lost = f"{1 - mean(laps) / lone:.1%} | {1 - min(laps) / lone:.1%}"
            print(f"| {policy} | {loss:.0%} | {mean(laps):.2f} | {lost} | {collisions} |", flush=True)


if __name__ == "__main__":
    main()
