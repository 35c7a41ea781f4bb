"""VDA 5050 vehicles among ours, with real agent cores, in virtual time."""

import pytest

from edge.drivers.vda5050.master import Master
from schemas.config.core import CoreConfig
from schemas.config.vda5050 import Vda5050Config
from schemas.config.vehicle import VehicleConfig
from schemas.geometry import depth_m
from schemas.maps.load import load_site
from schemas.messages.command import EndTrip, GoTo, Pause, Resume
from schemas.messages.job import Job
from schemas.messages.status import State
from schemas.vda5050.channel import VERSIONS, Channel
from sim.fleet import found, plan_fleet
from sim.simulation import Simulation
from sim.vda5050 import SimulatedVehicle
from tests.support.vda5050 import Broker, check_against_standard, crossing


class Guest:
    """Comes between an agent and its simulated base. The vehicle drives on when the agent is down."""

    def __init__(self, sim, name, version, broker):
        self.sim, self.name, self.broker = sim, name, broker
        self.config = Vda5050Config(
            manufacturer="acme", serial_number=name, version=version, pick={}, drop={}
        )
        self.restart_vehicle()
        self._agent = self._master = None
        self._tick_agent, sim.hosts[name].tick = sim.hosts[name].tick, self._tick
        sim.each_step.append(self._step)

    def restart_vehicle(self):
        self.vehicle = SimulatedVehicle(Channel(self.config.version, "acme", self.name), VehicleConfig())

    def _step(self):
        now_s, agent = self.sim.now_s, self.sim.hosts[self.name].agent
        if agent is not self._agent:
            self._agent, self._master = agent, agent and Master(self.config, str(now_s))
        for topic, payload in self.broker.due(now_s):
            if not topic.endswith("/state"):
                self.vehicle.receive(topic, payload)
            elif self._master:
                self._master.receive(now_s, topic, payload)
        self._wheels, publications = self.vehicle.tick(now_s, now_s, self.sim.world.read(self.name))
        self.broker.send(now_s, publications)
        self.sim.world.drive(self.name, self._wheels._replace(display=self.sim.world.displays[self.name]))

    def _tick(self, now_s, _):
        command = self._tick_agent(now_s, self._master.read(now_s))
        self.broker.send(now_s, self._master.drive(command, now_s))
        return self._wheels._replace(display=command.display)


def fleet(starts, guests, roam=False, seed=0, loss=0.0, delay_s=0.0):
    configs = [CoreConfig(name=name, start=start, roam=roam, seed=seed) for name, start in starts.items()]
    configs += [CoreConfig(name=f"post{number}", vehicle=None) for number in range(5)]
    sim = Simulation(found(crossing(), configs, "ideal"), seed, loss=loss, reporting=True)
    made = [
        Guest(sim, name, VERSIONS[n % 3], Broker(seed + n, loss, delay_s)) for n, name in enumerate(guests)
    ]
    return sim, *made


def is_safe(sim):
    return (sim.referee.collisions, sim.violations) == (0, [])


def arrived(sim, name, goal):
    status = sim.agent(name).status()
    return status.last_arrival and status.last_arrival.goal == goal


def heading_for_the_crossing():
    """The guest has been granted the crossing, and our vehicle has not yet been sent over it."""
    sim, guest = fleet({"guest": (-3, 0, 0), "own": (0, -2, 1.57)}, ["guest"])
    sim.run(3)
    sim.desk.command("guest", GoTo("east"))
    assert sim.run_until(lambda: b'"nodeId":"0,0"' in b"".join(sent.payload for sent in guest.broker.log), 20)
    sim.run(0.2)
    return sim, guest


def holds_the_crossing(sim):
    status = sim.agent("guest").status()
    return any(depth_m(patch, 0, 0) > 0.4 for patch in status.floor)


@pytest.mark.parametrize(("seed", "loss", "delay_s"), [(2, 0.1, 0.3), (3, 0.2, 1.0)])
def test_a_mixed_fleet_shares_a_crossing(seed, loss, delay_s):
    starts = {"a": (-3, 0, 0), "b": (0, -3, 1.57), "c": (3, 0.01, 1.0), "own": (0, 3, -1.57)}
    sim, *_ = fleet(starts, "abc", True, seed, loss, delay_s)
    sim.run_until(lambda: min(sim.referee.jobs_done.values()) >= 3, 300)
    assert is_safe(sim) and sim.referee.deadlocks == 0
    assert min(sim.referee.jobs_done.values()) >= 3


def test_on_a_free_road_the_base_grows_before_the_vehicle_must_brake():
    sim, _ = heading_for_the_crossing()
    base, speeds = sim.world.bases["guest"], []
    sim.each_step.append(lambda: speeds.append((base.pose.x, base.speed_m_s)))
    assert sim.run_until(lambda: arrived(sim, "guest", "east"), 20)
    assert min(speed for x, speed in speeds if -2 < x < 3) > 0.95


@pytest.mark.parametrize("place", [(1.5, 0), (1.5, 0.35), (3.6, -0.3)])
def test_a_guest_waits_before_an_obstacle_that_nobody_has_reported_and_says_why(place):
    sim, _ = heading_for_the_crossing()
    sim.world.fit_safety_scanner("guest")
    sim.world.obstacles.add_obstacle(place, (0.2, 0.2))
    sim.run(19)
    status = sim.agent("guest").status()
    assert (status.state, status.reason) == (State.FAULT, "something is in the vehicle's protective field")
    assert 0.1 < place[0] - 0.1 - status.x - 0.35 < 0.6
    sim.world.obstacles.clear()
    assert sim.run_until(lambda: arrived(sim, "guest", "east"), 20)
    assert is_safe(sim)


@pytest.mark.parametrize("site", ["warehouse", "four-loops"])
def test_a_guest_stays_on_its_floor_round_curves_even_if_it_is_paused_on_them(site):
    sim = Simulation(plan_fleet(load_site(site), [VehicleConfig()], 1, "ideal"), 1)
    guest, base = Guest(sim, "agv1", "2.0.0", Broker(1, 0, 0.1)), sim.world.bases["agv1"]
    for _ in range(4):
        assert sim.run_until(lambda: base.speed_m_s > 0.6 and abs(base.turn_rate_rad_s) > 0.3, 120)
        sim.desk.command("agv1", Pause())
        sim.run(3)
        assert base.speed_m_s == 0
        sim.desk.command("agv1", Resume())
        sim.run(10)
    assert is_safe(sim)
    assert not any(b"cancelOrder" in sent.payload for sent in guest.broker.log)


def test_released_floor_stays_held_while_the_connection_is_broken():
    sim, guest = heading_for_the_crossing()
    guest.broker.loss = 1.0
    sim.desk.command("own", GoTo("0,2"))
    for _ in range(40):
        sim.run(1)
        assert holds_the_crossing(sim) and is_safe(sim)
    status = sim.agent("guest").status()
    assert (status.state, status.reason) == (State.FAULT, "the vehicle has been silent for 5 s")
    assert sim.world.bases["guest"].pose.x > -0.05
    guest.broker.loss = 0.0
    assert sim.run_until(lambda: arrived(sim, "guest", "east") and arrived(sim, "own", "0,2"), 90)
    assert is_safe(sim)


def test_an_agent_that_restarts_keeps_what_it_had_released_until_the_vehicle_has_cancelled():
    sim, guest = heading_for_the_crossing()
    sim.desk.command("guest", Pause())
    sim.run(3)
    sim.crash("guest")
    guest.broker.stalled = {"instantActions"}
    sim.restart("guest")
    sim.desk.command("own", GoTo("0,2"))
    sim.run(1)
    for _ in range(10):
        sim.run(1)
        assert holds_the_crossing(sim) and sim.world.bases["own"].pose.y < -0.9
    guest.broker.stalled = set()
    sim.desk.command("guest", Resume())
    sim.desk.command("guest", GoTo("west"))
    assert sim.run_until(lambda: arrived(sim, "guest", "west") and arrived(sim, "own", "0,2"), 90)
    assert is_safe(sim)


def test_a_vehicle_that_restarts_finishes_its_trip():
    sim, guest = heading_for_the_crossing()
    sim.run(1)
    guest.restart_vehicle()
    assert sim.run_until(lambda: arrived(sim, "guest", "east"), 30) and is_safe(sim)


def test_a_vehicle_that_is_carried_off_its_path_rejoins_where_it_stands():
    sim, guest = heading_for_the_crossing()
    sim.desk.command("guest", Pause())
    sim.run(3)
    guest.restart_vehicle()
    base = sim.world.bases["guest"]
    sim.carry("guest", base.pose._replace(y=0.05))
    sim.desk.command("guest", Resume())
    assert sim.run_until(lambda: arrived(sim, "guest", "east"), 60) and is_safe(sim)


def test_pause_and_end_trip_reach_the_vehicle():
    sim, _ = heading_for_the_crossing()
    base = sim.world.bases["guest"]
    sim.desk.command("guest", Pause())
    sim.run(10)
    assert base.pose.x < -0.5 and holds_the_crossing(sim)
    sim.desk.command("guest", Resume())
    sim.desk.command("guest", EndTrip())
    sim.run(15)
    assert base.pose.x < 3.5 and sim.agent("guest").status().state == State.IDLE and is_safe(sim)


@pytest.mark.parametrize("already_loaded", [False, True])
def test_a_job_is_done_by_the_vehicles_own_pick_and_drop(already_loaded, shared_data):
    sim, guest = fleet({"guest": (-3, 0, 0)}, ["guest"], loss=0.1)
    guest.vehicle.loaded = already_loaded
    sim.desk.client.submit([Job("job", "west", "north")])
    ends = []
    sim.each_step.append(
        lambda: ends.extend(m[1] for m in sim.agent("guest").take_measurements() if m[0] == "job")
    )
    assert sim.run_until(lambda: ends, 90) and is_safe(sim)
    assert (ends, guest.vehicle.loaded) == (["failed"] if already_loaded else ["done"], already_loaded)
    actions = [action for order in guest.broker.sent("order") for action in order["nodes"][0]["actions"]]
    done = {
        action["actionId"]: (action["actionType"], action["actionParameters"][0]["value"])
        for action in actions
    }
    assert list(done.values()) == [("pick", "west"), ("drop", "north")][: 1 if already_loaded else 2]
    assert check_against_standard(shared_data, guest.broker.log)


@pytest.mark.parametrize("down_s", [0.5, 6])
@pytest.mark.parametrize("action", ["pick", "drop"])
def test_a_pick_or_drop_during_which_the_agent_restarts_is_done_once(action, down_s):
    sim, guest = fleet({"guest": (-3, 0, 0)}, ["guest"])
    sim.desk.client.submit([Job("job", "west", "north")])

    def asked():
        actions = [each for order in guest.broker.sent("order") for each in order["nodes"][0]["actions"]]
        return list({each["actionId"]: each["actionType"] for each in actions}.values())

    assert sim.run_until(lambda: action in asked(), 60)
    sim.run(1)
    sim.crash("guest")
    sim.run(down_s)
    sim.restart("guest")
    assert sim.run_until(lambda: sim.agent("guest").status().jobs_done, 90) and is_safe(sim)
    assert (asked(), guest.vehicle.loaded) == (["pick", "drop"], False)


def test_a_new_revision_of_the_site_does_not_confuse_the_vehicles_progress():
    sim, _ = heading_for_the_crossing()
    sim.run(2)
    sim.agent("guest").adopt_site(sim.atlas.site.model_copy(update={"revision": 2}))
    assert sim.run_until(lambda: arrived(sim, "guest", "east"), 40) and is_safe(sim)
    assert sim.agent("guest").status().site_revision == 2
    assert sim.world.bases["guest"].pose.x == pytest.approx(4, abs=0.03)
