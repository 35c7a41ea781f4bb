"""Efficiency on the grid warehouses, beside a central baseline, and what message loss costs.

python -m benchmarks.throughput
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.central import central_simulation
from benchmarks.efficiency import lone_speed_m_s, useful_speed_m_s
from schemas.maps.load import load_site
from sim.fleet import plan_fleet
from sim.simulation import Simulation
from sim.trial import VEHICLE

SMALL, LARGE = "warehouse_small.map", "warehouse-10-20-10-2-1.map"
FLEETS = ((SMALL, 20), (SMALL, 50), (SMALL, 100), (LARGE, 100))
SEEDS = (1, 2, 3)
DURATION_S = 600.0
LONE_VEHICLES = 20
LOSS = 0.3


class Case(NamedTuple):
    site: Path
    vehicles: int
    kind: str
    """lone, quorum, central or lossy."""
    seed: int


def speed_m_s(case: Case) -> float:
    fleet = plan_fleet(load_site(case.site), [VEHICLE] * case.vehicles, case.seed, "ideal")
    if case.kind == "lone":
        return lone_speed_m_s(fleet, case.seed, DURATION_S, LONE_VEHICLES)
    if case.kind == "central":
        simulation = central_simulation(fleet, case.seed)
    else:
        simulation = Simulation(fleet, case.seed, loss=LOSS if case.kind == "lossy" else 0.0)
    speed = useful_speed_m_s(simulation, DURATION_S)
    if findings := simulation.referee.findings + simulation.violations:
        raise AssertionError(f"{case}: {findings}")
    return speed


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    grids = options.data / "grids"
    rows = [(name, LONE_VEHICLES, "lone") for name in (SMALL, LARGE)] + [(SMALL, 20, "lossy")]
    rows += [(*fleet, kind) for kind in ("quorum", "central") for fleet in FLEETS]
    cases = [Case(grids / name, vehicles, kind, seed) for name, vehicles, kind in rows for seed in SEEDS]
    speeds: dict[tuple[str, int, str], list[float]] = {row: [] for row in rows}
    with ProcessPoolExecutor(options.processes) as pool:
        for case, speed in zip(cases, pool.map(speed_m_s, cases), strict=True):
            speeds[case.site.name, case.vehicles, case.kind].append(speed)
            print(
                f"{case.site.name}, {case.vehicles}, {case.kind}, seed {case.seed}: {speed:.4f} m/s",
                flush=True,
            )
    print("\n| Map | Vehicles | Lone vehicle | Efficiency | By seed | Central | Cost of decentralisation |")
    print("|---" * 7 + "|")
    for name, vehicles in FLEETS:
        lone, ours = mean(speeds[name, LONE_VEHICLES, "lone"]), speeds[name, vehicles, "quorum"]
        central, by_seed = mean(speeds[name, vehicles, "central"]), ", ".join(f"{s / lone:.1%}" for s in ours)
        figures = (
            f"{mean(ours) / lone:.1%} | {by_seed} | {central / lone:.1%} | {1 - mean(ours) / central:.1%}"
        )
        print(f"| {name} | {vehicles} | {lone:.3f} m/s | {figures} |")
    kept = mean(speeds[SMALL, 20, "lossy"]) / mean(speeds[SMALL, 20, "quorum"])
    print(f"\nAt {LOSS:.0%} loss, 20 vehicles on {SMALL} keep {kept:.1%} of their throughput.")


if __name__ == "__main__":
    main()
