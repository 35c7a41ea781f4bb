"""`giveway job`, against real agents on a real NATS server."""

import asyncio
import json
import time

import pytest

from console.commands import job as job_command
from console.fleet.local import plan_local_fleet, running
from console.fleet.setup import FleetOptions
from tests.support.observer import TOKEN, Desk

SITE = {
    "giveway_site": 1,
    "name": "corridor",
    "nodes": [{"id": str(x), "x": x, "y": 0} for x in range(4)],
    "lanes": [{"start": str(x), "end": str(x + 1)} for x in range(3)],
    "stations": [{"name": "A", "node": "1"}, {"name": "B", "node": "2"}],
}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["submit", "Dock"], "give PICK and DROP"),
        (["submit", "orders.csv", "--priority", "3"], "a file has its own"),
        (["submit", "A", "A"], "same place"),
        (["submit", "A", "B\udcff"], "control characters"),
        (["show", ""], "cannot be the id"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_sent(giveway, words, cause):
    code, out, error = giveway("job", *words)
    assert (code, out) == (2, "")
    assert cause in error


def use(giveway, way, folder, prefix):
    """`way` is the options by which the fleet is reached."""

    def job(*words):
        code, out, error = giveway("job", *words, *way, "--json")
        return code, json.loads(out or "null"), error

    orders = folder / "orders.csv"
    rows = f"{prefix}1;A;B;\r\n{prefix}2;A;B;absent\r\n{prefix}3;A;Moon;\r\n"
    orders.write_text(f"ID;From;To;Vehicle\r\n{rows}", encoding="utf-8-sig")
    for _ in range(2):
        code, result, error = job("submit", orders)
        assert (code, [each["id"] for each in result["accepted"]]) == (1, [f"{prefix}1", f"{prefix}2"])
        assert "the site has no station 'Moon'" in error
    deadline_s = time.monotonic() + 120
    while (state := job("show", f"{prefix}1")[1]["state"]) != "done":
        assert time.monotonic() < deadline_s, f"the job is still {state}"
        time.sleep(0.5)
    assert "already ended" in job("cancel", f"{prefix}1")[2]
    assert [each["id"] for each in job("list", "--state", "open")[1]] == [f"{prefix}2"]
    assert job("cancel", f"{prefix}2")[1]["state"] == "cancelled"
    assert job("show", "nothing")[0] == 2
    code, out, _ = giveway("job", "submit", "A", "B", "--type", "crane", "--priority", "4", *way)
    job_id, *cells = out.splitlines()[1].split()
    assert (code, cells[:4]) == (0, ["open", "A", "B", "4"])
    assert job("cancel", job_id)[1]["vehicle_type"] == "crane"


@pytest.mark.realtime
async def test_jobs_are_submitted_done_and_cancelled_over_nats_and_through_an_observer(
    giveway, tmp_path, monkeypatch
):
    (tmp_path / "site.json").write_text(json.dumps(SITE))
    (tmp_path / "token").write_text(TOKEN)
    options = FleetOptions(str(tmp_path / "site.json"), vehicles=1, sensors="ideal")
    monkeypatch.setattr(job_command, "TIMEOUT_S", 90)
    members = {"clerk": ["operator"], "desk": ["observer", "operator"]}
    async with running(plan_local_fleet(options), options, members) as fleet:
        bus = "--keystore", fleet.keystore.enclave("clerk"), "--nats", ",".join(fleet.urls)

        def through_an_observer():
            with Desk(fleet.keystore, fleet.urls, tmp_path) as desk:
                use(giveway, ("--observer", desk.url, "--token-file", tmp_path / "token"), tmp_path, "http/")

        await asyncio.to_thread(use, giveway, bus, tmp_path, "nats/")
        await asyncio.to_thread(through_an_observer)
        for agent in fleet.agents.values():
            agent.kill()
        monkeypatch.setattr(job_command, "TIMEOUT_S", 0.5)
        code, _, error = await asyncio.to_thread(giveway, "job", "submit", "A", "B", "--id", "late", *bus)
        assert code == 2
        assert "repeat it with --id late" in error
