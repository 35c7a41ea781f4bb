"""Messages and CPU per vehicle as a site grows at equal density, in the simulator.

Usage: python -m benchmarks.scale [--vehicles N ...] [--duration S] [--plot FILE]

Exits non-zero if the largest fleet needs over 1.5 times the messages or the CPU per vehicle of the smallest.
"""

import argparse
import gc
import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from schemas.wire import Message, encode_payload
from sim.simulation import Simulation
from sim.trial import Trial

FREE_M2_PER_VEHICLE = 25
FREE_SHARE = 0.75
WARM_UP_S = 60.0
"""About one trip, after which vehicles are no longer spread as they were placed."""
LEAST_VEHICLE_S = 20_000
"""A small fleet is watched for longer, because its crowding swings more."""
TURNS = 20
"""The fleets take turns, because a shared host's speed drifts by more than the difference between them."""
LIMIT = 1.5


class Load(NamedTuple):
    """Rates are per second, and but for the last, per vehicle."""

    vehicles: int
    districts: int
    sent: float
    received: float
    payload_bytes: float
    cpu_ms: float
    speed_m_s: float
    busiest: int


def hall(vehicles: int) -> str:
    """A square grid map of racks, 3 m by 2 m, with aisles of 3 m and 2 m between them."""
    side = round(math.sqrt(vehicles * FREE_M2_PER_VEHICLE / FREE_SHARE))

    def is_rack(x: int, y: int) -> bool:
        return x % 6 >= 3 and y % 4 >= 2 and max(x, y) < side - 2

    rows = ["".join("@" if is_rack(x, y) else "." for x in range(side)) for y in range(side)]
    return "\n".join(["type octile", f"height {side}", f"width {side}", "map", *rows, ""])


def agents_cpu_s(simulation: Simulation, duration_s: float) -> float:
    """Runs the simulation. The world's and the checkers' own time is left out."""
    outside_s = 0.0

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            nonlocal outside_s
            start_s = time.process_time()
            result = function(*arguments)
            outside_s += time.process_time() - start_s
            return result

        return call

    world, grants = simulation.world, simulation.grants
    others = (world, "step"), (simulation.referee, "observe"), (grants, "check_motion"), (grants, "show")
    for part, name in others:
        setattr(part, name, timed(getattr(part, name)))
    # A real agent's collector does not walk the heaps of all the others.
    gc.disable()
    start_s = time.process_time()
    simulation.run(duration_s)
    cpu_s = time.process_time() - start_s - outside_s
    gc.enable()
    for part, name in others:
        delattr(part, name)
    return cpu_s


def warmed_up(vehicles: int) -> Simulation:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hall.map")
        path.write_text(hall(vehicles))
        simulation = Trial(str(path), vehicles, seed=1).set_up()
    simulation.run(WARM_UP_S)
    return simulation


def measure(fleets: list[int], least_s: float) -> list[Load]:
    simulations = {vehicles: warmed_up(vehicles) for vehicles in fleets}
    turn_s = {vehicles: math.ceil(max(least_s, LEAST_VEHICLE_S / vehicles) / TURNS) for vehicles in fleets}
    cpu_s = dict.fromkeys(fleets, 0.0)
    for _ in range(TURNS):
        for vehicles, simulation in simulations.items():
            cpu_s[vehicles] += agents_cpu_s(simulation, turn_s[vehicles])
    return [load_of(simulations[vehicles], TURNS * turn_s[vehicles], cpu_s[vehicles]) for vehicles in fleets]


def load_of(simulation: Simulation, duration_s: int, cpu_s: float) -> Load:
    """Runs it as long again, since counting messages takes CPU of its own."""
    vehicles = len(simulation.hosts)
    network, sizes, driven_m = simulation.network, Counter[str](), 0.0

    def weigh(sender: str, message: Message) -> None:
        sizes[sender] += len(encode_payload(message)[1])

    network.counts = True
    network.taps.append(weigh)
    for _ in range(duration_s):
        before = simulation.world.poses()
        simulation.run(1.0)
        driven_m += sum(
            math.dist(pose[:2], before[name][:2]) for name, pose in simulation.world.poses().items()
        )
    if simulation.violations or simulation.referee.summary()["collisions"]:
        sys.exit(f"the run with {vehicles} vehicles was not safe")
    sent, received, payload_bytes, speed_m_s = (
        total / vehicles / duration_s
        for total in (network.sent.total(), network.received.total(), sizes.total(), driven_m)
    )
    districts, cpu_ms = len(simulation.atlas.site.districts), 1000 * cpu_s / vehicles / duration_s
    busiest = round(max((network.sent + network.received).values()) / duration_s)
    return Load(vehicles, districts, sent, received, payload_bytes, cpu_ms, speed_m_s, busiest)


def plot(path: Path, loads: list[Load]) -> None:
    from matplotlib.figure import Figure

    series: dict[str, list[float]] = {
        "messages a second, per vehicle": [load.sent + load.received for load in loads],
        "CPU ms a second, per vehicle": [load.cpu_ms for load in loads],
        "messages a second, busiest witness": [load.busiest for load in loads],
    }
    figure = Figure(figsize=(9, 3), layout="constrained")
    for panel, (label, values) in zip(figure.subplots(1, len(series)), series.items(), strict=True):
        panel.plot([load.vehicles for load in loads], values, marker="o")
        panel.axhline(
            LIMIT * values[0], color="grey", linestyle=":", label=f"{LIMIT} times the smallest fleet"
        )
        panel.set(
            xlabel="vehicles (simulated)", ylabel=label, ylim=(0, 1.2 * max(*values, LIMIT * values[0]))
        )
        panel.grid(alpha=0.3)
    panel.legend(loc="lower right")
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--vehicles", type=int, nargs="+", default=[50, 100, 200, 500])
    parser.add_argument("--duration", type=float, default=60.0, help="least seconds of each measurement")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    print("| Vehicles | Districts | Sent | Received | Payload bytes | CPU ms | Speed m/s | Busiest witness |")
    print("|---" * len(Load._fields) + "|")
    loads = measure(sorted(arguments.vehicles), arguments.duration)
    for load in loads:
        print("| {} | {} | {:.1f} | {:.1f} | {:.0f} | {:.2f} | {:.2f} | {} |".format(*load))
    if arguments.plot:
        plot(arguments.plot, loads)
    small, large = loads[0], loads[-1]
    ratios = (large.sent + large.received) / (small.sent + small.received), large.cpu_ms / small.cpu_ms
    print("Largest against smallest: messages {:.2f} times, CPU {:.2f} times".format(*ratios))
    return int(max(ratios) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
