"""The `jobs` section of an agent's configuration."""

from schemas.model import Model


class JobsConfig(Model):
    pass
