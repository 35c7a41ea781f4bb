"""Jobs from submission to their end, one situation a test."""

import pytest

from edge.jobs import ledger_writer, rules
from schemas import wire
from schemas.maps.load import load_site
from schemas.messages.job import JobNews, JobOrder, JobState, LedgerUpdate
from tests.support.jobs import OPERATOR, JobFleet, job


@pytest.fixture
def fleet():
    """Three fixed witnesses, x in the chair, and two vehicles."""
    return JobFleet("xyz", "xyzab", fixed="xyz").run(4)


def assigned(fleet, *jobs):
    fleet.submit(*jobs)
    fleet.run(1.5)
    return fleet.holders()


def test_the_quickest_vehicle_does_the_job(fleet):
    assert assigned(fleet, job("j")) == {"a": "j"}
    fleet.finish("a")
    fleet.run(1)
    states = [entry.state.name for news in fleet.sent if isinstance(news, JobNews) for entry in news.entries]
    assert states == ["OPEN", "ASSIGNED", "PICKING", "CARRYING", "DONE"]
    assert "job" not in fleet.disks["a"]


def test_an_idle_vehicle_goes_before_a_quicker_one_that_charges(fleet):
    fleet["a"].worker.charging = True
    assert assigned(fleet, job("1")) == {"b": "1"}
    assert assigned(fleet, job("2")) == {"b": "1", "a": "2"}


def test_priority_goes_first_and_then_age(fleet):
    assert assigned(fleet, job("old"), job("new"), job("urgent", priority=5)) == {"a": "urgent", "b": "old"}


def test_a_job_can_name_its_vehicle_or_type():
    fleet = JobFleet("abT", "abT").run(1)
    fleet["T"].estimate_s = lambda job: 1000
    assert assigned(fleet, job("1", vehicle="b"), job("2", vehicle_type="tug")) == {"b": "1", "T": "2"}


def test_letter_case_does_not_matter_in_the_names_of_a_job():
    fleet = JobFleet("abT", "abT").run(1)
    jobs = job("1", pick="a", drop="b", vehicle="B"), job("2", vehicle_type="Tug")
    assert assigned(fleet, *jobs) == {"b": "1", "T": "2"}
    assert fleet["b"].worker.job == job("1", vehicle="B")
    assert not fleet.submit(*jobs).refusals


def test_a_name_that_fits_two_stations_in_another_case_is_refused():
    site = load_site("warehouse")
    stations = [site.stations[0].model_copy(update={"name": name}) for name in ("Saw", "SAW", "B")]
    places = rules.PlaceNames(site.model_copy(update={"stations": stations}))
    assert places.fault_in(places.respell(job("j", pick="saw"))) == "'saw' may mean 'Saw' or 'SAW'"
    assert places.fault_in(job("j", pick="SAW")) == ""


def test_jobs_that_nobody_can_do_hold_up_no_others(fleet):
    fleet.submit(*(job(f"{n}", priority=9, vehicle="gone") for n in range(40)), job("possible"))
    fleet.until(lambda: fleet.holders() == {"a": "possible"}, 5)


def test_the_same_id_twice_makes_one_job(fleet):
    assert assigned(fleet, job("j"), job("j")) == {"a": "j"}
    fleet.finish("a")
    assert assigned(fleet, job("j")) == {}
    assert [entry.state for entry in fleet.ask(fleet.client.list()).entries] == [JobState.DONE]
    assert fleet.submit(job("j", priority=1)).refusals[0].reason == "another job has this id"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"id": ""}, "needs an id"),
        ({"drop": "C"}, "no station 'C'"),
        ({"drop": "A"}, "same place"),
        ({"priority": 10}, "from 0 to 9"),
        ({"id": "x" * 200}, "longer than 200 bytes"),
        ({"id": "a\x1b[2J"}, "control characters"),
    ],
)
def test_a_bad_job_is_refused_and_its_neighbours_are_not(fleet, fields, reason):
    answer = fleet.submit(job("bad", **fields), job("good\u200c"))
    assert reason in answer.refusals[0].reason
    assert [entry.job.id for entry in answer.entries] == ["good\u200c"]


def test_a_job_whose_vehicle_is_cut_off_before_the_pick_goes_to_another(fleet):
    assigned(fleet, job("j"))
    fleet.cut_off("a")
    fleet.step("a")
    fleet.until(lambda: fleet.holders() == {"a": "j", "b": "j"}, 15)
    fleet.pick("b")
    fleet.heal()
    fleet.deliver_withheld()
    assert not fleet["a"].worker.may_pick
    fleet.until(lambda: fleet.holders() == {"b": "j"}, 2)


def test_a_vehicle_that_dies_after_the_pick_raises_an_alert_and_finishes_on_its_return(fleet):
    assigned(fleet, job("j"))
    fleet.pick("a")
    fleet.crash("a")
    fleet.run(30)
    assert fleet.holders() == {}
    assert [(alert.kind, alert.vehicles) for alert in fleet["x"].ledger.alerts()] == [("job_stalled", ("a",))]
    fleet.start("a")
    fleet.until(lambda: not fleet["x"].ledger.alerts(), 2)
    fleet.finish("a")
    assert fleet.run(1).entry("j").state == JobState.DONE


def test_removing_a_vehicle_fails_the_job_that_it_carried_only_if_it_is_silent(fleet):
    assigned(fleet, job("j"))
    fleet.pick("a")
    fleet["x"].ledger.remove("a")
    assert fleet.run(1).entry("j").state == JobState.CARRYING
    fleet.crash("a")
    fleet.run(3)["x"].ledger.remove("a")
    assert "was removed" in fleet.entry("j").reason


def test_a_vehicle_that_lost_its_disk_cannot_use_its_old_permission(fleet):
    assigned(fleet, job("j"))
    fleet.pick("a")
    old_orders = [message for message in fleet.sent if isinstance(message, JobOrder)]
    fleet.start("a", lose_disk=True)
    for order in old_orders:
        fleet["a"].receive(fleet.now_s, "x", order)
        fleet["a"].worker.ask_to_pick()
        assert not fleet["a"].worker.may_pick
    assert "lost its disk" in fleet.run(4).entry("j").reason
    assert fleet.holders() == {}


def test_a_failed_pick_fails_the_job_with_its_reason(fleet):
    assigned(fleet, job("j"))
    fleet.step("a")
    fleet.until(lambda: fleet["a"].worker.may_pick)
    fleet["a"].worker.failed("no_crate")
    entry = fleet.run(1).entry("j")
    assert (entry.state, entry.reason, fleet.holders()) == (JobState.FAILED, "no_crate", {})


def test_a_job_that_is_given_back_goes_to_another(fleet):
    assigned(fleet, job("j"))
    fleet.step("a")
    fleet.until(lambda: fleet["a"].worker.may_pick)
    fleet["a"].worker.available = False
    fleet["a"].worker.give_back()
    fleet.until(lambda: fleet.holders() == {"b": "j"}, 2)


def test_cancelling_works_until_the_pick(fleet):
    assigned(fleet, job("1"), job("2"), job("3"))
    fleet.pick("a")
    assert "begun to pick" in fleet.ask(fleet.client.cancel("1")).refusals[0].reason
    for job_id in "323":
        answer = fleet.ask(fleet.client.cancel(job_id))
        assert (answer.entries[0].state, answer.refusals) == (JobState.CANCELLED, ())
    assert fleet.run(0.5).holders() == {"a": "1"}
    assert "no such job" in fleet.ask(fleet.client.cancel("4")).refusals[0].reason


def test_a_stalled_job_can_be_cancelled_and_says_where_the_load_may_be(fleet):
    assigned(fleet, job("j"))
    fleet.pick("a")
    fleet.crash("a")
    entry = fleet.run(15).ask(fleet.client.cancel("j")).entries[0]
    assert (entry.state, entry.reason) == (JobState.CANCELLED, "a was silent, and may have the load")


def test_jobs_survive_a_power_loss(fleet):
    assigned(fleet, job("1"), job("2"), job("3"))
    fleet.pick("a")
    for name in "xyzab":
        fleet.start(name)
    assert fleet["a"].worker.carrying
    fleet.finish("a")
    fleet.finish("b")
    fleet.until(lambda: "3" in fleet.holders().values())


def test_jobs_outlive_every_witness_that_accepted_them():
    fleet = JobFleet("abc", "abcdefgh").run(1)
    fleet.submit(job("j", vehicle="late"))
    for name in "abcde":
        fleet.crash(name)
        fleet.run(6)
    fleet.start("late")
    fleet.until(lambda: fleet.holders() == {"late": "j"})


def test_a_chair_that_is_cut_off_accepts_nothing(fleet):
    fleet.cut_off("x" + OPERATOR)
    ticket = fleet.client.submit([job("j")])
    assert fleet.run(10).client.take_answer(ticket) is None
    fleet.heal()
    assert fleet.ask(ticket).entries[0].job == job("j")


def test_a_forgotten_job_does_not_return_from_a_witness_that_lagged(monkeypatch):
    monkeypatch.setattr(ledger_writer, "MAX_ENDED", 2)
    fleet = JobFleet("xyz", "xyz", fixed="xyz").run(1)
    fleet.submit(*map(job, "12345"))
    fleet.run(1).blocks = lambda sender, receiver, message: receiver == "y" and type(message) is LedgerUpdate
    for job_id in "1234":
        fleet.ask(fleet.client.cancel(job_id))
    fleet.crash("x")
    fleet.heal()
    assert [entry.job.id for entry in fleet.ask(fleet.client.list()).entries] == list("345")
    assert sorted(key[-1] for key in fleet.disks["y"] if "/job/" in key) == list("345")


def test_a_full_ledger_refuses_more_and_still_fits_one_message():
    fleet = JobFleet("x", "x", fixed="x").run(1)
    answer = fleet.submit(*(job(f"{n:0198}") for n in range(rules.MAX_UNFINISHED + 1)))
    assert [refusal.reason for refusal in answer.refusals] == [
        "the ledger is full, with 1000 unfinished jobs"
    ]
    largest = answer.entries[0]._replace(vehicle="v" * 64, award=2**40, changed=2**40, token=1)
    ended = rules.failed(largest, "é" * 500)
    whole = LedgerUpdate(entries=(largest,) * rules.MAX_UNFINISHED + (ended,) * rules.MAX_ENDED)
    assert len(wire.encode_payload(whole)[1]) < 750_000
