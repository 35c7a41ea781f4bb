"""An overloaded host: readings and commands come late by varying amounts, and ticks are missed."""

import random
from collections import deque

from edge.drivers.interface import Readings
from schemas.config.vehicle import VehicleConfig
from schemas.maps.load import load_site
from sim.fleet import plan_fleet
from sim.simulation import Simulation


def test_vehicles_dock_without_a_touch_and_stay_on_their_floor():
    fleet = plan_fleet(load_site("warehouse"), [VehicleConfig()] * 2, 0, "full", first_trip_s=10)
    simulation, chance = Simulation(fleet, 0, "full"), random.Random(0)
    world, commands = simulation.world, []
    unread, stalled_until = {name: deque() for name in world.bases}, dict.fromkeys(world.bases, 0)
    for step in range(1300):
        for name, host in simulation.hosts.items():
            unread[name].append((step + chance.choice([0, 0, 0, 1, 1, 2, 3]), world.read(name)))
            if step < stalled_until[name]:
                continue
            stalled_until[name] = step + (chance.choice([2, 2, 3, 4]) if chance.random() < 0.2 else 1)
            readings = Readings()
            while unread[name] and unread[name][0][0] <= step:
                newer = unread[name].popleft()[1]
                readings = newer._replace(tag_reads=readings.tag_reads + newer.tag_reads)
            command = host.tick(world.now_s, readings)
            commands.append((step + chance.choice([0, 0, 1]), name, command, world.now_s + command.valid_s))
            simulation.grants.show(name, host.agent.vehicle.floor.held)
        for _, *order in [each for each in commands if each[0] == step]:
            world.drive(*order)
        commands = [each for each in commands if each[0] > step]
        simulation.network.run_step(world.now_s)
        world.step()
        simulation.referee.observe()
        simulation.grants.check_motion()
    assert simulation.referee.findings + simulation.violations == []
    assert min(simulation.referee.jobs_done.values()) >= 1
