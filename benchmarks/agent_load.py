"""CPU and memory of one real agent with full sensors, among 20 neighbours.

All 21 are real `giveway agent` processes on a real NATS cluster with mutual TLS. The one that is measured
has RFID, odometry and LiDAR, simulated in another process, and starts as a witness. The neighbours have ideal
sensors, so that the fleet fits on two cores. The figures come from the agent's own /metrics.

    python -m benchmarks.agent_load [--site SITE] [--duration S] [--plot docs/img/agent_load.png]
"""

import argparse
import asyncio
import time
import urllib.request
from collections import Counter
from itertools import pairwise
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from console.fleet.local import plan_local_fleet, running
from console.fleet.setup import FleetOptions

NEIGHBOURS = 20
SAMPLE_S = 10.0
WARM_UP_S = 40.0
LEAST_TICKS_HZ = 9.7
CPU, MEMORY = "process_cpu_seconds_total", "process_resident_memory_bytes"
RATES = {
    "Control ticks": "giveway_agent_tick_duration_seconds_count",
    "Messages received": "giveway_agent_messages_received_total",
    "Messages sent": "giveway_agent_messages_sent_total",
    "Durable writes": "giveway_agent_store_commit_seconds_count",
}


def scrape(address: str) -> Counter:
    with urllib.request.urlopen(f"http://{address}/metrics", timeout=30) as answer:
        totals = Counter(time_s=time.monotonic())
        for family in text_string_to_metric_families(answer.read().decode()):
            for sample in family.samples:
                totals[sample.name] += sample.value
        return totals


async def watch(options: FleetOptions, duration_s: float) -> tuple[list[Counter], dict]:
    plan, samples = plan_local_fleet(options), []
    async with running(plan, options, {}) as fleet:
        while (now_s := (await fleet.look())["summary"]["duration_s"]) < WARM_UP_S + duration_s:
            if now_s >= WARM_UP_S:
                samples.append(scrape(fleet.setup.metrics[plan.configs[0].name]))
            await asyncio.sleep(SAMPLE_S)
        return samples, fleet.state["summary"]


def rate(earlier: Counter, later: Counter, name: str) -> float:
    return (later[name] - earlier[name]) / (later["time_s"] - earlier["time_s"])


def plot(samples: list[Counter], path: Path) -> None:
    import matplotlib.pyplot as plt

    minutes = [(sample["time_s"] - samples[0]["time_s"]) / 60 for sample in samples]
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(7, 4), layout="constrained")
    above.plot(minutes[1:], [100 * rate(a, b, CPU) for a, b in pairwise(samples)])
    below.plot(minutes, [sample[MEMORY] / 1e6 for sample in samples])
    for axes, limit, label in ((above, 10, "CPU, % of a core"), (below, 150, "Memory, MB")):
        axes.axhline(limit, color="grey", linestyle="--")
        axes.set(ylabel=label, ylim=(0, 1.1 * axes.get_ylim()[1]))
    above.set_title("One agent among 20 neighbours, with simulated sensors; dashed: the aims")
    below.set_xlabel("Minutes")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--site", default="warehouse")
    parser.add_argument("--duration", type=float, default=600.0)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    options = FleetOptions(arguments.site, vehicles=1 + NEIGHBOURS, ideal=NEIGHBOURS, keep=arguments.keep)
    samples, summary = asyncio.run(watch(options, arguments.duration))
    first, middle, last = samples[0], samples[len(samples) // 2], samples[-1]
    seated = sum(bool(sample["giveway_agent_witness_seats"]) for sample in samples) / len(samples)
    print("| Figure | Measured |\n|---|---|")
    print(f"| CPU | {100 * rate(first, last, CPU):.1f}% of a core |")
    sizes = ", ".join(f"{sample[MEMORY] / 1e6:.1f}" for sample in (first, middle, last))
    print(f"| Memory at the start, midway and the end | {sizes} MB |")
    for label, name in RATES.items():
        print(f"| {label} | {rate(first, last, name):.1f} a second |")
    print(f"| Time as a witness | {seated:.0%} |")
    print(f"| The fleet | {summary['jobs_done']} jobs, {summary['collisions']} collisions |")
    if arguments.plot:
        plot(samples, arguments.plot)
    if rate(first, last, RATES["Control ticks"]) < LEAST_TICKS_HZ or not summary["jobs_done"]:
        raise SystemExit("The machine could not keep the fleet at work, so these figures mean nothing.")


if __name__ == "__main__":
    main()
