import pytest

from edge.perception import events, picture
from edge.perception.events import EventTable, Verdict
from edge.perception.picture import Picture
from schemas.geometry import capsule, disc
from schemas.messages.cpm import Cpm, ObjectKind, PerceivedObject
from schemas.messages.denm import Denm, Termination

EVENT = Denm("", 1, 0, 1000, 1000, 1000, 30, 5, area=disc((5, 0), 1))
UPDATE = EVENT._replace(reference_time_s=1001, area=disc((6, 0), 1))
BOX = PerceivedObject(1, ObjectKind.OBSTACLE, capsule((5, 0), (5, 1), 0.07))
PERSON = PerceivedObject(2, ObjectKind.PERSON, disc((8, 0), 0.25))


def test_an_update_replaces_an_event_and_older_and_repeated_copies_are_dropped():
    table = EventTable()
    verdicts = [table.receive(0, "a", denm) for denm in (EVENT, EVENT, UPDATE, EVENT)]
    assert verdicts == [Verdict.ACCEPTED, Verdict.REPEATED, Verdict.ACCEPTED, Verdict.OLDER]
    assert [event.area for event in table.active] == [UPDATE.area]


@pytest.mark.parametrize(("sender", "how"), [("a", Termination.CANCELLED), ("b", Termination.NEGATED)])
@pytest.mark.parametrize("order", [1, -1])
def test_an_ending_wins_in_either_order(sender, how, order):
    table = EventTable()
    for name, denm in [("a", EVENT), (sender, EVENT._replace(originator="a", termination=how))][::order]:
        table.receive(0, name, denm)
    assert table.active == ()
    assert table.receive(20, "a", EVENT) == Verdict.OLDER


@pytest.mark.parametrize(
    ("denm", "lasts_s"),
    [(EVENT, 30), (EVENT._replace(time_s=1020), 10), (EVENT._replace(validity_s=0), 600)],
)
def test_validity_counts_from_detection_whatever_the_receivers_clock_says(denm, lasts_s):
    table = EventTable()
    table.receive(7, "a", denm)
    table.expire(7 + lasts_s - 0.1)
    assert table.active
    table.expire(7 + lasts_s)
    assert not table.active
    assert table.receive(0, "a", denm._replace(time_s=2000)) == Verdict.EXPIRED


def test_one_sender_cannot_crowd_out_the_rest_and_its_events_go_with_its_trust():
    table = EventTable()
    for number in range(500):
        table.receive(0, "loud", EVENT._replace(sequence_number=number))
    assert table.receive(0, "b", EVENT) == Verdict.ACCEPTED
    assert len(table.active) == events.MAX_EVENTS_PER_SENDER + 1
    table.forget("loud")
    assert [event.id for event in table.active] == [("b", 1)]


def test_what_two_senders_see_is_one_thing_and_it_ages_out():
    known = Picture(memory_s=60)
    known.receive(0, "a", Cpm(objects=(BOX, PERSON)))
    nearly = BOX._replace(shape=capsule((5.04, 0.1), (5.02, 1), 0.07), age_s=0.5)
    known.receive(1, "b", Cpm(objects=(nearly, PERSON._replace(id=9, shape=disc((8.2, 0), 0.25)))))
    assert [(thing.kind, thing.source) for thing in known.objects()] == [(BOX.kind, "b"), (PERSON.kind, "b")]
    known.expire(60.4)
    assert [thing.shape for thing in known.objects()] == [BOX.shape]
    known.expire(60.6)
    assert known.objects() == []


def test_an_overtaken_cpm_does_not_bring_back_what_was_cleared_but_a_restarted_sender_is_heard():
    known = Picture()
    known.receive(0, "a", Cpm(sequence=7, objects=(BOX,)))
    known.receive(1, "a", Cpm(sequence=9, cleared=(BOX.shape,)))
    known.receive(1.1, "a", Cpm(sequence=8, objects=(BOX,)))
    assert known.objects() == []
    known.receive(5, "a", Cpm(sequence=1, objects=(BOX,)))
    assert len(known.objects()) == 1


def test_the_picture_is_bounded():
    known = Picture()
    for row in range(6):
        things = [BOX._replace(id=n, shape=disc((n, row), 0.1)) for n in range(200)]
        known.receive(row, f"s{row}", Cpm(objects=tuple(things)))
        known.receive(row, f"s{row}", Cpm(objects=tuple(t._replace(kind=PERSON.kind) for t in things)))
    assert (len(known.obstacles), len(known.movers)) == (picture.MAX_OBSTACLES, picture.MAX_MOVERS)
