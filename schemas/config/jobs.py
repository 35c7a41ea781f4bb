"""The `jobs` section of an agent's configuration."""

from typing import Self

from pydantic import Field, model_validator

from schemas.model import Model


class JobsConfig(Model):
    accept: bool = True
    """Bid for transports."""
    handling_s: float = Field(default=2.0, ge=0, le=3600)
    """How long a pick or a drop takes where the vehicle does not dock."""
    park_after_s: float | None = Field(default=5.0, ge=0)
    """An idle vehicle then goes to a parking place. With `null` it stays, and moves only to give way."""
    charge_below: float = Field(default=0.25, ge=0, le=1)
    """With less charge than this, the vehicle takes no job and goes to a charger."""
    work_above: float = Field(default=0.5, ge=0, le=1)
    """With this much, it leaves its charger for a job that no idle vehicle takes."""
    charge_to: float = Field(default=0.9, ge=0, le=1)
    endurance_s: float = Field(default=14_400.0, gt=0)
    """How long a full battery lasts while driving. The vehicle keeps enough to finish and reach a charger."""

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not self.charge_below <= self.work_above <= self.charge_to:
            raise ValueError("charge_below, work_above and charge_to must not fall, in that order")
        return self
