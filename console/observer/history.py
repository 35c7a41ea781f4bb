"""The observer's SQLite file: its tables, its version and how much of the past it keeps."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from schemas.errors import InputError

VERSION = 1
APPLICATION_ID = int.from_bytes(b"GWOB")
DAY_S = 86_400
PRUNED_AT_ONCE = 200
"""Rows of each table. The observer does nothing else while it deletes."""

_TABLES = """
CREATE TABLE vehicles (name TEXT PRIMARY KEY, status BLOB NOT NULL, reports_status INTEGER NOT NULL,
    first_seen_s REAL NOT NULL, last_seen_s REAL NOT NULL);
CREATE TABLE state_changes (id INTEGER PRIMARY KEY AUTOINCREMENT, vehicle TEXT NOT NULL, time_s REAL NOT NULL,
    state TEXT NOT NULL, reason TEXT NOT NULL);
CREATE INDEX state_changes_by_vehicle ON state_changes (vehicle, id);
CREATE INDEX state_changes_by_time ON state_changes (time_s);
CREATE TABLE trips (id INTEGER PRIMARY KEY AUTOINCREMENT, vehicle TEXT NOT NULL, trip_key TEXT NOT NULL,
    goal TEXT NOT NULL, job_id TEXT NOT NULL, site_revision INTEGER NOT NULL, length_m REAL NOT NULL,
    width_m REAL NOT NULL, started_s REAL NOT NULL, ended_s REAL, outcome TEXT NOT NULL DEFAULT 'driving',
    distance_m REAL NOT NULL DEFAULT 0, UNIQUE (vehicle, trip_key));
CREATE INDEX trips_by_end ON trips (ended_s);
CREATE TABLE track_points (trip INTEGER NOT NULL REFERENCES trips ON DELETE CASCADE, time_s REAL NOT NULL,
    x REAL NOT NULL, y REAL NOT NULL, heading REAL NOT NULL, PRIMARY KEY (trip, time_s)) WITHOUT ROWID;
CREATE TABLE alerts (id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, vehicles TEXT NOT NULL,
    text TEXT NOT NULL, x REAL NOT NULL, y REAL NOT NULL, stops INTEGER NOT NULL, raised_s REAL NOT NULL,
    cleared_s REAL, acknowledged_s REAL);
CREATE INDEX alerts_by_end ON alerts (cleared_s);
CREATE TABLE owed_stops (vehicle TEXT PRIMARY KEY, command_id TEXT NOT NULL, reason TEXT NOT NULL);
CREATE TABLE maps (name TEXT PRIMARY KEY, site TEXT NOT NULL, summary TEXT NOT NULL, stored_s REAL NOT NULL,
    revision INTEGER);
CREATE TABLE layers (map TEXT NOT NULL REFERENCES maps ON DELETE CASCADE, name TEXT NOT NULL,
    geojson TEXT NOT NULL, PRIMARY KEY (map, name));
"""
_AGEING = {"state_changes": "time_s", "trips": "ended_s", "alerts": "cleared_s"}
"""The tables that are pruned, and the column that dates a row. What is still going on has no date."""
_COMPLAINT_S = 30.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Retention:
    days: float = 30.0
    megabytes: float = 1024.0


class History:
    """Writes gather in one transaction until `commit`."""

    def __init__(self, folder: Path, retention: Retention) -> None:
        self._retention = retention
        self._failure = "", 0.0
        folder.mkdir(parents=True, exist_ok=True)
        self._lock = _lock(folder)
        path = folder / "history.sqlite"
        try:
            self._database = _open(path)
        except (sqlite3.Error, InputError) as error:
            self._lock.close()
            raise InputError(f"{path}: {error}") from None

    @property
    def trouble(self) -> str:
        """Why a write failed lately, if one did."""
        text, until_s = self._failure
        return text if time.monotonic() < until_s else ""

    @contextmanager
    def best_effort(self) -> Iterator[None]:
        """Watching the fleet matters more than remembering it."""
        try:
            yield
        except sqlite3.Error as error:
            if not self.trouble:
                log.error("cannot write the history: %s", error)
                self._failure = str(error), time.monotonic() + _COMPLAINT_S

    def run(self, statement: str, *values: object) -> sqlite3.Cursor:
        return self._database.execute(statement, values)

    def rows(self, statement: str, *values: object) -> list[dict[str, Any]]:
        return [dict(row) for row in self.run(statement, *values)]

    def page(self, table: str, limit: int, conditions: dict[str, object]) -> list[dict[str, Any]]:
        """The newest rows that meet each condition whose value is not None."""
        wanted = {condition: value for condition, value in conditions.items() if value is not None}
        where = " AND ".join(wanted) or "1"
        return self.rows(
            f"SELECT * FROM {table} WHERE {where} ORDER BY id DESC LIMIT ?", *wanted.values(), limit
        )

    def commit(self) -> None:
        self._database.commit()

    @property
    def size_bytes(self) -> int:
        pages, free, page_bytes = (
            self.run(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "freelist_count", "page_size")
        )
        return int((pages - free) * page_bytes)

    def prune(self, now_s: float) -> None:
        """Deletes a little of the oldest, if it is too old or the file too large. Freed pages are reused."""
        cutoff_s = now_s - self._retention.days * DAY_S
        if self.size_bytes > self._retention.megabytes * 2**20:
            cutoff_s = max(cutoff_s, min(self._end_of_oldest_batch_s(table, now_s) for table in _AGEING))
        for table, column in _AGEING.items():
            oldest = f"SELECT id FROM {table} WHERE {column} <= ? ORDER BY {column} LIMIT {PRUNED_AT_ONCE}"
            self.run(f"DELETE FROM {table} WHERE id IN ({oldest})", cutoff_s)

    def _end_of_oldest_batch_s(self, table: str, now_s: float) -> float:
        column = _AGEING[table]
        dated = f"SELECT {column} FROM {table} WHERE {column} IS NOT NULL ORDER BY {column}"
        row = self.run(f"{dated} LIMIT 1 OFFSET {PRUNED_AT_ONCE - 1}").fetchone()
        return float(row[0]) if row else now_s

    def close(self) -> None:
        with closing(self._lock), closing(self._database), self.best_effort():
            self.commit()


def _lock(folder: Path) -> sqlite3.Connection:
    """An open transaction is a file lock that works on every system and ends with the process."""
    try:
        lock = sqlite3.connect(folder / "lock", timeout=0)
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        busy = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
        cause = "another observer is using it; give each its own --data folder" if busy else error
        raise InputError(f"{folder}: {cause}") from None
    return lock


def _open(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, timeout=0.2)
    database.row_factory = sqlite3.Row
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {VERSION};"
        database.executescript(f"BEGIN; {_TABLES} {marks} COMMIT;")
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError("not an observer's history")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise InputError(f"written by a newer Giveway (format {version}; this one reads {VERSION})")
    database.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA foreign_keys = ON;"
    )
    return database
