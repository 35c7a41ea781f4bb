"""What an earlier release of the agent wrote or read can still be read."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from bus.faults import FaultPlan
from console.chaos.report import Report
from console.chaos.scenario import load_scenario
from edge.drivers.interface import Lift, Readings
from edge.runtime.belonging import require_same_fleet
from edge.runtime.plain import from_plain
from edge.runtime.recording import read_recording
from edge.runtime.replay import replay
from edge.runtime.store import FILE_NAME, Store
from schemas.config.agent import load_agent_config
from schemas.documents import load_model
from schemas.errors import InputError
from security.identity import Identity
from security.keystore import Keystore

SAMPLES = Path(__file__).parent / "samples" / "runtime"


def test_configuration_1():
    config = load_agent_config(SAMPLES / "agent-1.yaml")
    assert (config.vehicle.length_m, len(config.nats), config.recording.max_mb) == (0.9, 3, 100)
    assert load_model(config.faults, FaultPlan).deaf_to == ("agv2",)


def test_state_1(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript((SAMPLES / "state-1.sql").read_text())
    with closing(Store(tmp_path, "agv1")) as store:
        record = store.load()["claims"].record
    assert (record.vehicle, record.boot) == ("agv1", 1)


def test_the_mark_of_a_state_1(tmp_path):
    shutil.copy(SAMPLES / "fleet-1.json", tmp_path / "fleet.json")
    with pytest.raises(InputError, match="another keystore"):
        require_same_fleet(tmp_path, Identity(Keystore.create(tmp_path / "keys").enrol("agv1")))


def test_recording_1():
    """A later core may decide otherwise, and must still be able to say so."""
    assert replay(SAMPLES / "recording-1.mcap").name == "agv1"
    ticks = [entry for entry in read_recording(SAMPLES / "recording-1.mcap") if entry.topic == "/tick"]
    readings = from_plain(Readings, json.loads(ticks[4].data)["readings"])
    assert (readings.lift, readings.tag_reads[0].rssi) == (Lift.DOWN, 3)
    assert list(readings.scan.ranges) == [5, float("inf"), 6]


def test_scenario_1():
    scenario = load_scenario(str(SAMPLES / "scenario-1.yaml"))
    assert (scenario.vda5050, scenario.steps[4].revoke) == (1, ("agv3",))


def test_chaos_report_1_keeps_its_keys_and_verdict():
    written = json.loads((SAMPLES / "chaos-report-1.json").read_text())
    report = Report(**{key: value for key, value in written.items() if key != "verdict"})
    assert written.items() <= report.model_dump(mode="json").items()
