"""The file that says which hosts a fleet has, and what runs on each."""

import ipaddress
import math
import re
from collections import Counter
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field

from bus.process import LOOPBACK
from schemas.config.agent import AgentConfig
from schemas.documents import load_model, validate
from schemas.errors import InputError
from schemas.model import Model
from schemas.site import Founder
from schemas.spelling import closest, fold, quoted
from schemas.tables import read_table
from security.names import check_name

STATE = Path("/var/lib/giveway")
FOUNDER, OPERATOR, OBSERVER = "founder", "operator", "observer"
MAX_AGENTS = 5000
_CHOSEN_FOR_YOU = ("keystore", "state", "nats", "tls")
_HEADINGS = {"x (m)": "x", "y (m)": "y", "heading (rad)": "heading"}
_LABEL = "[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"

Settings = dict[str, Any]


def _check_host(text: str) -> str:
    host = text.strip().lower()
    try:
        if "%" not in host:
            return str(ipaddress.ip_address(host))
    except ValueError:
        if len(host) < 254 and re.fullmatch(rf"({_LABEL}\.)*(?![0-9]+$){_LABEL}", host):
            return host
    raise ValueError(f"{quoted(text)} is not a host's name or address")


Host = Annotated[str, AfterValidator(_check_host)]
Port = Annotated[int, Field(ge=1, le=65535)]


class Ports(Model):
    nats: Port = 4222
    cluster: Port = 6222
    mqtt: Port | None = None
    """For VDA 5050."""
    metrics: Port = 9464
    """Of a host's first agent. Any others count up from it."""


class FleetFile(Model):
    giveway_fleet: Literal[1] = 1
    """The version of this format."""
    name: str = "main"
    """Used in subjects."""
    servers: tuple[Host, ...] = Field(min_length=1, max_length=15)
    observers: tuple[Host, ...] = Field(default=(), max_length=15)
    observer_listen: str = Field(default=f"{LOOPBACK}:8080", pattern=r"^[\w.:\[\]-]+:[0-9]{1,5}$")
    prometheus: Host | None = None
    ports: Ports = Ports()
    defaults: Settings = Field(default_factory=dict)
    """An agent's settings, for every vehicle."""
    vehicles: tuple[Settings, ...] | str
    """Each has a name, a host, a start and any settings of its own. Or the name of a CSV file."""
    witnesses: tuple[Settings, ...] = ()
    """Fixed hosts, each with a name and a host."""


class _Place(Model):
    host: Host


class Agent(NamedTuple):
    host: str
    config: AgentConfig


class Fleet(NamedTuple):
    file: FleetFile
    agents: list[Agent]

    @property
    def hosts(self) -> list[str]:
        file = self.file
        named = [*file.servers, *file.observers, *filter(None, [file.prometheus])]
        return list(dict.fromkeys([*named, *(agent.host for agent in self.agents)]))

    @property
    def observers(self) -> dict[str, str]:
        """Each one's name in the keystore, by host."""
        return {host: f"{OBSERVER}-{short_name(host)}" for host in self.file.observers}

    @property
    def urls(self) -> list[str]:
        return [f"nats://{address(host, self.file.ports.nats)}" for host in self.file.servers]

    @property
    def founders(self) -> list[Founder]:
        return [
            Founder(
                name=config.name,
                x=config.start.x,
                y=config.start.y,
                radius_m=config.vehicle.turning_radius_m + config.localisation.start_error_m,
            )
            for _, config in self.agents
            if config.vehicle and config.start
        ]


def address(host: str, port: int | str) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def short_name(host: str) -> str:
    """A host as part of a name in the keystore."""
    return re.sub(r"[.:]", "-", host)[:30]


def load_fleet(path: Path) -> Fleet:
    fleet = Fleet(load_model(path, FleetFile), [])
    file = fleet.file
    vehicles = _read_csv(path.parent / file.vehicles) if isinstance(file.vehicles, str) else file.vehicles
    if not 1 <= len(vehicles) <= MAX_AGENTS - len(file.witnesses):
        raise InputError(f"{path}: a fleet has at least one vehicle, and at most {MAX_AGENTS:,} agents")
    on_host = Counter[str]()
    for kind, base, entries in (
        ("vehicle", file.defaults, vehicles),
        ("witness", {"vehicle": None}, file.witnesses),
    ):
        for number, entry in enumerate(entries, 1):
            name = next((value for key, value in entry.items() if fold(key) == "name"), number)
            where = f"{path}: {kind} {quoted(name)}"
            fleet.agents.append(_agent(fleet, _merged(base, entry), on_host, where))
    try:
        _check(fleet)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return fleet


def _read_csv(path: Path) -> list[Settings]:
    rows = read_table(path, ("name", "host", "x", "y", "heading"), ("label",), _HEADINGS)
    return [
        {key: row[key] for key in ("name", "host", "label") if key in row}
        | {"start": [row.number(key) for key in ("x", "y", "heading")]}
        for row in rows
    ]


def _merged(base: Settings, changes: Settings) -> Settings:
    merged = dict(base)
    # A key overrides its default in any letter case.
    defaults = {fold(key): key for key in base}
    for key, value in changes.items():
        default: Any = merged.pop(defaults.pop(fold(key))) if fold(key) in defaults else None
        both = isinstance(value, dict) and isinstance(default, dict)
        merged[key] = _merged(default, value) if both else value
    return merged


def _agent(fleet: Fleet, settings: Settings, on_host: Counter[str], where: str) -> Agent:
    place = {key: settings.pop(key) for key in list(settings) if fold(key) == "host"}
    if not place and (typed := closest("host", settings, 0.7)):
        raise InputError(f"{where}: unknown key {quoted(typed)}; did you mean 'host'?")
    host = validate(_Place, place, where).host
    if given := [key for key in settings if fold(key) in _CHOSEN_FOR_YOU]:
        raise InputError(f"{where}: leave out {given[0]}, which giveway deploy chooses")
    is_scraped_remotely = fleet.file.prometheus not in (None, host)
    listener = ("::" if ":" in host else "0.0.0.0") if is_scraped_remotely else LOOPBACK
    chosen = {"keystore": "enclave", "state": STATE, "nats": fleet.urls}
    metrics = {"metrics": address(listener, fleet.file.ports.metrics + on_host[host])}
    config = validate(AgentConfig, _merged(metrics, settings) | chosen, where)
    on_host[host] += 1
    if config.vehicle and config.start is None:
        raise InputError(f"{where}: it needs `start: [x, y, heading]`, where it first stands")
    if config.vehicle and not config.drivers:
        raise InputError(f"{where}: it needs `drivers`, of its own or under `defaults`")
    return Agent(host, config.model_copy(update={"state": STATE / "agents" / config.name}))


def _check(fleet: Fleet) -> None:
    file = fleet.file
    check_name(file.name, "a site")
    names = [check_name(config.name, "an agent") for _, config in fleet.agents]
    if kept := {FOUNDER, OPERATOR, *fleet.observers.values()} & {name.casefold() for name in names}:
        raise InputError(f"the name {kept.pop()!r} is kept for another member of the keystore")
    for what, listed in (
        ("agent", names),
        ("server", list(map(short_name, file.servers))),
        ("observer", list(map(short_name, file.observers))),
    ):
        if twice := [name for name, count in Counter(map(str.casefold, listed)).items() if count > 1]:
            raise InputError(f"the {what} {twice[0]!r} is listed twice")
    if len({file.ports.nats, file.ports.cluster, file.ports.mqtt, file.ports.metrics}) < 4:
        raise InputError("the ports must differ")
    if not 0 < int(file.observer_listen.rpartition(":")[2]) < 2**16:
        raise InputError("observer_listen: the port must be from 1 to 65535")
    is_private = file.observer_listen.startswith(("127.", "localhost:", "[::1]"))
    if file.prometheus and is_private and set(file.observers) - {file.prometheus}:
        raise InputError(
            "Prometheus cannot reach an observer on another host's loopback; "
            "set `observer_listen: 0.0.0.0:8080`, which lets the network read the page"
        )


def check_starts(fleet: Fleet, source: Path) -> None:
    """Only a fleet that has never run stands at its starts."""
    for one, other in combinations(fleet.founders, 2):
        if math.hypot(one.x - other.x, one.y - other.y) < (needed_m := one.radius_m + other.radius_m):
            raise InputError(f"{source}: {one.name} and {other.name} must start {needed_m:.2f} m apart")
