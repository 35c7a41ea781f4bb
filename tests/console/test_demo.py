import json
import math
import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from bus.process import free_ports
from bus.server import NatsCluster
from console.chaos.scenario import SHIPPED
from console.fleet import local
from tests.support.processes import children_of, fetch, giveway_process, still_running
from tests.support.waiting import wait_until

PATIENCE_S = 150


def child_running(parent, word):
    pids = ",".join(map(str, children_of(parent.pid)))
    listing = subprocess.check_output(["ps", "-ww", "-o", "pid=,args=", "-p", pids], text=True)
    return next(int(line.split()[0]) for line in listing.splitlines() if word in line)


def latest_poses(trace):
    lines = trace.read_text().split("\n")[:-1] if trace.exists() else []
    return next((json.loads(line)["poses"] for line in reversed(lines) if "poses" in line), {})


def wait_until_it_drives(trace, name):
    start = wait_until(lambda: latest_poses(trace).get(name), PATIENCE_S)
    wait_until(lambda: math.dist(latest_poses(trace)[name][:2], start[:2]) > 1, PATIENCE_S)


def fleet_folder(folder):
    said = wait_until(lambda: re.search(r"are in (.*)\n", (folder / "err.txt").read_text()), PATIENCE_S)
    return Path(said[1])


@pytest.mark.realtime
def test_the_fleet_carries_on_through_the_pages_controls_and_without_its_observer(tmp_path):
    (port,), trace = free_ports(1), tmp_path / "trace.jsonl"
    api = f"http://127.0.0.1:{port}/api/v1"
    words = ("four-loops", "--vehicles", 2, "--port", port, "--trace", trace, "--json")
    with giveway_process(tmp_path, "demo", *words) as demo:
        wait_until(lambda: fetch(f"{api}/demo/state")[0] == 200, PATIENCE_S)
        token = json.loads(fetch(f"{api}/session")[1])["token"]

        def control(name, /, **content):
            return fetch(f"{api}/demo/{name}", content, token)

        assert control("loss", loss=7)[0] == control("kill", name="nobody")[0] == 422
        assert control("obstacle", x=0, y=0)[0] == control("person", x=0, y=7.5)[0] == 200
        assert control("loss", loss=0.1)[0] == control("kill", name="nats-1")[0] == 200
        state = json.loads(fetch(f"{api}/demo/state")[1])
        assert (state["loss"], [server["running"] for server in state["servers"]]) == (
            0.1,
            [False, True, True],
        )
        wait_until(lambda: (now := json.loads(fetch(f"{api}/demo/state")[1]))["obstacles"] and now["people"])
        assert control("clear")[0] == 200
        wait_until(lambda: "giveway_fleet_" in fetch(f"http://127.0.0.1:{port}/metrics")[1])

        os.kill(child_running(demo, "console observer"), signal.SIGKILL)
        wait_until_it_drives(trace, "agv1")
        children, folder = children_of(demo.pid), fleet_folder(tmp_path)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    assert not still_running(children)
    assert not folder.exists()
    summary = json.loads((tmp_path / "out.txt").read_text())
    assert (summary["vehicles"], summary["collisions"], summary["deadlocks"]) == (2, 0, 0)
    assert "The observer has ended" in (tmp_path / "err.txt").read_text()
    assert json.loads(trace.read_text().partition("\n")[0])["vehicles"]["agv2"] == {
        "length": 0.7,
        "width": 0.6,
    }


@pytest.mark.realtime
def test_a_virtual_vehicle_joins_on_another_server_and_nothing_outlives_a_killed_demo(tmp_path):
    (port,), trace = free_ports(1), tmp_path / "trace.jsonl"
    api = f"http://127.0.0.1:{port}/api/v1"
    words = (
        SHIPPED / "sites/hall.map",
        "--vehicles",
        1,
        "--sensors",
        "ideal",
        "--port",
        port,
        "--trace",
        trace,
    )
    with (
        NatsCluster(tmp_path / "nats") as cluster,
        giveway_process(tmp_path, "demo", *words, "--nats", cluster.urls[0], "--json") as demo,
    ):
        token = json.loads(wait_until(lambda: fetch(f"{api}/session")[1], PATIENCE_S))["token"]
        assert fetch(f"{api}/demo/vehicle", {}, token) == (200, '{"name": "virtual1"}')
        wait_until_it_drives(trace, "virtual1")
        vehicles = json.loads(fetch(f"{api}/live")[1])["vehicles"]
        assert {each["name"]: each["virtual"] for each in vehicles} == {"agv1": False, "virtual1": True}
        assert fetch(f"{api}/demo/kill", {"name": "virtual1"}, token)[0] == 200
        assert fetch(f"{api}/vehicles/virtual1/remove", {}, token)[0] == 200
        wait_until(lambda: list(latest_poses(trace)) == ["agv1"])
        assert fetch(f"{api}/demo/start", {"name": "virtual1"}, token)[0] == 422
        children, folder = children_of(demo.pid), fleet_folder(tmp_path)
        demo.kill()
    assert len(children) > 4
    wait_until(lambda: not still_running(children) and not folder.exists())


@pytest.mark.realtime
def test_a_failure_ends_the_demo_with_its_cause_and_leaves_nothing(tmp_path):
    with giveway_process(tmp_path, "demo", "--vehicles", 1, "--port", 0, "--json") as demo:
        folder, children = fleet_folder(tmp_path), children_of(demo.pid)
        os.kill(child_running(demo, "floor_server"), signal.SIGKILL)
        assert demo.wait(60) == 2
    assert not still_running(children)
    assert not folder.exists()
    assert (tmp_path / "err.txt").read_text().endswith("the simulated floor has ended: it was killed\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere.xml"], "nowhere.xml: no such file"),
        (["four-loops", "--vehicles", 150], "four-loops: too many vehicles"),
        (["--vehicles", 5000], "too many vehicles for one machine"),
        (["--record"], "--record needs --keep"),
        (["--sensors", "ideal", "--people", 1], "need full sensors"),
        (["--trace", "absent/trace.jsonl"], "absent/trace.jsonl: No such file"),
        (["--keep", "."], "it is not empty"),
        (["--port", "{taken}"], "cannot listen on {taken}"),
        (["--nats", "127.0.0.1:{closed}"], "--nats: cannot connect to nats://127.0.0.1:{closed}"),
    ],
)
def test_a_mistake_gets_one_message(giveway, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(local, "CONNECT_TIMEOUT_S", 1.0)
    (tmp_path / "precious.txt").touch()
    with socket.create_server(("127.0.0.1", 0)) as listener:
        ports = {"taken": listener.getsockname()[1], "closed": free_ports(1)[0]}
        code, out, error = giveway("demo", "--port", 0, *(str(word).format(**ports) for word in words))
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert cause.format(**ports) in error
    assert [path.name for path in tmp_path.iterdir()] == ["precious.txt"]
