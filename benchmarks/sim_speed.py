"""How fast the simulator runs with ideal sensors, its checkers included.

python -m benchmarks.sim_speed [SITE]
"""

import sys
import time

from sim.trial import Trial


def main() -> None:
    site = sys.argv[1] if len(sys.argv) > 1 else "../shared/data/grids/warehouse_small.map"
    for vehicles, duration_s in ((20, 600.0), (50, 240.0), (100, 120.0)):
        trial, start_s = Trial(site, vehicles, duration_s), time.process_time()
        trial.run(trial.set_up())
        rate = vehicles * duration_s / (time.process_time() - start_s)
        print(f"{vehicles} vehicles for {duration_s:g} s: {rate:.0f} vehicle-seconds per CPU second")


if __name__ == "__main__":
    main()
