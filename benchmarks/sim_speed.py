"""How fast the simulator runs with ideal sensors, its checkers included.

python -m benchmarks.sim_speed [SITE]
"""

import argparse
import time

from sim.trial import Trial


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("site", nargs="?", default="../shared/data/grids/warehouse_small.map")
    site = parser.parse_args().site
    for vehicles, duration_s in ((20, 600.0), (50, 240.0), (100, 120.0)):
        trial, start_s = Trial(site, vehicles, duration_s), time.process_time()
        trial.run(trial.set_up())
        rate = vehicles * duration_s / (time.process_time() - start_s)
        print(f"{vehicles} vehicles for {duration_s:g} s: {rate:.0f} vehicle-seconds per CPU second")


if __name__ == "__main__":
    main()
