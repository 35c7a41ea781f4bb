import json
import math

import pytest
from mcap.reader import make_reader

from edge.runtime.core import Core
from edge.runtime.recording import Recorder, read_recording
from edge.runtime.replay import replay
from edge.traffic.quorum.founding import founding_store
from schemas.config.agent import RecordingConfig
from schemas.config.vehicle import VehicleConfig
from schemas.errors import InputError
from schemas.maps.load import load_site
from schemas.wire import kind_of
from sim.fleet import plan_fleet
from sim.world import World

TICKS = 110


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """Of one of two vehicles with full sensors, from its start-up turn until it is under way."""
    fleet = plan_fleet(load_site("four-loops"), [VehicleConfig()] * 2, 1, "full")
    world, recorder = (
        World(fleet.site, 1, "full"),
        Recorder(RecordingConfig(folder=tmp_path_factory.mktemp("runs"))),
    )
    cores = []
    for config, journal in zip(fleet.configs, (recorder.write, None), strict=True):
        world.add_vehicle(config)
        cores.append(Core(0, config, fleet.site, founding_store(config.name, fleet.site), 7, journal))
    for tick in range(TICKS):
        for core, other in (cores, cores[::-1]):
            world.drive(core.name, core.tick(tick * 10**8, 1e9 + tick / 10, world.read(core.name)))
            for place, message in core.take_outbox().posts:
                if (kind_of(type(message)), place) in other.agent.topics:
                    other.receive(tick * 10**8, core.name, message)
        world.step()
    cores[0].distrust("stranger")
    cores[0].adopt_site(fleet.site.model_copy(update={"revision": 2}))
    cores[0].begin_shutdown()
    cores[0].tick(TICKS * 10**8, 1e9 + TICKS / 10, world.read(cores[0].name))
    cores[0].take_outbox()
    recorder.close()
    assert math.dist(world.poses()["agv1"][:2], fleet.configs[0].start[:2]) > 0.5
    return recorder.path


def rewritten(recording, folder, change, **limit):
    recorder = Recorder(RecordingConfig(folder=folder, **limit))
    for entry in read_recording(recording):
        if entry := change(entry):
            recorder.write(entry)
    recorder.close()
    return recorder.path


def test_a_recording_replays_to_the_same_decisions(recording, giveway):
    code, out, _ = giveway("replay", recording, "--json")
    result = json.loads(out)
    assert (code, result["difference"], result["ticks"]) == (0, None, TICKS + 1)
    assert min(result["received"], result["sent"]) > 10


def test_a_changed_input_shows_as_a_different_decision(recording, tmp_path, giveway):
    deaf = rewritten(recording, tmp_path, lambda entry: "/received/mcm" not in entry.topic and entry)
    code, out, _ = giveway("replay", deaf)
    assert code == 1
    assert "agv1 decides differently at" in out


def test_other_tools_find_a_schema_for_each_message(recording):
    with recording.open("rb") as file:
        summary = make_reader(file).get_summary()
    (channel,) = (one for one in summary.channels.values() if one.topic == "/received/mcm/agv2")
    assert summary.schemas[channel.schema_id].name == "giveway.v1.Mcm"


def test_a_file_cut_short_replays_as_far_as_it_is_whole(recording, tmp_path):
    (tmp_path / "cut.mcap").write_bytes(recording.read_bytes()[: recording.stat().st_size // 4])
    result = replay(tmp_path / "cut.mcap")
    assert result.difference is None
    assert 0 < result.ticks < TICKS / 2


def test_a_full_recording_ends_by_itself(recording, tmp_path, caplog):
    assert 0 < replay(rewritten(recording, tmp_path, lambda entry: entry, max_mb=0.2)).ticks < TICKS
    assert "recording.max_mb" in caplog.text


@pytest.mark.parametrize("content", [b"", b"name: agv1\n"])
def test_another_file_is_named(tmp_path, content):
    (tmp_path / "other.mcap").write_bytes(content)
    with pytest.raises(InputError, match=r"other\.mcap: not a"):
        replay(tmp_path / "other.mcap")
