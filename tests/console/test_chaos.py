import json
from types import SimpleNamespace

import pytest

from console.chaos import memory
from console.chaos.jobs import JobWatch
from console.chaos.panels import PanelWatch
from console.chaos.report import Report, in_words
from console.chaos.scenario import check_names, load_scenario, shipped_scenarios
from console.fleet.local import SERVER_NAMES, plan_local_fleet
from console.fleet.network import Network
from console.fleet.setup import FleetOptions
from schemas.messages.job import Job, JobEntry, JobState
from schemas.messages.status import SeatStatus, Status
from tests.support.processes import giveway_process


def play(folder, scenario):
    with giveway_process(folder, "chaos", scenario, "--keep", "fleet", "--report", "report.json") as chaos:
        code = chaos.wait()
    return code, (folder / "out.txt").read_text() + (folder / "err.txt").read_text()


@pytest.mark.realtime
@pytest.mark.timeout(600)
@pytest.mark.parametrize("name", ["servers", "soak-short"])
def test_a_shipped_scenario_passes(tmp_path, name):
    code, said = play(tmp_path, name)
    assert code == 0, said
    report = json.loads((tmp_path / "report.json").read_text())
    assert len(report["steps"]) == len(load_scenario(name).steps)
    assert report["transports"]["done"] > 0
    is_encrypted = "ENCRYPT" in (tmp_path / "fleet/keystore/enclaves/governance.xml").read_text()
    assert is_encrypted == (name == "soak-short")


@pytest.mark.realtime
def test_a_fleet_that_is_left_without_a_majority_fails(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "{site: four-loops, vehicles: 2, jobs: 0, recovery_s: 4, steps: [{at_s: 0, partition: agv1}]}"
    )
    code, said = play(tmp_path, "mine.yaml")
    assert code == 1
    assert "FAIL  every vehicle that can work finished a job" in said
    assert "ok    no collision" in said
    assert "mine.yaml: FAIL" in said


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_shipped_scenario_fits_its_site_and_can_be_copied(giveway, tmp_path, name):
    (tmp_path / "copy.yaml").write_text(giveway("chaos", "--show", name)[1], "utf-16")
    scenario = load_scenario(str(tmp_path / "copy.yaml"))
    assert scenario == load_scenario(name)
    plan = plan_local_fleet(FleetOptions(scenario.site, vehicles=scenario.vehicles, sensors=scenario.sensors))
    check_names(scenario, [config.name for config in plan.configs], SERVER_NAMES, name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("steps: [{at_s: 1, kil: agv1}]", "did you mean 'kill'"),
        ("steps: [{at_s: 1}]", "a step needs an action"),
        ("steps: [{at_s: 1, kill: agv9}]", "cannot kill 'agv9'; choose agv1 to agv4, or nats-1 to nats-3"),
        ("steps: [{at_s: 1, partition: nats-1}]", "cannot partition 'nats-1'"),
        ("steps: [{at_s: 2, start: agv1}, {at_s: 1, revoke: agv1}]", "agv1 is revoked or removed by then"),
        ("steps: [{at_s: 1, person: [1, 1]}]", "need `sensors: full`"),
        ("{vda5050: 5, steps: [{at_s: 1, heal: true}]}", "cannot be more than"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(giveway, tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    code, _, error = giveway("chaos", tmp_path / "mine.yaml")
    assert code == 2
    assert "mine.yaml" in error
    assert cause in error.replace('"', "'")


def test_a_partition_cuts_both_ways_and_deafness_one(tmp_path):
    network = Network(0.0)
    for name in "abc":
        network.attach(name, tmp_path / name)
    network.partition(["a"])
    network.deafen(["b"])
    deaf_to = {name: "".join(json.loads((tmp_path / name).read_text())["deaf_to"]) for name in "abc"}
    assert deaf_to == {"a": "bc", "b": "abc", "c": "a"}


def entry(state, changed):
    return JobEntry(Job("j", "A", "B"), state, "a", changed=changed)


@pytest.mark.parametrize(
    ("more", "violations"),
    [
        (lambda watch: None, []),
        (lambda watch: watch.see(3, "picked", "b", "j"), ["job j was picked by a and again by b"]),
        (lambda watch: watch.see(30, "delivered", "a", "j"), ["job j was delivered twice"]),
        (lambda watch: watch.note(30, entry(JobState.OPEN, 9)), ["job j ended as DONE and then was OPEN"]),
        (lambda watch: watch.note(30, entry(JobState.CARRYING, 3)), []),
    ],
)
def test_jobs_are_judged_though_news_may_overtake_the_floor(more, violations):
    watch = JobWatch()
    watch.see(2, "picked", "a", "j")
    watch.note(2.5, entry(JobState.ASSIGNED, 2))
    assert list(watch.unfinished()) == ["j"]
    watch.note(9.9, entry(JobState.DONE, 5))
    watch.see(10, "delivered", "a", "j")
    assert not watch.unfinished()
    more(watch)
    assert watch.violations()[:1] == violations


def test_a_failed_transport_is_reported_with_its_reason():
    watch = JobWatch()
    watch.note(1, JobEntry(Job("good"), JobState.DONE))
    watch.note(2, JobEntry(Job("bad"), JobState.FAILED, reason="no crate"))
    summary = {"vehicles": 1, "duration_s": 2, "jobs_done": 1}
    empty = {"checks": (), "steps": (), "recovered_after_s": None, "witnesses_lost": (), "memory": {}}
    report = Report(
        scenario="s", summary=summary, transports=watch.counts(), failed_transports=watch.failures(), **empty
    )
    assert in_words(report).splitlines()[1:-1] == [
        "Transports: 2 accepted, 1 done, 1 failed, 0 cancelled",
        "The transport bad failed: no crate",
    ]


def test_a_witness_is_replaced_once_a_majority_of_a_panel_without_it_serves():
    watch = PanelWatch()

    def report(now_s, senders, epoch, panel):
        for sender in senders:
            watch.hear(now_s, sender, Status(seats=(SeatStatus("main", epoch, tuple(panel)),)))

    report(0, "abc", 1, "abc")
    watch.lose(10, "a")
    watch.lose(10, "d")
    report(12, "b", 2, "bcd")
    report(13, "d", 2, "bcd")
    assert [(loss.witness, loss.replaced_after_s) for loss in watch.losses] == [("a", 3)]


def test_memory_that_settles_is_told_from_memory_that_leaks(monkeypatch):
    watch = memory.MemoryWatch()
    processes = [SimpleNamespace(name="settles", pid=1), SimpleNamespace(name="leaks", pid=2)]
    for now_s in range(0, 10_001, 2):
        sizes_mb = {1: 50 + min(now_s, 60), 2: 50 + now_s / 100}
        monkeypatch.setattr(memory, "resident_mb", sizes_mb.get)
        watch.sample(now_s, processes)
    figures = watch.figures()
    assert figures["settles"] == {"peak_mb": 110, "growth_mb": 0}
    assert figures["leaks"]["growth_mb"] == pytest.approx(50, abs=1)
