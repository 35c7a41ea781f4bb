"""The `docking` section of an agent's configuration."""

from schemas.model import Model


class DockingConfig(Model):
    pass
