"""Many short simulations under faults, with ideal sensors and so no LiDAR.

Each run must end with no collision, deadlock, double grant or motion outside a grant, with every transport
ended exactly once, and with every vehicle finishing a job after the faults have healed.

    python -m benchmarks.fault_sweep --runs 1000 --baseline-runs 200
"""

import argparse
import random
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from sim.trial import Trial, has_failed

LOSSES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
SITES = (
    ("warehouse", 3, 8),
    ("four-loops", 3, 6),
    ("opentcs/Demo-01.xml", 3, 6),
    ("warehouse", 1, 5),
    ("four-loops", 2, 8),
    ("grids/warehouse_small.map", 4, 8),
    ("grids/random-32-32-10.map", 4, 10),
    ("grids/maze-32-32-2.map", 3, 6),
)
"""With the least and the most vehicles."""
LARGER = (("grids/maze-32-32-2.map", 15, 15), ("grids/warehouse-10-20-10-2-1.map", 10, 10))
LARGER_EVERY = 25


def trial_of(seed: int, data: Path, policy: str = "quorum") -> Trial:
    chance = random.Random(f"sweep {seed}")
    larger, rest = divmod(seed, LARGER_EVERY)
    site, least, most = SITES[seed % len(SITES)] if rest else LARGER[larger % len(LARGER)]
    vehicles, loss = chance.randint(least, most), chance.choice(LOSSES)
    path = str(data / site) if "/" in site else site
    trial = Trial(
        path, vehicles, duration=75.0, loss=loss, faults=True, seed=seed, jobs=seed % 3, settle=900.0
    )
    return trial if policy == "quorum" else trial._replace(policy="hello-ack", jobs=0, settle=0.0)


def outcome_of(trial: Trial) -> dict[str, Any]:
    simulation = trial.set_up()
    return trial.run(simulation) | {"findings": simulation.referee.findings}


def sweep(trials: list[Trial], processes: int, tell_failures: bool) -> int:
    totals: defaultdict[str, Counter[str]] = defaultdict(Counter)
    with ProcessPoolExecutor(processes) as pool:
        for done, (trial, result) in enumerate(
            zip(trials, pool.map(outcome_of, trials), strict=True), start=1
        ):
            for row in (Path(trial.site).name, "all"):
                totals[row].update({key: result[key] for key in ("jobs_done", "collisions", "deadlocks")})
                totals[row].update(runs=1, failed=has_failed(result), collided=result["collisions"] > 0)
                totals[row].update(vehicle_s=round(result["vehicles"] * result["duration_s"]))
            if tell_failures and has_failed(result):
                print(
                    trial.command(), *(result["findings"] + result["violations"])[:3], sep="\n  ", flush=True
                )
            if done % 100 == 0:
                print(f"{done} of {len(trials)}", file=sys.stderr, flush=True)
    print("| Site | Runs | Vehicle-seconds | Jobs | Collisions | Runs with one | Deadlocks | Runs failed |")
    print("|---" * 8 + "|")
    columns = ("runs", "vehicle_s", "jobs_done", "collisions", "collided", "deadlocks", "failed")
    for row in sorted(totals, key=lambda row: (row == "all", row)):
        print(f"| {row} |", " | ".join(f"{totals[row][column]:,}" for column in columns), "|", flush=True)
    return totals["all"]["failed"]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--baseline-runs", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    options = parser.parse_args()
    failed = 0
    for policy, runs in (("quorum", options.runs), ("hello-ack", options.baseline_runs)):
        trials = [trial_of(options.first_seed + number, options.data, policy) for number in range(runs)]
        if trials:
            print(f"\n{policy}")
            failed += sweep(trials, options.processes, policy == "quorum") * (policy == "quorum")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
