"""A random schedule of faults, every one of which heals by a given time."""

import heapq
import random
from collections.abc import Callable
from itertools import count

from sim.simulation import Simulation

MEAN_GAP_S = 5.0
LENGTHS_S = (1.0, 20.0)
DELAYS_S = (0.3, 1.0, 3.0, 10.0)
CLOCK_JUMPS_S = (-86_400.0, -30.0, -1.0, 1.0, 30.0, 86_400.0)
LEAST_PANEL = 3

Heal = Callable[[], None]


class Faults:
    def __init__(self, simulation: Simulation, seed: int, healed_s: float, lose_disks: bool = True) -> None:
        self._simulation, self._network, self._healed_s = simulation, simulation.network, healed_s
        self._chance = random.Random(f"faults {seed}")
        self._lose_disks = lose_disks
        self._amnesiacs: set[str] = set()
        self._next_s = self._chance.uniform(0.0, MEAN_GAP_S)
        self._healing: list[tuple[float, int, Heal]] = []
        self._order = count()
        self.log: list[str] = []
        self._kinds: dict[Callable[[], Heal], float] = {
            self._delay: 3.0,
            self._duplication: 2.0,
            self._partition: 3.0,
            self._one_way_partition: 2.0,
            self._crash: 4.0,
            self._lost_disk: 2.0,
            self._clock_jump: 2.0,
            self._power_loss: 0.4,
        }
        simulation.each_step.append(self._step)

    def _step(self) -> None:
        now_s = self._simulation.now_s
        while self._healing and self._healing[0][0] <= now_s:
            heapq.heappop(self._healing)[2]()
        if now_s < self._healed_s:
            self._simulation.referee.excuse()
        if self._next_s <= now_s < self._healed_s - LENGTHS_S[0]:
            self._next_s = now_s + self._chance.expovariate(1 / MEAN_GAP_S)
            (fault,) = self._chance.choices(list(self._kinds), list(self._kinds.values()))
            until_s = min(self._healed_s - 0.05, now_s + self._chance.uniform(*LENGTHS_S))
            self.log.append(f"{now_s:.1f} to {until_s:.1f} s: {fault.__name__.strip('_').replace('_', ' ')}")
            heapq.heappush(self._healing, (until_s, next(self._order), fault()))

    def _delay(self) -> Heal:
        self._network.max_delay_s = self._chance.choice(DELAYS_S)
        return lambda: setattr(self._network, "max_delay_s", 0.0)

    def _duplication(self) -> Heal:
        self._network.duplication = self._chance.uniform(0.1, 0.6)
        return lambda: setattr(self._network, "duplication", 0.0)

    def _partition(self) -> Heal:
        these, those = self._split()
        return self._cut([(these, those), (those, these)])

    def _one_way_partition(self) -> Heal:
        return self._cut([self._split()])

    def _split(self) -> tuple[frozenset[str], frozenset[str]]:
        names = list(self._simulation.hosts)
        these = frozenset(self._chance.sample(names, self._chance.randint(1, max(1, len(names) - 1))))
        return these, frozenset(names) - these

    def _cut(self, cuts: list[tuple[frozenset[str], frozenset[str]]]) -> Heal:
        self._network.cuts += cuts

        def heal() -> None:
            for cut in cuts:
                self._network.cuts.remove(cut)

        return heal

    def _crash(self) -> Heal:
        running = self._running()
        return self._take_down(
            self._chance.sample(running, min(len(running), self._chance.choice((1, 1, 2, 3))))
        )

    def _power_loss(self) -> Heal:
        return self._take_down(self._running())

    def _lost_disk(self) -> Heal:
        """A panel that loses most of its disks stops for good, so this waits for the last loss to mend."""
        statuses = [self._simulation.agent(name).status() for name in self._running()]
        seated = {
            status_name for status_name, status in zip(self._running(), statuses, strict=True) if status.seats
        }
        panels = [seat.panel for status in statuses for seat in status.seats]
        mended = all(name in seated or name not in self._amnesiacs for panel in panels for name in panel)
        all_up = len(statuses) == len(self._simulation.hosts)
        if not (
            self._lose_disks and all_up and mended and all(len(panel) >= LEAST_PANEL for panel in panels)
        ):
            return self._crash()
        name = self._chance.choice(self._running())
        self._amnesiacs.add(name)
        return self._take_down([name], lose_disk=True)

    def _clock_jump(self) -> Heal:
        host = self._simulation.hosts[self._chance.choice(list(self._simulation.hosts))]
        host.clock_offset_s += self._chance.choice(CLOCK_JUMPS_S)
        host.wall_offset_s = self._chance.choice(CLOCK_JUMPS_S)
        return lambda: setattr(host, "wall_offset_s", 0.0)

    def _take_down(self, names: list[str], lose_disk: bool = False) -> Heal:
        self.log[-1] += f" ({', '.join(names)}{', with its disk' if lose_disk else ''})"
        for name in names:
            self._simulation.crash(name)

        def heal() -> None:
            for name in names:
                self._simulation.restart(name, lose_disk)

        return heal

    def _running(self) -> list[str]:
        return [name for name, host in self._simulation.hosts.items() if host.agent]
