"""How much memory each process holds, and whether that grows. Only Linux tells."""

import os
from collections.abc import Iterable
from pathlib import Path

from bus.process import ChildProcess

SAMPLE_S = 2.0
SHORTEST_LIFE_S = 30.0
"""A process is still loading its parts for some of this time."""
MAX_SAMPLES = 2000


def resident_mb(pid: int) -> float | None:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    except OSError:
        return None


class MemoryWatch:
    def __init__(self) -> None:
        self._lives: dict[tuple[str, int], list[tuple[float, float]]] = {}

    def sample(self, now_s: float, processes: Iterable[ChildProcess]) -> None:
        for process in processes:
            if pid := process.pid:
                samples = self._lives.setdefault((process.name, pid), [])
                if (not samples or now_s - samples[-1][0] >= SAMPLE_S) and (size_mb := resident_mb(pid)):
                    samples.append((now_s, size_mb))
                if len(samples) > MAX_SAMPLES:
                    del samples[1:-1:2]

    def figures(self) -> dict[str, dict[str, float]]:
        """By process, its peak, and the most that it grew over the second half of any of its lives."""
        figures: dict[str, dict[str, float]] = {}
        for (name, _), samples in self._lives.items():
            if samples and samples[-1][0] - samples[0][0] >= SHORTEST_LIFE_S:
                middle_s = (samples[0][0] + samples[-1][0]) / 2
                midway_mb = next(size_mb for at_s, size_mb in samples if at_s >= middle_s)
                life = {"peak_mb": max(mb for _, mb in samples), "growth_mb": samples[-1][1] - midway_mb}
                earlier = figures.get(name, life)
                figures[name] = {key: round(max(value, earlier[key]), 1) for key, value in life.items()}
        return figures
