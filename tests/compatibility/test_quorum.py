"""The disks and messages of a fleet that lost power during a change of panel, as version 1 wrote them."""

import json
from pathlib import Path

from edge.outbox import Outbox
from edge.traffic.quorum.seats import Seats
from schemas import codec, wire
from tests.support.jobs import JobFleet, JobHost
from tests.support.quorum import spot

SAMPLE = Path(__file__).parent / "samples" / "quorum-1.json"


class HostWithClaims(JobHost):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        if self.worker:
            self.parts.append(self.claims)


class FleetWithClaims(JobFleet):
    host_type = HostWithClaims


def fleet_with_claims():
    return FleetWithClaims("abc", "abcd")


def sample_disk(name):
    entries = json.loads(SAMPLE.read_text())["disks"][name]
    return {key: codec.decode(type_name, bytes.fromhex(data)) for key, (type_name, data) in entries.items()}


def sample_messages():
    payloads = json.loads(SAMPLE.read_text())["wire"]
    return {name: wire.decode_payload(kind, bytes.fromhex(data)) for name, (kind, data) in payloads.items()}


def test_the_fleet_finishes_the_change_and_keeps_its_floor_and_jobs():
    fleet = fleet_with_claims()
    for name in "abcd":
        fleet.disks[name] = sample_disk(name)
        fleet.start(name)
    fleet.until(lambda: fleet.panel() == "abd" and fleet["c"].claims.ready)
    assert [fleet[name].claims.inherited for name in "abc"] == [(spot(0),), (spot(2),), (spot(2.5),)]
    jobs = {
        entry.job.id: (entry.state.name, entry.vehicle) for entry in fleet.ask(fleet.client.list()).entries
    }
    assert jobs == {"carried": ("CARRYING", "a"), "waiting": ("OPEN", ""), "ended": ("CANCELLED", "")}
    assert fleet["a"].worker.carrying


def test_each_message_reads_as_its_type():
    messages = sample_messages()
    assert [type(message).__name__ for message in messages.values()] == list(messages)
    assert messages["Propose"].successor.epoch == 2
    assert messages["Promise"].handover.ledger.version.epoch == 1


def test_a_witness_gives_the_same_answer_to_the_same_claim():
    messages, disk, outbox = sample_messages(), sample_disk("b"), Outbox()
    disk["witness/main/seat"] = disk["witness/main/seat"]._replace(promised=None)
    seats = Seats("b", fleet_with_claims().site, disk, outbox, 1, fixed=False)
    seats.handlers[type(messages["Coop"])](0.0, "c", messages["Coop"]._replace(audit=messages["Ack"].audit))
    assert outbox.posts == [("to-c", messages["Ack"])]
    assert [overlap.vehicle for overlap in messages["Ack"].overlaps] == ["b"]
