import sqlite3
import subprocess
import sys

import pytest

from edge.runtime.store import FILE_NAME, Store
from schemas.errors import InputError
from schemas.messages.command import Pause, Stop
from schemas.messages.common import Patch

PATCH = Patch(1, -2, 3, 4, 5)

KILLED_WRITER = """
import os, pathlib, sys
from edge.runtime.store import Store
from schemas.messages.command import Stop
store = Store(pathlib.Path(sys.argv[1]), "a")
store.commit({"stop": Stop("kept")})
os.kill(os.getpid(), 9)
"""


def test_messages_come_back_with_their_types(tmp_path):
    store = Store(tmp_path / "new" / "state", "a")
    store.commit({"floor": PATCH, "pause": Pause(), "stop": Stop("old"), "gone": PATCH})
    store.commit({"stop": Stop("new"), "gone": None, "never": None})
    store.close()
    stored = Store(tmp_path / "new" / "state", "a").load()
    assert stored == {"floor": PATCH, "pause": Pause(), "stop": Stop("new")}
    assert isinstance(stored["pause"], Pause)


def test_a_commit_outlives_a_kill_and_the_lock_does_not(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED_WRITER, tmp_path], check=False).returncode == -9
    assert Store(tmp_path, "a").load() == {"stop": Stop("kept")}


def test_a_commit_that_fails_changes_nothing(tmp_path):
    store = Store(tmp_path, "a")
    with pytest.raises(TypeError):
        store.commit({"first": PATCH, "second": Stop(reason=1)})
    assert store.load() == {}


def test_a_state_folder_serves_one_agent(tmp_path):
    Store(tmp_path, "a").close()
    store = Store(tmp_path, "a")
    with pytest.raises(InputError, match="another agent is running"):
        Store(tmp_path, "a")
    store.close()
    with pytest.raises(InputError, match="belongs to 'a', not to 'b'"):
        Store(tmp_path, "b")


def test_a_newer_format_is_refused_untouched(tmp_path):
    with sqlite3.connect(tmp_path / FILE_NAME) as database:
        database.execute("PRAGMA user_version = 2")
    database.close()
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match="has format 2"):
        Store(tmp_path, "a")
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_damaged_file_is_named_with_the_way_out(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"rubbish" * 1000)
    with pytest.raises(InputError, match=r"agent\.sqlite: damaged; move"):
        Store(tmp_path, "a")
