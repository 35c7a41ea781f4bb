"""Commands, transports, charging and parking, as a vehicle carries them out."""

import pytest

from schemas.config.jobs import JobsConfig
from schemas.maps.load import load_site
from schemas.messages.command import EndTrip, GoTo, Pause, Reset, Resume, Stop
from schemas.messages.job import Job, JobNews, JobOrder, JobState
from schemas.messages.status import State
from schemas.site import District, Lane, Node
from sim.fleet import plan_fleet
from sim.simulation import Simulation
from sim.trial import VEHICLE
from tests.support.floors import Scene, drawn

YARD = drawn(
    """
  P Q R
  . . .
A.........B
C.........D
    . .
    Y Z
""",
    parking="PQR",
    charger="YZ",
)
PARKING = JobsConfig(park_after_s=2, handling_s=1)
BRIEF_BATTERY = JobsConfig(park_after_s=2, endurance_s=300)


def refusal(scene, name, action):
    command = scene.desk.command(name, action)
    scene.until(lambda: command in scene.desk.refusals, 5)
    return scene.desk.refusals[command]


def ended(scene, *jobs, limit_s=120):
    scene.desk.client.submit(jobs)
    ends = scene.desk.jobs.ends
    scene.until(lambda: all(ends.get(job.id) for job in jobs), limit_s)
    return [ends[job.id] for job in jobs]


@pytest.mark.parametrize(
    ("halt", "state", "undo"), [(Pause(), State.PAUSED, Resume()), (Stop("x"), State.STOPPED, Reset())]
)
def test_a_halt_lasts_across_a_restart_until_it_is_undone(halt, state, undo):
    scene = Scene(YARD, "A")
    scene.send(a="B")
    scene.run(3)
    assert refusal(scene, "a", halt) == ""
    scene.run(1.5)
    place = scene.where("a")
    scene.restart("a")
    scene.send(a="B")
    scene.run(5)
    assert (scene.status("a").state, scene.where("a")) == (state, place)
    scene.desk.command("a", undo)
    scene.until(lambda: scene.is_at("a", "B"), 20)


def test_others_drive_round_a_paused_vehicle():
    scene = Scene(YARD, "AD")
    scene.send(d="C")
    scene.run(6)
    scene.desk.command("d", Pause())
    scene.run(2)
    place = scene.where("d")
    scene.trips(a="D", limit_s=25)
    assert scene.where("d") == place


def test_a_goal_that_does_not_exist_is_refused_by_name():
    assert "'Nowhere'" in refusal(Scene(YARD, "A"), "a", GoTo("Nowhere"))


def test_an_ended_trip_stops_a_roaming_vehicle_until_it_is_resumed():
    scene = Scene(YARD, "A", roam=True)
    assert refusal(scene, "a", EndTrip()) == ""
    scene.run(8)
    assert scene.status("a").state == State.IDLE
    scene.desk.command("a", Resume())
    scene.until(lambda: scene.referee.jobs_done["a"] >= 2)


@pytest.mark.parametrize("seed", range(3))
def test_a_demonstration_starts_each_vehicle_towards_a_station_of_its_own(seed):
    fleet = plan_fleet(load_site("warehouse"), [VEHICLE] * 6, seed, "ideal", first_trip_s=30)
    assert len({config.first_goal for config in fleet.configs}) == 6
    simulation = Simulation(fleet, seed)
    simulation.run_until(lambda: False, 1.5)
    poses = simulation.world.poses()
    assert all(config.start.relative(poses[config.name]).x > 0.1 for config in fleet.configs)
    assert simulation.run_until(lambda: all(simulation.referee.jobs_done.values()), 50)


def test_a_vehicle_that_has_come_to_pick_does_so_before_it_gives_way():
    scene = Scene(drawn("A..\nB......Z\nC.."), "BA")
    scene.desk.client.submit([Job("job", "Z", "C", vehicle="b")])
    scene.run(3)
    scene.send(a="Z")
    scene.until(lambda: scene.is_at("b", "Z"))
    scene.until(lambda: scene.status("b").loaded, 3)


def test_the_vehicle_that_would_be_quickest_gets_the_job():
    (end,) = ended(Scene(YARD, "ADP"), Job("job", "B", "C"))
    assert (end.state, end.vehicle) == (JobState.DONE, "d")


@pytest.mark.parametrize("down_s", [0.1, 0.2, 0.3, 0.4, 0.5])
def test_a_vehicle_bids_as_soon_as_it_says_that_it_is_idle(down_s):
    scene = Scene(YARD, "ADP")
    scene.crash("p")
    scene.run(down_s)
    scene.restart("p")
    scene.until(lambda: scene.status("p").state == State.IDLE, 5)
    assert ended(scene, Job("job", "P", "Q"))[0].vehicle == "p"


def test_the_desk_learns_of_an_end_whose_news_was_never_sent():
    scene = Scene(YARD, "A")
    publish = scene.network.publish

    def publish_no_news(sender, posts):
        publish(sender, [post for post in posts if not isinstance(post[1], JobNews | JobOrder)])

    scene.network.publish = publish_no_news
    assert ended(scene, Job("job", "A", "C"))[0].state == JobState.DONE


def test_a_job_whose_vehicle_has_a_fault_before_the_pick_goes_to_another():
    scene = Scene(YARD, "CPQ")
    scene.desk.client.submit([Job("job", "B", "A")])
    scene.until(lambda: any(scene.status(name).trip for name in "cpq"))
    first = next(name for name in "cpq" if scene.status(name).trip)
    scene.tamper[first] = lambda readings: readings._replace(faults=("a motor is too hot",))
    scene.until(lambda: scene.desk.jobs.ends["job"])
    assert scene.desk.jobs.ends["job"].state == JobState.DONE
    assert scene.desk.jobs.ends["job"].vehicle != first
    assert scene.alerts(first)["sensor_fault"].text == "a motor is too hot"


def test_a_fault_after_the_pick_raises_an_alert_and_the_job_waits():
    scene = Scene(YARD, "CPQ")
    scene.desk.client.submit([Job("job", "A", "D", vehicle="c")])
    scene.until(lambda: scene.status("c").loaded)
    scene.tamper["c"] = lambda readings: readings._replace(faults=("a motor is too hot",))
    scene.run(30)
    assert "job" in scene.alerts("c")["job_stalled"].text
    del scene.tamper["c"]
    scene.until(lambda: scene.desk.jobs.ends["job"])
    assert scene.desk.jobs.ends["job"][1:3] == (JobState.DONE, "c")


def test_idle_vehicles_park_each_in_a_place_of_its_own():
    scene = Scene(YARD, "ACD", jobs=PARKING)
    scene.until(lambda: all(any(scene.is_at(name, place) for name in "acd") for place in "PQR"), 60)


def test_a_vehicle_parks_in_the_next_place_when_a_dead_one_has_the_nearest():
    scene = Scene(YARD, "PAB", jobs=PARKING)
    scene.crash("p")
    scene.until(lambda: all(any(scene.is_at(name, place) for name in "ab") for place in "QR"), 90)


def test_vehicles_share_chargers_and_never_run_flat():
    scene = Scene(YARD, "ABCD", jobs=BRIEF_BATTERY, roam=True)
    levels, charged = [], set()
    for _ in range(600):
        scene.run(1)
        levels += [base.battery for base in scene.world.bases.values()]
        charged |= {name for name in "abcd" if scene.status(name).state == State.CHARGING}
    assert min(levels) > 0.05
    assert charged == set("abcd")
    assert min(scene.referee.last_done_s.values()) > 450
    assert scene.referee.findings + scene.violations == []


def test_an_idle_vehicle_gets_work_before_a_nearer_one_that_charges():
    scene = Scene(YARD, "ZPA", jobs=JobsConfig(park_after_s=None))
    scene.world.bases["z"].battery = 0.2
    scene.until(lambda: scene.status("z").state == State.CHARGING)
    scene.world.bases["z"].battery = 0.7
    scene.run(1)
    assert ended(scene, Job("idle", "D", "B"))[0].vehicle != "z"
    assert ended(scene, Job("named", "D", "C", vehicle="z"))[0].state == JobState.DONE


def test_a_new_revision_of_the_site_reaches_moving_vehicles_one_by_one():
    scene = Scene(YARD, "ABC", roam=True)
    site = scene.atlas.site
    spur = {
        "nodes": (Node(id="new", x=-3, y=-2), *site.nodes),
        "lanes": (Lane(start="A", end="new"), *site.lanes),
    }
    for name in "abc":
        scene.agent(name).adopt_site(site.model_copy(update={"revision": 2, **spur}))
        scene.run(7)
    assert [scene.status(name).site_revision for name in "abc"] == [2, 2, 2]
    assert refusal(scene, "b", GoTo("new")) == ""
    scene.until(lambda: scene.where("b")[0] < -2.9)


def test_a_revision_with_other_districts_is_refused():
    scene = Scene(YARD, "A")
    districts = (District(name="other", panel=("a",)),)
    scene.agent("a").adopt_site(scene.atlas.site.model_copy(update={"revision": 2, "districts": districts}))
    scene.run(2)
    assert scene.status("a").site_revision == 1
    assert "districts" in scene.alerts("a")["site_refused"].text
