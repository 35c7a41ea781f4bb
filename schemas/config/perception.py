"""The `perception` section of an agent's configuration."""

from schemas.model import Model


class PerceptionConfig(Model):
    pass
