"""The worked example of a user's own driver."""

import asyncio
import time
import tomllib
from pathlib import Path

import pytest

from edge.drivers.interface import DriveCommand, Lift, Readings
from edge.drivers.loading import GROUP, Drivers, load_driver
from tests.support.waiting import until

EXAMPLE = Path(__file__).parents[3] / "examples" / "driver"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """What pip would leave behind, without the network that its build needs."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    record = tmp_path / "giveway_lift-0.1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    entries = [f"{name} = {target}\n" for name, target in project["entry-points"][GROUP].items()]
    (record / "entry_points.txt").write_text(f"[{GROUP}]\n{''.join(entries)}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLE)


@pytest.mark.realtime
async def test_the_example_is_found_by_name_reads_commands_and_reports_silence(installed):
    connections = asyncio.Queue()
    async with await asyncio.start_server(lambda *ends: connections.put_nowait(ends), "127.0.0.1") as server:
        drivers = Drivers({"lift": load_driver("lift", {"port": server.sockets[0].getsockname()[1]})})
        await drivers.start()
        reader, writer = await connections.get()
        await until(
            lambda: drivers.read(time.monotonic()) == Readings(lift=Lift.DOWN, battery=0.87),
            each_time=lambda: writer.write(b"garbage\ndown 87\n"),
        )
        drivers.drive(DriveCommand(lift=Lift.UP))
        assert await reader.readline() == b"up 300\n"
        assert drivers.read(time.monotonic() + 1) == Readings(faults=("the lift controller does not answer",))
        await drivers.close()
        writer.close()
