"""What an agent must remember, in SQLite: one encoded message for each key."""

import os
import sqlite3
from collections.abc import Mapping
from pathlib import Path

from schemas import codec
from schemas.codec import Message
from schemas.errors import InputError

FORMAT_VERSION = 1
FILE_NAME = "agent.sqlite"


class Store:
    """Open in one process at a time: the lock is SQLite's own, and ends with the process."""

    def __init__(self, folder: Path, owner: str) -> None:
        self.path = folder / FILE_NAME
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            self._database = sqlite3.connect(self.path, timeout=0, isolation_level=None)
        except sqlite3.Error as error:
            raise self._explain(error) from None
        try:
            self._prepare(owner)
        except (sqlite3.Error, InputError) as error:
            self.close()
            raise self._explain(error) from None
        for directory in (folder, folder.parent):
            _sync(directory)

    def load(self) -> dict[str, Message]:
        try:
            rows = self._database.execute("SELECT key, type, data FROM entries ORDER BY key")
            return {key: codec.decode(type_name, data) for key, type_name, data in rows}
        except (sqlite3.Error, codec.MalformedError) as error:
            raise self._explain(error) from None

    def commit(self, changes: Mapping[str, Message | None]) -> None:
        """All or nothing, and on the disk when it returns. None deletes a key."""
        try:
            with self._database:
                self._database.execute("BEGIN")
                for key, message in changes.items():
                    if message is None:
                        self._database.execute("DELETE FROM entries WHERE key = ?", (key,))
                    else:
                        row = (key, type(message).__name__, codec.encode(message))
                        self._database.execute("REPLACE INTO entries VALUES (?, ?, ?)", row)
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def close(self) -> None:
        self._database.close()

    def _prepare(self, owner: str) -> None:
        execute = self._database.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade")
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA fullfsync = ON")  # On macOS a plain fsync stops at the drive's cache.
        execute("PRAGMA wal_autocheckpoint = 200")  # A log that is reused soon needs no metadata written.
        execute("BEGIN EXCLUSIVE")
        if version == 0:
            execute("CREATE TABLE entries (key TEXT PRIMARY KEY, type TEXT, data BLOB) WITHOUT ROWID")
            execute("CREATE TABLE owner (name TEXT)")
            execute("INSERT INTO owner VALUES (?)", (owner,))
            execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        execute("COMMIT")
        (found,) = execute("SELECT name FROM owner").fetchone()
        if found != owner:
            raise InputError(f"belongs to {found!r}, not to {owner!r}; give each agent its own state folder")

    def _explain(self, error: Exception) -> InputError:
        code = getattr(error, "sqlite_errorcode", None)
        if code == sqlite3.SQLITE_BUSY:
            return InputError(f"{self.path}: another agent is running with this state folder")
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            return InputError(
                f"{self.path}: damaged; move the state folder away to start as after a lost disk"
            )
        return InputError(f"{self.path}: {error}")


def _sync(directory: Path) -> None:
    """A new file is durable only once the folders that lead to it are."""
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
