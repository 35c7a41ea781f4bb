"""Looking at real processes."""

import contextlib
import json
import subprocess
import sys
import urllib.error
import urllib.request


def _table():
    listing = subprocess.run(
        ["ps", "-A", "-o", "pid=,ppid=,stat="], capture_output=True, text=True, check=True
    )
    rows = [line.split() for line in listing.stdout.splitlines()]
    return {int(pid): int(parent) for pid, parent, state in rows if not state.startswith("Z")}


def children_of(pid):
    return {child for child, parent in _table().items() if parent == pid}


def still_running(pids):
    return _table().keys() & pids


@contextlib.contextmanager
def giveway_process(folder, *words):
    """The real command, with its output in out.txt and err.txt. It is killed at the end of the block."""
    command = [sys.executable, "-P", "-m", "console", *map(str, words)]
    with (
        (folder / "out.txt").open("w") as out,
        (folder / "err.txt").open("w") as err,
        subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=out, stderr=err) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def fetch(url, content=None, token=None):
    """The status and the text; with content, of a POST. The status is 0 if nothing listens."""
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    request = urllib.request.Request(url, None if content is None else json.dumps(content).encode(), headers)
    try:
        with urllib.request.urlopen(request, timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()
    except OSError:
        return 0, ""
