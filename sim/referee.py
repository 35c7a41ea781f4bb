"""Judges a run from true poses and the vehicles' lamps, and writes its trace. It knows no traffic logic.

A collision is any overlap of two footprints, or a touch of a crate, an obstacle or a person. A vehicle waits
while its lamp says that it has somewhere to go and it stays within 0.1 m. It is deadlocked once it has waited
60 s while no vehicle within 5 m has moved either, or 180 s in any case. Time under faults does not count.
"""

import json
import math
from dataclasses import dataclass
from typing import Any, TextIO

from scipy.spatial import KDTree

from sim.shapes import corners_of, rectangles_meet
from sim.world import World

STILL_M = 0.1
JAM_S = 60.0
JAM_REACH_M = 5.0
STARVED_S = 180.0
AT_GOAL_M = 0.3
NEAR_OBSTACLE_M = 3.0
PAIR_SLACK_M = 1.0
"""Pairs that might touch are listed anew once any vehicle has gone this far."""
MAX_FINDINGS = 50


@dataclass(slots=True)
class Watch:
    radius_m: float
    still_at: tuple[float, float]
    moved_s: float
    waiting_since_s: float
    listed_at: tuple[float, float] = (math.inf, math.inf)
    shown_jobs: int = 0
    is_deadlocked: bool = False


class Referee:
    def __init__(self, world: World) -> None:
        self._world = world
        self._trace: TextIO | None = None
        self.jobs_done: dict[str, int] = {}
        self.last_done_s: dict[str, float] = {}
        self.deadlocks = self._overlaps = 0
        self.longest_wait_s = 0.0
        self.findings: list[str] = []
        self.down: set[str] = set()
        """Vehicles whose agents are not running. They wait for nothing."""
        self._start_s = self._excused_s = world.now_s
        self._watches: dict[str, Watch] = {}
        self._pairs: list[tuple[str, str, float]] = []
        self._touching: set[tuple[str, str]] = set()
        self._touches = 0
        self.observe()

    @property
    def collisions(self) -> int:
        return self._overlaps + self._touches

    def trace_to(self, trace: TextIO) -> None:
        """The trace's first line names the vehicles that the world has now."""
        self._trace = trace
        self.name_vehicles()
        self._write_poses()

    def name_vehicles(self) -> None:
        """Call it again after a vehicle has joined."""
        sizes = {name: base.vehicle for name, base in self._world.bases.items()}
        self._write(
            {"vehicles": {name: {"length": v.length_m, "width": v.width_m} for name, v in sizes.items()}}
        )

    def excuse_obstacles(self) -> None:
        """To wait for a lane to be cleared is no deadlock."""
        world = self._world
        for name, base in world.bases.items():
            if not base.speed_m_s and world.displays[name].busy:
                gaps_m = (thing.zone.gap_m(base.pose[:2]) for thing in world.obstacles.obstacles)
                if min(gaps_m, default=math.inf) < NEAR_OBSTACLE_M:
                    self.excuse()

    def excuse(self) -> None:
        """A fault is in force, so standing still until now is no deadlock."""
        self._excused_s = self._world.now_s

    def observe(self) -> None:
        """Call it after each step of the world."""
        world, now_s = self._world, self._world.now_s
        must_list = self._watches.keys() != world.bases.keys()
        if must_list:
            self._enrol()
        if self._trace:
            self._write_poses()
        for name, watch in self._watches.items():
            place, display = world.bases[name].pose[:2], world.displays[name]
            if math.dist(place, watch.still_at) > STILL_M:
                watch.still_at, watch.moved_s, watch.waiting_since_s, watch.is_deadlocked = (
                    place,
                    now_s,
                    now_s,
                    False,
                )
                must_list = must_list or math.dist(place, watch.listed_at) > PAIR_SLACK_M - STILL_M
            elif display.busy and name not in self.down:
                self._judge_wait(name, watch)
            else:
                watch.waiting_since_s = now_s
            if display.jobs_done != watch.shown_jobs:
                self._judge_job(name, watch)
        if must_list:
            self._list_pairs()
        self._judge_contacts()

    def summary(self) -> dict[str, Any]:
        return {
            "vehicles": len(self.jobs_done),
            "duration_s": round(self._world.now_s - self._start_s, 1),
            "jobs_done": sum(self.jobs_done.values()),
            "collisions": self.collisions,
            "deadlocks": self.deadlocks,
            "longest_wait_s": round(self.longest_wait_s, 1),
            "jobs_by_vehicle": dict(self.jobs_done),
        }

    def _enrol(self) -> None:
        world, now_s = self._world, self._world.now_s
        self._watches = {
            name: self._watches.get(name) or Watch(base.vehicle.turning_radius_m, base.pose[:2], now_s, now_s)
            for name, base in world.bases.items()
        }
        self.jobs_done = dict.fromkeys(world.bases, 0) | self.jobs_done

    def _judge_wait(self, name: str, watch: Watch) -> None:
        now_s = self._world.now_s
        if now_s - watch.waiting_since_s > self.longest_wait_s:
            self.longest_wait_s = now_s - watch.waiting_since_s
        waited_s = now_s - max(watch.waiting_since_s, self._excused_s)
        if waited_s < JAM_S or watch.is_deadlocked:
            return
        near = [
            other
            for other in self._watches.values()
            if math.dist(other.still_at, watch.still_at) < JAM_REACH_M
        ]
        if waited_s >= STARVED_S or all(now_s - other.moved_s >= JAM_S for other in near):
            self.deadlocks += not any(other.is_deadlocked for other in near)
            watch.is_deadlocked = True
            self._find(f"{name} has waited {waited_s:.0f} s", name)

    def _judge_job(self, name: str, watch: Watch) -> None:
        """A count that falls means a restart. One that rises is believed only at the place that it names."""
        world, display = self._world, self._world.displays[name]
        rose, watch.shown_jobs = display.jobs_done > watch.shown_jobs, display.jobs_done
        if rose and display.done_at and math.dist(display.done_at, world.bases[name].pose[:2]) <= AT_GOAL_M:
            self.jobs_done[name] += 1
            self.last_done_s[name] = world.now_s
            self._write({"t": round(world.now_s - self._start_s, 3), "done": name})

    def _list_pairs(self) -> None:
        names, watches = list(self._watches), list(self._watches.values())
        for name, watch in self._watches.items():
            watch.listed_at = self._world.bases[name].pose[:2]
        reach_m = 2 * (max((watch.radius_m for watch in watches), default=0.0) + PAIR_SLACK_M)
        pairs = KDTree([watch.listed_at for watch in watches]).query_pairs(reach_m) if watches else ()
        self._pairs = [
            (names[a], names[b], watches[a].radius_m + watches[b].radius_m) for a, b in sorted(pairs)
        ]

    def _judge_contacts(self) -> None:
        bases, touching = self._world.bases, set()
        for one, other, reach_m in self._pairs:
            a, b = bases[one].pose, bases[other].pose
            if -reach_m < a[0] - b[0] < reach_m and -reach_m < a[1] - b[1] < reach_m:
                shapes = [
                    corners_of(bases[n].pose, bases[n].vehicle.length_m, bases[n].vehicle.width_m)
                    for n in (one, other)
                ]
                if rectangles_meet(*shapes):
                    touching.add((one, other))
        for one, other in sorted(touching - self._touching):
            self._overlaps += 1
            self._find(f"{one} and {other} collided", one)
        self._touching = touching
        crates, things = self._world.crates.touches, self._world.obstacles.touches
        if len(crates) + len(things) > self._touches:
            self._touches, now_s = len(crates) + len(things), self._world.now_s
            touched = [(t.vehicle, "a crate") for t in crates if t.time_s == now_s]
            for name, thing in touched + [(t.vehicle, t.thing) for t in things if t.time_s == now_s]:
                self._find(f"{name} touched {thing}", name)

    def _find(self, what: str, name: str) -> None:
        x, y, _ = self._world.bases[name].pose
        if len(self.findings) < MAX_FINDINGS:
            self.findings.append(f"at {self._world.now_s - self._start_s:.1f} s, ({x:.1f}, {y:.1f}): {what}")

    def _write_poses(self) -> None:
        poses = {
            name: [round(value, 4) + 0.0 for value in pose] for name, pose in self._world.poses().items()
        }
        self._write({"t": round(self._world.now_s - self._start_s, 3), "poses": poses})

    def _write(self, line: dict[str, Any]) -> None:
        if self._trace:
            self._trace.write(json.dumps(line, separators=(",", ":")) + "\n")
