"""The folder of a local fleet: its keystore, and each agent's configuration and first disk."""

import secrets
import shutil
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from bus.process import LOOPBACK, free_ports
from edge.runtime.store import Store
from edge.traffic.quorum.founding import founding_store
from schemas.config.core import CoreConfig
from schemas.config.vda5050 import Vda5050Config
from schemas.errors import InputError
from schemas.site import Site
from security.keystore import Keystore
from security.policy import DEFAULT_POLICY
from sim.world import Sensors

MAX_VEHICLES = 200
"""Each is a process of about 100 MB."""


class FleetOptions(NamedTuple):
    site: str
    level: str | None = None
    vehicles: int = 4
    sensors: Sensors = "full"
    seed: int = 0
    loss: float = 0.0
    obstacles: int = 0
    people: int = 0
    vda5050: int = 0
    """This many of the vehicles, the last, steer themselves and speak VDA 5050."""
    encrypt_commands: bool = False
    nats: tuple[str, ...] = ()
    """Servers to use instead of a cluster of the fleet's own."""
    duration_s: float | None = None
    trace: Path | None = None
    keep: Path | None = None
    """A new folder for the logs, keys and configurations, which are otherwise removed."""
    record: bool = False


class Setup:
    def __init__(self, folder: Path, socket: Path, site: Site, options: FleetOptions) -> None:
        self.folder, self._socket, self._site, self._options = folder, socket, site, options
        if folder.exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: it is not empty; a fleet needs a new folder")
        (folder / "keystore").mkdir(parents=True)
        if options.encrypt_commands:
            policy = yaml.safe_load(DEFAULT_POLICY.read_bytes())
            policy["protection"] = dict.fromkeys(("cmd", "reply", "jobreq"), "ENCRYPT")
            (folder / "keystore/policy.yaml").write_text(yaml.safe_dump(policy, sort_keys=False))
        # On a server that others use too, the name keeps this fleet's subjects apart.
        self.keystore = Keystore.create(
            folder / "keystore", f"demo-{secrets.token_hex(4)}" if options.nats else "demo"
        )
        self.keystore.sign_site(site)
        self.metrics: dict[str, str] = {}
        """Each agent's address."""

    def write_agent(self, core: CoreConfig, urls: list[str], vda5050: Vda5050Config | None = None) -> Path:
        """Gives the configuration's file. The agent must be enrolled."""
        name, folder = core.name, self.folder / core.name
        with closing(Store(folder / "state", name)) as store:
            store.commit(founding_store(name, self._site))
        on_floor = {"floor": str(self._socket), "vehicle": name}
        drivers: dict[str, Any] = {"simulated": on_floor}
        if vda5050:
            drivers = {"vda5050": vda5050.model_dump(mode="json"), "sim.remote:SimulatedLamps": on_floor}
        while name not in self.metrics:
            if (address := f"{LOOPBACK}:{free_ports(1)[0]}") not in self.metrics.values():
                self.metrics[name] = address
        config = core.model_dump(mode="json", exclude_defaults=True) | {
            "keystore": f"../keystore/enclaves/{name}",
            "state": "state",
            "nats": urls,
            "tls": not self._options.nats,
            "drivers": drivers,
            "metrics": self.metrics[name],
            "faults": self.faults_file(name).name,
        }
        if self._options.record:
            config["recording"] = {"folder": "recordings"}
        (folder / "agent.yaml").touch(0o600)  # A server's address may hold a password.
        (folder / "agent.yaml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        return folder / "agent.yaml"

    def faults_file(self, name: str) -> Path:
        return self.folder / name / "faults.json"

    def erase_disk(self, name: str) -> None:
        shutil.rmtree(self.folder / name / "state", ignore_errors=True)
