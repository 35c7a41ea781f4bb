"""The folder that `giveway deploy` keeps for a fleet.

keystore/          the fleet's keys, which never leave this folder
hosts/HOST/        all that one host needs, written afresh each time
founder/           the first witness, and whether it has handed over
deployment.json    what the other actions need to know
"""

from pathlib import Path
from typing import Literal

from schemas.documents import load_model
from schemas.errors import InputError
from schemas.model import Model


class Summary(Model):
    giveway_deployment: Literal[1] = 1
    """The version of this format."""
    nats: tuple[str, ...]
    agents: tuple[str, ...]


class Layout:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.keystore = folder / "keystore"
        self.hosts = folder / "hosts"
        self.summary = folder / "deployment.json"
        self.founder = folder / "founder"
        self.first_disk = self.founder / "state"
        self.founded = self.founder / "founded"

    @property
    def may_have_run(self) -> bool:
        return self.first_disk.exists() or self.founded.exists()

    def read_summary(self) -> Summary:
        if not self.summary.is_file():
            raise InputError(f"{self.folder}: not a deployment; giveway deploy make writes one")
        return load_model(self.summary, Summary)
