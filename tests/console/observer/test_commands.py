"""The commands that run an observer and mirror its API."""

import json
import signal
import stat
import subprocess
import sys
import time

import pytest

from bus.process import free_ports
from schemas.maps.load import load_site
from schemas.messages.status import Alert, State
from tests.support.observer import TOKEN, wait_until
from tests.support.reports import report

pytestmark = pytest.mark.realtime


@pytest.fixture
def ask(desk, giveway, tmp_path):
    (tmp_path / "token").write_bytes(f"\ufeff{TOKEN}\r\n".encode())
    return lambda *words: giveway(*words, "--observer", desk.url, "--token-file", tmp_path / "token")


def test_the_observer_runs_until_a_signal(keystore, cluster, giveway, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [port] = free_ports(1)
    words = [
        "observer",
        "--keystore",
        keystore.enclave("desk"),
        "--nats",
        cluster.urls[0],
        "--listen",
        str(port),
    ]
    there = "--observer", f"127.0.0.1:{port}"
    with subprocess.Popen(
        [sys.executable, "-m", "console", *words], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            wait_until(lambda: "bus        connected" in giveway("fleet", "status", *there)[1])
            assert giveway("map", "add", "loops", "four-loops", *there)[0] == 0
            assert "--authority" in giveway("map", "activate", "loops", *there)[2]
            assert f"cannot listen on 127.0.0.1:{port}: Address already in use\n" in giveway(*words)[2]
        finally:
            process.send_signal(signal.SIGTERM)
        lines = [json.loads(line) for line in process.stderr]
    assert process.returncode == 0
    assert f"http://127.0.0.1:{port}/" in lines[0]["message"]
    assert stat.S_IMODE((tmp_path / "observer/token").stat().st_mode) == 0o600
    code, _, complaint = giveway("vehicle", "list", *there)
    assert code == 2
    assert "no observer answers (Connection refused)" in complaint


def test_vehicles_and_alerts_are_listed_without_their_control_characters(desk, ask):
    waiting = {"state": State.WAITING, "waiting_for": ("v2",), "reason": "\x1b[2Jin\nthe way"}
    desk.ghosts["v1"] = lambda now_s: report(now_s, 3, alerts=(Alert("no_way", "\x07stuck"),), **waiting)
    wait_until(lambda: desk.get("/alerts"))
    row = ask("vehicle", "list")[1].splitlines()[1]
    assert row.split() == ["v1", "waiting", "3.00,", "0.00", "-", "0", "v2", r"\x1b[2Jin\nthe", "way"]
    assert json.loads(ask("vehicle", "show", "v1", "--json")[1])["reason"] == waiting["reason"]
    assert "0.7 x 0.6 m" in ask("vehicle", "show", "v1")[1]
    assert "waiting" in ask("vehicle", "log", "v1")[1]
    assert r"\x07stuck" in ask("alert", "list", "--unacknowledged", "--active")[1]
    assert ask("alert", "acknowledge", 1)[0] == 0
    assert ask("alert", "list", "--unacknowledged")[1] == "no alerts\n"


def test_a_command_that_nobody_answers_fails(desk, ask):
    desk.hear("v1", report(time.time()))
    code, output, complaint = ask("vehicle", "pause", "v1", "--json")
    assert (code, json.loads(output)["silent"]) == (1, ["v1"])
    assert "no answer from v1" in complaint


def test_maps_and_layers(ask, tmp_path):
    name, zone = "Halle 3 ü?", tmp_path / "zone.geojson"
    zone.write_text(json.dumps({"type": "Point", "units": "metres", "coordinates": [300, 4]}))
    assert ask("map", "add", name, "warehouse")[0] == ask("map", "add-layer", name, "zone", zone)[0] == 0
    (tmp_path / "copy.json").write_text(ask("map", "export", name)[1])
    assert load_site(tmp_path / "copy.json").lanes == load_site("warehouse").lanes
    assert json.loads(ask("map", "export", name, "--geojson")[1])["type"] == "FeatureCollection"
    assert "[300.0, 4.0]" in ask("map", "export", name, "--layer", "zone")[1]
    assert ask("map", "activate", name)[1] == f"{name} is active, as revision 2\n"
    assert ask("map", "delete-layer", name, "zone")[0] == ask("map", "delete", "yard")[0] == 0
    assert [(each["name"], each["layers"]) for each in json.loads(ask("map", "list", "--json")[1])] == [
        (name, [])
    ]
    zone.write_text("{")
    assert ask("map", "add", "broken", zone)[2].startswith(f"giveway: {zone}")
