from schemas.config.core import CoreConfig
from schemas.geometry import Pose
from schemas.messages.command import GoTo
from sim.fleet import found
from sim.simulation import Simulation
from sim.trial import VEHICLE
from tests.support.floors import STAY, joined


def test_a_vehicle_just_past_a_stop_joins_further_on_if_the_one_behind_holds_the_stops_edge():
    places = {"A": (0, 0), "P": (0.94, 0), "B": (6, 0), "C": (6, 6), "D": (0, 6)}
    starts = {"behind": 0.0, "ahead": 1.03}
    configs = [
        CoreConfig(name=name, vehicle=VEHICLE, start=Pose(x, 0.0, 0.0), jobs=STAY, roam=False)
        for name, x in starts.items()
    ]
    simulation = Simulation(found(joined(places, one_way=["APBCDA"]), configs, "ideal"), 0)
    simulation.run(1.5)
    simulation.desk.command("ahead", GoTo("C"))
    simulation.desk.command("behind", GoTo("B"))
    assert simulation.run_until(lambda: all(simulation.referee.jobs_done.values()), 40)
    assert simulation.referee.findings + simulation.violations == []
