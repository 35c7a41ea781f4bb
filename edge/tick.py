"""How often the core is ticked. Its timers are a little under whole ticks, so that jitter skips none."""

TICK_S = 0.1
