"""Looking at real processes."""

import subprocess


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
