"""What connects the agent's core to the clock, the bus, the drivers and the disk."""
