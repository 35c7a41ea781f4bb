"""Finds the configured drivers, and makes them one. Whatever a driver does wrong becomes a fault."""

import asyncio
import logging
import math
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from edge.drivers.interface import DriveCommand, Driver, Readings, TagRead
from schemas.errors import InputError
from schemas.spelling import suggestion

GROUP = "giveway.drivers"
START_WAIT_S = 5.0
RESTART_S = 2.0
CLOSE_WAIT_S = 2.0

_FROM_ONE_DRIVER = [name for name in Readings._fields if name not in ("tag_reads", "faults")]

log = logging.getLogger(__name__)


def load_driver(name: str, options: Mapping[str, Any]) -> Driver:
    """`name` is an entry point's, or `module:Class`."""
    known = entry_points(group=GROUP)
    if ":" not in name and name not in known.names:
        hint = suggestion(name, sorted(known.names))
        raise InputError(f"drivers: no driver is called {name!r}{hint}")
    entry = EntryPoint(name, name, GROUP) if ":" in name else known[name]
    try:
        driver: Driver = entry.load()(dict(options))
    except InputError as error:
        raise InputError(f"drivers: {error}") from None
    except Exception as error:
        raise InputError(f"drivers: {name}: {_in_words(error)}") from None
    if missing := [method for method in ("start", "read", "drive", "close") if not hasattr(driver, method)]:
        raise InputError(f"drivers: {name}: a driver needs the method {missing[0]}")
    return driver


class Drivers:
    """Itself a driver, and one that never raises. Each kind of reading but tags may have only one source."""

    def __init__(self, drivers: Mapping[str, Driver]) -> None:
        self._drivers = drivers
        self._started: set[str] = set()
        self._starters: list[asyncio.Task[None]] = []
        self._faults = {(name, "wait"): f"{name} has not started" for name in drivers}
        self._sources: dict[str, str] = {}

    async def start(self) -> None:
        """Waits a little for the drivers. Those that are slow or fail go on trying."""
        self._starters = [asyncio.create_task(self._keep_starting(name)) for name in self._drivers]
        if self._starters:
            await asyncio.wait(self._starters, timeout=START_WAIT_S)

    def read(self, now_s: float) -> Readings:
        merged: dict[str, Any] = {}
        tag_reads: list[TagRead] = []
        faults: list[str] = []
        for name, driver in self._running():
            try:
                readings = driver.read(now_s)
                _check_numbers(readings._replace(scan=None))
                tag_reads += readings.tag_reads
                faults += readings.faults
                merged |= self._own_fields(name, readings)
                self._faults.pop((name, "read"), None)
            except Exception as error:
                self._blame(name, "read", error)
        tag_reads.sort(key=lambda read: read.stamp_s)
        return Readings(**merged, tag_reads=tuple(tag_reads), faults=(*faults, *self._faults.values()))

    def drive(self, command: DriveCommand) -> None:
        for name, driver in self._running():
            try:
                driver.drive(command)
                self._faults.pop((name, "drive"), None)
            except Exception as error:
                self._blame(name, "drive", error)

    async def close(self) -> None:
        for starter in self._starters:
            starter.cancel()
        for name, driver in self._running():
            try:
                await asyncio.wait_for(driver.close(), CLOSE_WAIT_S)
            except Exception as error:
                self._blame(name, "close", error)

    def _running(self) -> list[tuple[str, Driver]]:
        return [(name, driver) for name, driver in self._drivers.items() if name in self._started]

    async def _keep_starting(self, name: str) -> None:
        while True:
            try:
                await self._drivers[name].start()
                break
            except Exception as error:
                self._blame(name, "start", error)
            await asyncio.sleep(RESTART_S)
        self._started.add(name)
        self._faults = {key: fault for key, fault in self._faults.items() if key[0] != name}

    def _own_fields(self, name: str, readings: Readings) -> dict[str, Any]:
        given = {
            field: value for field in _FROM_ONE_DRIVER if (value := getattr(readings, field)) is not None
        }
        for field in given:
            if (source := self._sources.setdefault(field, name)) != name:
                self._faults[name, field] = f"both {source} and {name} give {field}"
        return {field: value for field, value in given.items() if self._sources[field] == name}

    def _blame(self, name: str, step: str, error: Exception) -> None:
        if (name, step) not in self._faults:
            log.error("the driver %s failed to %s", name, step, exc_info=error)
        self._faults[name, step] = f"{name} failed to {step}: {_in_words(error)}"


def _check_numbers(value: object) -> None:
    """A NaN would pass every test for being too near. Only scans may hold one, and they are cleaned later."""
    if isinstance(value, tuple):
        for item in value:
            _check_numbers(item)
    elif isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"a reading is {value}")


def _in_words(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:200]
