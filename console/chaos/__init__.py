"""Users' own chaos tests: a scenario of faults, played on real processes, ending in a verdict."""
