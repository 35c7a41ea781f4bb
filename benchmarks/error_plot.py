"""Draws, for each method, the share of all trials that ended within a given error."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np


def plot_errors(path: Path, errors: Mapping[str, np.ndarray], trials: str, axes: Mapping[str, float]) -> None:
    """Each table has a column for each of `axes`, which gives labels and limits. A failure is infinite."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for column, (label, limit) in enumerate(axes.items()):
        panel = figure.add_subplot(1, len(axes), column + 1)
        steps = np.linspace(0, limit, 400)
        for name, table in errors.items():
            panel.plot(steps, 100 * (table[:, column, None] <= steps).mean(axis=0), label=name)
        panel.set(xlabel=label, ylabel=f"% of {trials} (simulated)", xlim=(0, limit), ylim=(0, 102))
        panel.grid(alpha=0.3)
    panel.legend(loc="lower right")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
