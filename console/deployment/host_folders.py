"""Writes each host's folder. It holds no state, so copying it onto a host again is always safe.

Paths inside it are relative to the folder, which is every service's working directory.
"""

import json
import shutil
import tempfile
from pathlib import Path

import yaml

from bus.process import LOOPBACK
from bus.server_config import ServerAddress, write_server_config
from console.deployment.fleet_file import STATE, Fleet, address, short_name
from schemas.config.agent import AgentConfig
from security.keystore import Keystore

FILES = Path(__file__).parent / "files"
"""The repository's deploy/, which a wheel carries too."""


def write_hosts(fleet: Fleet, keystore: Keystore, out: Path) -> None:
    services: dict[str, list[str]] = {host: [] for host in fleet.hosts}
    for host in fleet.hosts:
        (out / host / "systemd").mkdir(parents=True)
    _write_servers(fleet, keystore, out)
    for host in fleet.file.servers:
        services[host].append("giveway-nats.service")
    for host, config in fleet.agents:
        folder = out / host / "agents" / config.name
        keystore.export(config.name, folder / "enclave")
        write_agent_config(config, folder / "agent.yaml")
        services[host].append(f"giveway-agent@{config.name}.service")
    for host, name in fleet.observers.items():
        keystore.export(name, out / host / "observer/enclave")
        options = f"--nats {','.join(fleet.urls)} --listen {fleet.file.observer_listen} --allow-host {host}"
        (out / host / "observer/observer.env").write_text(f'OBSERVER_OPTIONS="{options}"\n', "utf-8")
        services[host].append("giveway-observer.service")
    if monitor := fleet.file.prometheus:
        _write_monitoring(fleet, monitor, out / monitor)
        services[monitor].append("giveway-prometheus.service")
    for host, names in services.items():
        (out / host / "services").write_text("".join(f"{name}\n" for name in names), "utf-8")
        for unit in {"giveway-agent@.service" if "@" in name else name for name in names}:
            shutil.copyfile(FILES / "systemd" / unit, out / host / "systemd" / unit)
        Path(shutil.copyfile(FILES / "install.sh", out / host / "install.sh")).chmod(0o755)


def write_agent_config(config: AgentConfig, path: Path) -> None:
    settings = {"giveway_agent": config.giveway_agent} | config.model_dump(mode="json", exclude_defaults=True)
    path.write_text(yaml.safe_dump(settings, sort_keys=False, allow_unicode=True), "utf-8")


def _write_servers(fleet: Fleet, keystore: Keystore, out: Path) -> None:
    ports = fleet.file.ports
    servers = [
        ServerAddress(f"nats-{short_name(host)}", host, ports.nats, ports.cluster, ports.mqtt)
        for host in fleet.file.servers
    ]
    with tempfile.TemporaryDirectory(dir=out.parent) as draft:
        paths = write_server_config(keystore, Path(draft), servers, installed_at=Path("nats"))
        for server, path in zip(servers, paths, strict=True):
            if ports.mqtt:
                # The configuration's own folder is read-only to the service.
                settings = json.loads(path.read_bytes()) | {"jetstream": {"store_dir": str(STATE / "nats")}}
                path.write_text(json.dumps(settings, indent=2) + "\n", "utf-8")
            path.parent.rename(out / server.host / "nats")


def _write_monitoring(fleet: Fleet, monitor: str, folder: Path) -> None:
    def target(host: str, listener: str) -> dict[str, list[str]]:
        bound, _, port = listener.rpartition(":")
        return {"targets": [listener if bound == LOOPBACK and host == monitor else address(host, port)]}

    for part in ("prometheus", "grafana"):
        shutil.copytree(FILES / part, folder / part, ignore=shutil.ignore_patterns("*_test.yml"))
    agents = [
        {**target(host, config.metrics), "labels": {"agent": config.name}}
        for host, config in fleet.agents
        if config.metrics
    ]
    observers = [target(host, fleet.file.observer_listen) for host in fleet.file.observers]
    for name, targets in (("agents", agents), ("observers", observers)):
        (folder / f"prometheus/{name}.json").write_text(json.dumps(targets, indent=1) + "\n", "utf-8")
