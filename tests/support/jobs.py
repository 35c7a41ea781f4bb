"""The quorum's test world with jobs in it. Vehicles do not move: each step of a job just takes time."""

from edge.jobs.client import JobClient
from edge.jobs.ledger import Ledger
from edge.jobs.worker import Worker
from edge.outbox import Outbox
from schemas.messages.job import Job
from schemas.site import Node, Station
from sim.job_checker import JobChecker
from tests.support.quorum import Fleet, Host, make_site

OPERATOR = "@"


def job(job_id, **fields):
    return Job(job_id, "A", "B")._replace(**fields)


class JobHost(Host):
    def __init__(self, name, site, disk, nonce, fixed):
        self.name, self.disk, self.wanted, self.worker = name, disk, [], None
        if name == OPERATOR:
            self.outbox = Outbox()
            self.client = JobClient(name, self.outbox, nonce)
            self.parts = [self.client]
            return
        super().__init__(name, site, disk, nonce, fixed)
        self.ledger = Ledger(name, site, self.seats, self.outbox)
        self.parts = [self.seats, self.ledger]
        if not fixed:
            self.estimate_s = lambda job: ord(name[0])
            kind = "tug" if name.isupper() else "lifter"
            self.worker = Worker(name, kind, dict(disk), self.outbox, nonce, lambda job: self.estimate_s(job))
            self.worker.available = True
            self.parts.append(self.worker)


class JobFleet(Fleet):
    """Quicker vehicles come earlier in the alphabet. Those with capital names are tugs."""

    host_type = JobHost

    def __init__(self, panel, names, seed=0, fixed=""):
        places = {
            "nodes": (Node(id="1", x=0, y=0), Node(id="2", x=5, y=0)),
            "stations": (Station(name="A", node="1"), Station(name="B", node="2")),
        }
        self.checker = JobChecker()
        super().__init__(make_site(panel).model_copy(update=places), names + OPERATOR, seed, fixed)
        self.client = self[OPERATOR].client

    def ask(self, ticket, limit_s=30):
        answers = []
        self.until(
            lambda: answers.append(self.client.take_answer(ticket)) or answers[-1] is not None, limit_s
        )
        return answers[-1]

    def submit(self, *jobs):
        return self.ask(self.client.submit(jobs))

    def entry(self, job_id):
        return self.ask(self.client.query(job_id)).entries[0]

    def holders(self):
        workers = {name: host.worker for name, host in self.hosts.items() if host.worker}
        return {name: worker.job.id for name, worker in workers.items() if worker.job}

    def step(self, name):
        """Take the vehicle's job one step further, if it may go further."""
        worker = self[name].worker
        if worker.carrying:
            self.checker.delivered(name, worker.job.id)
            worker.done()
        elif worker.may_pick:
            self.checker.picked(name, worker.job.id)
            worker.picked()
        else:
            worker.ask_to_pick()
        self.flush(self[name])

    def pick(self, name):
        self.until(lambda: self[name].worker.job and (self.step(name) or self[name].worker.carrying))

    def finish(self, name):
        self.until(lambda: self.step(name) or self[name].worker.job is None)

    def _post(self, host, topic, message):
        self.checker.observe(host.name, message)
        assert not self.checker.violations, self.checker.violations
        super()._post(host, topic, message)
