"""Checks what a host is to run, and changes nothing on it."""

import asyncio
import contextlib
import os
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from pathlib import Path

from bus.connection import parse_urls
from bus.server import find_nats_server
from console.deployment.bus_checks import check_bus, check_expiry, check_time_service, identity_of
from console.deployment.findings import Finding
from console.deployment.fleet_file import STATE
from console.deployment.sensor_checks import ask_agent, listen_to
from edge.runtime.belonging import require_same_fleet
from edge.runtime.service import drivers_of
from edge.runtime.store import FILE_NAME, Store
from schemas.config.agent import AgentConfig, load_agent_config
from schemas.documents import read_text
from schemas.errors import InputError
from schemas.site import Site
from security import files
from security.identity import Identity
from security.signatures import read_certificate

LEAST_FREE_BYTES = 100 * 2**20

Examination = Callable[[], Iterator[Finding]]


def examine(path: Path) -> Iterator[tuple[str, Finding]]:
    """`path` is a host's folder or one agent's configuration. Each finding comes with what it is about."""
    parts = _parts_of(path.absolute())
    yield "host", check_time_service()
    for name, examination in parts.items():
        try:
            for finding in examination():
                yield name, finding
        except InputError as error:
            yield name, Finding("configuration", "failed", str(error))
        except OSError as error:
            yield name, Finding("configuration", "failed", f"{error.filename}: {error.strerror}")


def _parts_of(path: Path) -> dict[str, Examination]:
    if path.is_file():
        return {"agent": partial(_agent, path)}
    if not (path / "services").is_file():
        raise InputError(f"{path}: neither a host's folder from giveway deploy nor an agent's configuration")
    known = {"nats": _server, "observer": _observer, "prometheus": _prometheus}
    parts: dict[str, Examination] = {}
    for kind, name in re.findall(
        r"^giveway-(\w+)(?:@([\w-]+))?\.service$", read_text(path / "services"), re.M
    ):
        if kind in known:
            parts[kind] = partial(known[kind], path)
        else:
            parts[f"agent {name}"] = partial(_agent, path / "agents" / name / "agent.yaml")
    return parts


def _agent(path: Path) -> Iterator[Finding]:
    config = load_agent_config(path)
    with contextlib.chdir(path.parent), contextlib.ExitStack() as stack:
        try:
            urls, drivers = parse_urls(",".join(config.nats)), drivers_of(config)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        yield Finding("configuration", "ok", str(path))
        state, is_running = _check_state(config)
        yield state
        site = yield from _member(stack, config.keystore, config.state, config.name, urls, config.tls)
        if is_running:
            yield ask_agent(config.metrics)
        elif site and config.drivers:
            yield from asyncio.run(listen_to(drivers, config, site))


def _observer(folder: Path) -> Iterator[Finding]:
    path = folder / "observer/observer.env"
    if not (servers := re.search(r'--nats ([^\s"]+)', read_text(path))):
        raise InputError(f"{path}: it names no --nats servers")
    with contextlib.ExitStack() as stack:
        yield from _member(
            stack, folder / "observer/enclave", STATE / "observer", None, parse_urls(servers[1]), True
        )


def _member(
    stack: contextlib.ExitStack,
    enclave: Path,
    state: Path,
    name: str | None,
    urls: tuple[str, ...],
    tls: bool,
) -> Generator[Finding, None, Site | None]:
    try:
        identity = stack.enter_context(identity_of(enclave, state))
        _require_usable(identity, name)
        site = identity.load_site()
    except InputError as error:
        yield Finding("certificate", "failed", str(error))
        return None
    yield check_expiry(identity.name, identity.member.not_after_s)
    yield Finding("site", "ok", f"revision {site.revision}, signed")
    try:
        require_same_fleet(state, identity)
    except InputError as error:
        yield Finding("state", "failed", str(error))
    yield from asyncio.run(check_bus(identity, urls, tls))
    return site


def _require_usable(identity: Identity, name: str | None) -> None:
    if name not in (None, identity.name):
        raise InputError(f"{identity.folder}: it is the enclave of {identity.name}, not of {name}")
    identity.require_usable(time.time())


def _check_state(config: AgentConfig) -> tuple[Finding, bool]:
    """And whether an agent is running on it."""
    folder = config.state
    nearest = next(each for each in (folder, *folder.parents) if each.exists())
    if (free := shutil.disk_usage(nearest).free) < LEAST_FREE_BYTES:
        room = Finding("state", "warning", f"{folder}: only {free // 2**20} MB are free")
    elif not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        room = Finding("state", "failed", f"{nearest}: not a folder that this user may write to")
    else:
        room = None
    # Opening a store would make it, and as the wrong user.
    if not (folder / FILE_NAME).exists():
        return room or Finding("state", "ok", f"{folder}: empty, as before a first start"), False
    try:
        with contextlib.closing(Store(folder, config.name)) as store:
            return room or Finding("state", "ok", f"{folder}: {len(store.load())} entries"), False
    except InputError as error:
        if "another agent is running" in str(error):
            return room or Finding("state", "ok", f"{folder}: in use by the running agent"), True
        return Finding("state", "failed", str(error)), False


def _server(folder: Path) -> Iterator[Finding]:
    yield _ask_program(folder, find_nats_server(), "-t", "--config", "nats/nats.conf")
    certificate = read_certificate(folder / "nats" / files.CERTIFICATE)
    yield check_expiry("the server", certificate.not_valid_after_utc.timestamp())


def _prometheus(folder: Path) -> Iterator[Finding]:
    if not shutil.which("promtool"):
        raise InputError("Prometheus is not installed")
    yield _ask_program(folder, "promtool", "check", "config", "prometheus/prometheus.yml")


def _ask_program(folder: Path, *command: str) -> Finding:
    """The command's last word is the file that it checks."""
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        return Finding("configuration", "failed", " ".join((result.stdout + result.stderr).split()))
    return Finding("configuration", "ok", str(folder / command[-1]))
