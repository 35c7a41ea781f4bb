"""A local fleet with an observer, whose page can make trouble for it."""

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable
from functools import partial
from typing import Any

from bus.process import LOOPBACK, ChildProcess, free_ports
from console.fleet.controls import Controls
from console.fleet.local import LocalFleet, plan_local_fleet, running
from console.fleet.processes import asked_to_end, python_process
from console.fleet.setup import FleetOptions
from console.fleet.status_line import StatusLine
from edge.runtime.http import serve_http
from schemas.errors import InputError

DEFAULT_PORT = 8080
LOOK_INTERVAL_S = 0.2
OBSERVER = {"observer": ("observer", "operator")}


async def run_demo(options: FleetOptions, port: int | None, status: StatusLine) -> dict[str, Any]:
    """Gives the floor's last state."""
    with asked_to_end() as asked:
        plan, port = plan_local_fleet(options), usable_port(port)
        async with running(plan, options, OBSERVER) as fleet:
            status.say(f"The fleet is starting. Logs, keys and configurations are in {fleet.folder}")
            controls = Controls(fleet)
            with contextlib.closing(await serve_http(LOOPBACK, 0, controls.answer)) as server:
                control_url = f"http://{LOOPBACK}:{server.sockets[0].getsockname()[1]}"
                watch = partial(_watch, fleet, asked, status)
                # The agents get the processor first. The observer loads while the vehicles make their turn.
                await watch(lambda: fleet.state["summary"]["duration_s"] > 0)
                observer = start_observer(fleet, port, control_url, controls.token)
                if await watch(lambda: _listens(port) or not observer.running) and observer.running:
                    status.say(f"Watch the fleet at http://{LOOPBACK}:{port}/ and end it with Ctrl-C.")
                    status.say(f"Fleet metrics are at /metrics there, and agents' at {_listed(fleet)}.")
                if await watch(lambda: not observer.running):
                    cause = f" ({observer.last_words()})" if (observer.exit_code or 0) > 0 else ""
                    status.say(f"The observer has ended{cause}. The fleet carries on without its page.")
                    await watch(lambda: False)
                return fleet.state


def usable_port(port: int | None) -> int:
    """With no wish, the usual one if that is free."""
    try:
        with socket.create_server((LOOPBACK, DEFAULT_PORT if port is None else port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if port is None:
            return free_ports(1)[0]
        raise InputError(f"--port: cannot listen on {port}: {os.strerror(error.errno or 0)}") from None


def start_observer(fleet: LocalFleet, port: int, control_url: str = "", token: str = "") -> ChildProcess:
    words = [
        *("--keystore", str(fleet.keystore.enclave("observer")), "--authority", str(fleet.keystore.folder)),
        *("--data", str(fleet.folder / "observer"), "--listen", str(port)),
        *(("--demo-control", control_url) if control_url else ()),
        *(("--no-tls",) if fleet.options.nats else ()),
    ]
    # Every user can read a command line, and a server's address may hold a password.
    environment = {"GIVEWAY_DEMO_TOKEN": token, "GIVEWAY_NATS": ",".join(fleet.urls)}
    observer = python_process(
        "observer", fleet.folder, "console", "observer", *words, environment=environment
    )
    fleet.run_beside(observer)
    return observer


async def _watch(
    fleet: LocalFleet, asked: asyncio.Event, status: StatusLine, until: Callable[[], bool]
) -> bool:
    """False if the demo ends first."""
    while not (await fleet.look())["has_ended"] and not asked.is_set():
        if until():
            return True
        status.show(fleet.state)
        await asyncio.sleep(LOOK_INTERVAL_S)
    return False


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def _listed(fleet: LocalFleet) -> str:
    return " ".join(f"http://{address}/metrics" for address in fleet.setup.metrics.values())
