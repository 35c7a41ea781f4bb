import asyncio
from unittest.mock import MagicMock

import pytest

from edge.drivers.interface import DriveCommand
from edge.outbox import Outbox
from edge.runtime.loop import ControlLoop, aged
from schemas.messages.command import Pause
from tests.support.waiting import until


def loop_whose_core_always_stores_and_sends():
    def take_outbox():
        outbox = Outbox()
        outbox.store("key", Pause())
        outbox.send("all", Pause())
        return outbox

    parts = MagicMock()
    parts.core.take_outbox = take_outbox
    parts.core.tick.return_value = DriveCommand(1.0, valid_s=60)
    parts.core.agent.may_exit = False
    return ControlLoop(parts.core, parts.store, parts.bus, parts.driver, parts.metrics), parts


def deeds(parts):
    return [name for name, *_ in parts.mock_calls if name in ("store.commit", "bus.publish", "driver.drive")]


async def test_it_stores_then_sends_then_drives_and_ends_standing():
    loop, parts = loop_whose_core_always_stores_and_sends()
    running = asyncio.create_task(loop.run())
    await until(lambda: parts.driver.drive.called)
    assert deeds(parts)[2:5] == ["store.commit", "bus.publish", "driver.drive"]
    loop.shut_down(3600)
    loop.shut_down(3600)
    await running
    assert parts.driver.drive.call_args.args == (DriveCommand(),)


async def test_nothing_is_sent_or_driven_once_the_disk_has_failed():
    loop, parts = loop_whose_core_always_stores_and_sends()
    running = asyncio.create_task(loop.run())
    await until(lambda: parts.driver.drive.called)
    parts.reset_mock()
    parts.store.commit.side_effect = OSError("no space left")
    loop.receive("peer", Pause())
    with pytest.raises(OSError, match="no space left"):
        await running
    assert deeds(parts) == ["store.commit", "driver.drive"]
    assert parts.driver.drive.call_args.args == (DriveCommand(),)


def test_a_late_command_keeps_only_the_rest_of_its_life():
    assert aged(DriveCommand(1.0, 0.5, 0.375), 0.125) == DriveCommand(1.0, 0.5, 0.25)
    assert aged(DriveCommand(1.0, 0.5, 0.375), 0.375)[:2] == (0.0, 0.0)
