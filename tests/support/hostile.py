"""Random schedules of faults, for a few vehicles that crowd one short line across a border."""

from schemas.geometry import covers, disc
from schemas.site import District
from tests.support.jobs import JobFleet, job
from tests.support.quorum import Fleet, make_site, stretch

SHAPES = [stretch(start / 2, start / 2 + length) for start in range(-4, 4) for length in (0, 0, 1)]


class Schedule:
    """Whole links go down for a while, and what they held back arrives much later or never."""

    def __init__(self, fleet):
        self.fleet, self.random = fleet, fleet.random
        self.names = [name for name in fleet.hosts if name.isalpha()]
        self.down = set()
        fleet.blocks = lambda sender, receiver, message: (sender, receiver) in self.down
        fleet.loss, fleet.duplication = self.random.choice([0, 0.2, 0.5]), 0.1
        fleet.delay_s = lambda: self.random.expovariate(20)

    def disturb(self):
        fleet, random = self.fleet, self.random
        name, chance = random.choice(self.names), random.random()
        if chance < 0.08:
            share = random.choice([0, 0.2, 0.4])
            self.down = {(a, b) for a in self.names for b in self.names if random.random() < share}
        elif chance < 0.1:
            part = set(random.sample(self.names, random.randint(1, len(self.names) // 2)))
            self.down = {(a, b) for a in self.names for b in self.names if (a in part) != (b in part)}
        elif chance < 0.16:
            fleet.withheld = random.sample(fleet.withheld, min(40, len(fleet.withheld)))
            fleet.deliver_withheld()
        elif chance < 0.25 and name not in fleet.hosts:
            self.restart(name)
        elif 0.25 <= chance < 0.27 and name in fleet.hosts:
            fleet.crash(name)
        elif 0.27 <= chance < 0.29 and name in fleet.hosts:
            fleet[name].seats.leave()
        elif 0.29 <= chance < 0.31:
            self.restart(name)
        elif 0.31 <= chance < 0.313:
            for each in self.names:
                self.restart(each)

    def restart(self, name):
        self.fleet.start(name, lose_disk=self.random.random() < 0.15)

    def can_recover(self):
        """Not if a panel that may still be needed has lost most of its disks."""
        disks = self.fleet.disks.values()
        alive = {disk.get("witness") for disk in disks}
        seats = [seat for disk in disks for key, seat in disk.items() if key.endswith("/seat")]
        latest = {
            seat.panel.district: seat for seat in sorted(seats, key=lambda s: (s.panel.epoch, s.retired))
        }
        needed = [
            panel for seat in seats if not seat.retired for panel in (seat.panel, seat.voted_for) if panel
        ]
        return (
            len(latest) == len(self.fleet.site.districts)
            and not any(seat.retired for seat in latest.values())
            and all(2 * len(alive.intersection(panel.witnesses)) > len(panel.witnesses) for panel in needed)
        )

    def calm(self):
        self.down, self.fleet.loss = set(), 0
        for name in self.names:
            self.fleet.start(name)


def crowd(seed):
    west = District(name="west", bounds=(-50, -50, 0, 50), panel=tuple("abc"))
    east = District(name="east", bounds=(0, -50, 50, 50), panel=tuple("cde"))
    return Fleet(make_site(districts=[west, east]) if seed % 2 else make_site("abc"), "abcde", seed)


def change_mind(fleet, name):
    host, random = fleet[name], fleet.random
    standing = fleet.standing.get(name, [])
    if standing and not host.granted() and not host.wanted:
        # It has restarted, finds its body, and claims a little more than that.
        x = random.choice(standing).x1_mm / 1000
        fleet.standing[name] = [disc((x, 0), 0.2)]
        fleet.want(name, disc((x + 0.1, 0), 0.5))
        return
    kept = [patch for patch in host.wanted if random.random() < 0.7]
    inner = [shape for shape in SHAPES if any(covers(patch, shape) for patch in host.granted())]
    new = random.choice(inner if inner and random.random() < 0.3 else SHAPES)
    fleet.want(name, *dict.fromkeys([*kept, new]))


def run_claims(seed, steps=150):
    """Raises DoubleGrantError, or an AssertionError if the fleet fails to recover. False if it could not."""
    fleet = crowd(seed)
    schedule = Schedule(fleet)
    for _ in range(steps):
        schedule.disturb()
        for name in "abc":
            if name in fleet.hosts and fleet[name].claims.ready and fleet.random.random() < 0.3:
                change_mind(fleet, name)
        fleet.run(0.1)
    schedule.calm()
    if not schedule.can_recover():
        return False
    fleet.until(lambda: all(host.claims.ready for host in fleet.hosts.values()))
    for name in fleet.hosts:
        fleet.want(name)
    fleet.take("a", *dict.fromkeys(SHAPES))
    return True


def work(fleet, name, mishaps):
    worker, chance = fleet[name].worker, fleet.random.random()
    if worker.job is None:
        return
    if chance < 0.3:
        fleet.step(name)
    elif mishaps and chance < 0.31:
        worker.give_back()
    elif mishaps and chance < 0.315:
        worker.failed("no_crate")


def run_jobs(seed, steps=300):
    """Every accepted job must end exactly once. Gives the checker, or None if the fleet could not recover."""
    fleet = JobFleet("abc", "abcde", seed)
    schedule, tickets = Schedule(fleet), []
    for step in range(steps):
        # Bursts of faults, with time between for jobs to get somewhere.
        if step % 60 < 40:
            schedule.disturb()
        elif step % 60 == 40 and fleet.random.random() < 0.7:
            schedule.down = set(fleet.random.sample(sorted(schedule.down), len(schedule.down) // 4))
        if step % 15 == 0:
            tickets.append(fleet.client.submit([job(str(step // 30 + n)) for n in range(2)]))
        elif step % 70 == 0:
            tickets.append(fleet.client.cancel(str(fleet.random.randrange(step // 30))))
        for name in schedule.names:
            if name in fleet.hosts:
                work(fleet, name, mishaps=True)
        fleet.run(0.1)
    schedule.calm()
    if not schedule.can_recover():
        return None
    for ticket in tickets:
        fleet.ask(ticket)

    def all_ended():
        for name in schedule.names:
            work(fleet, name, mishaps=False)
        return not fleet.holders() and not fleet.checker.unfinished()

    # News of an end may have died with its chair, so the ledger is asked too.
    fleet.until(lambda: all_ended() or (fleet.random.random() < 0.05 and not fleet.client.list()), 60)
    entries = fleet.ask(fleet.client.list()).entries
    assert {entry.job.id: entry for entry in entries} == fleet.checker.ends, "the ledger contradicts its news"
    assert not fleet.checker.violations, fleet.checker.violations
    return fleet.checker
