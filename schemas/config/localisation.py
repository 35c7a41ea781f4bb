"""The `localisation` section of an agent's configuration."""

from schemas.model import Model


class LocalisationConfig(Model):
    pass
