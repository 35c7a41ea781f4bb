import asyncio

import pytest

from bus import faults as faults_module
from bus.faults import FaultPlan, Faults
from tests.support.waiting import until


def pass_through(faults, count, sender="a"):
    heard = []
    for number in range(count):
        faults.deliver(f"x.{sender}", number, lambda subject, data: heard.append(data))
    return heard


def test_loss_and_duplication_have_their_rates_and_follow_the_seed():
    plan = FaultPlan(loss=0.2, duplication=0.1)
    heard = pass_through(Faults(plan, 1), 10_000)
    assert len(set(heard)) == pytest.approx(8000, abs=150)
    assert len(heard) - len(set(heard)) == pytest.approx(800, abs=100)
    assert heard == pass_through(Faults(plan, 1), 10_000) != pass_through(Faults(plan, 2), 10_000)


def test_a_partition_silences_only_its_senders_until_it_heals():
    faults = Faults(FaultPlan(deaf_to=("a",)), 0)
    assert (pass_through(faults, 2, "a"), pass_through(faults, 2, "aa")) == ([], [0, 1])
    faults.plan = FaultPlan()
    assert pass_through(faults, 2, "a") == [0, 1]


async def test_delay_reorders_and_holds_a_bounded_number(monkeypatch):
    monkeypatch.setattr(faults_module, "MAX_DELAYED_MESSAGES", 50)
    faults = Faults(FaultPlan(delay_s=0.2), 0)
    heard = pass_through(faults, 60)
    assert heard == []
    await until(lambda: len(heard) == 50)
    assert heard != sorted(heard) == list(range(50))
    assert faults.counts["dropped"] == 10


async def test_the_plan_follows_its_file_and_outlasts_a_broken_one(tmp_path, caplog):
    faults, path = Faults(FaultPlan(), 0), tmp_path / "faults.yaml"
    path.write_text("loss: 0.5")
    follower = asyncio.create_task(faults.follow(path))
    await until(lambda: faults.plan.loss == 0.5)
    path.write_text("loss: 5")
    await until(lambda: "faults.yaml: loss" in caplog.text)
    assert faults.plan.loss == 0.5
    follower.cancel()
