"""What the core reports for metrics."""

Measurement = tuple[str, str, float]
"""A name, a label and a value: `grant_latency_s`, `waited_s`, `job`, `docking` or `panel_change`."""

MAX_MEASUREMENTS = 1024
